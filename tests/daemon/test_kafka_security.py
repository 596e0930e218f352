"""TLS and SASL, on a broker that demands them."""

import subprocess

import pytest
from kafka.admin import UserScramCredentialUpsertion

from harness.broker import Cluster, has_jars
from harness.daemon import Daemon, as_lines, moorage
from tests.support.needs import need, need_program
from tests.support.streams import power_pool

PASSWORD, KEY_PASSWORD = "sasl-secret-3141", "key-secret-2718"
PLAIN = "org.apache.kafka.common.security.plain.PlainLoginModule"
SCRAM = "org.apache.kafka.common.security.scram.ScramLoginModule"


def make_certificate(directory, name, *key_options):
    key, certificate = directory / f"{name}.key", directory / f"{name}.pem"
    request = [need_program("openssl"), "req", "-x509", "-newkey", "rsa:2048", "-days", "2"]
    subject = ["-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1"]
    files = ["-keyout", key, "-out", certificate]
    subprocess.run([*request, *subject, *files, *key_options], check=True, capture_output=True)
    return key, certificate


@pytest.fixture
def secured(tmp_path):
    need(has_jars(), "Java 17 and Maven")
    key, certificate = make_certificate(tmp_path, "broker", "-nodes")
    _, client = make_certificate(tmp_path, "client", "-passout", f"pass:{KEY_PASSWORD}")
    (tmp_path / "keystore.pem").write_text(key.read_text() + certificate.read_text())
    properties = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": tmp_path / "keystore.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": client,
        "listener.name.mutual.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512",
        "listener.name.login.plain.sasl.jaas.config": f'{PLAIN} required user_app="{PASSWORD}";',
        "listener.name.login.scram-sha-512.sasl.jaas.config": f"{SCRAM} required;",
    }
    listeners = {"LOGIN": "SASL_SSL", "MUTUAL": "SSL"}
    with Cluster(tmp_path, listeners=listeners, properties=properties) as cluster:
        with cluster.admin() as admin:
            credential = UserScramCredentialUpsertion("app", "SCRAM-SHA-512", PASSWORD)
            admin.alter_user_scram_credentials([credential])
        yield cluster


def test_each_way_in_works_each_wrong_one_says_why_and_no_secret_shows(secured, tmp_path):
    trust = {"ssl_cafile": tmp_path / "broker.pem"}
    login = {
        "kafka": f"127.0.0.1:{secured.ports[0]['LOGIN']}",
        "security_protocol": "SASL_SSL",
        "sasl_username": "app",
        "sasl_password": PASSWORD,
    }
    mutual = {
        "kafka": f"127.0.0.1:{secured.ports[0]['MUTUAL']}",
        "security_protocol": "SSL",
        "ssl_certfile": tmp_path / "client.pem",
        "ssl_keyfile": tmp_path / "client.key",
        "ssl_password": KEY_PASSWORD,
    }
    output = []

    def environment(settings):
        return {f"MOORAGE_{name.upper()}": str(value) for name, value in settings.items()}

    for number, way in enumerate([login, login | {"sasl_mechanism": "SCRAM-SHA-512"}, mutual]):
        env = environment(way | trust)
        with Daemon("--log-level", "debug", env=env) as daemon:
            sent = moorage(
                "send", "-", "-o", "-", stdin=as_lines([power_pool(f"p{number}")]), env=env
            )
            assert b'"status":"applied"' in sent.stdout
            assert daemon.stop() == 0
        output += daemon.output

    for way, cause in [
        (login | trust | {"sasl_password": f"not-{PASSWORD}"}, "authentication"),
        (login, "certificate"),
        (mutual | trust | {"ssl_password": f"not-{KEY_PASSWORD}"}, "ssl_password"),
    ]:
        with Daemon("--kafka-timeout-s", 3, "--log-level", "debug", env=environment(way)) as daemon:
            assert daemon.wait() == 1
        assert cause in daemon.logged("daemon_failed")[0]["cause"].lower()
        output += daemon.output

    assert not [line for line in output if PASSWORD in line or KEY_PASSWORD in line]
