"""TLS and SASL, on a broker that demands them."""

import json
import subprocess
import time
from base64 import b64encode, urlsafe_b64encode
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import pytest
from kafka.admin import UserScramCredentialUpsertion

from harness.broker import Cluster, has_jars
from harness.daemon import Daemon, as_lines, moorage
from tests.support.needs import need, need_program
from tests.support.streams import power_pool

PASSWORD, KEY_PASSWORD = "sasl-secret-3141", "key-secret-2718"
PLAIN = "org.apache.kafka.common.security.plain.PlainLoginModule"
SCRAM = "org.apache.kafka.common.security.scram.ScramLoginModule"
OAUTH = "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule"


def unsigned_token(lifetime_s=3600):
    """What the broker's own validator takes, with no identity provider to ask."""
    now_s = int(time.time())
    parts = {"alg": "none"}, {"sub": "app", "iat": now_s - 7200, "exp": now_s + lifetime_s}
    encoded = (urlsafe_b64encode(json.dumps(part).encode()).rstrip(b"=") for part in parts)
    return b".".join(encoded).decode() + "."


class TokenEndpoint(BaseHTTPRequestHandler):
    def do_POST(self):
        form = self.rfile.read(int(self.headers["Content-Length"]))
        login = "Basic " + b64encode(f"app:{PASSWORD}".encode()).decode()
        known = self.headers["Authorization"] == login and form == b"grant_type=client_credentials"
        self.send_response(200 if known else 401)
        self.end_headers()
        self.wfile.write(json.dumps({"access_token": unsigned_token()} if known else {}).encode())


@pytest.fixture
def token_url():
    with HTTPServer(("127.0.0.1", 0), TokenEndpoint) as server:
        Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}/token"
        server.shutdown()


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
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512,OAUTHBEARER",
        "listener.name.login.oauthbearer.sasl.jaas.config": (
            f'{OAUTH} required unsecuredLoginStringClaim_sub="broker";'
        ),
        "listener.name.login.plain.sasl.jaas.config": f'{PLAIN} required user_app="{PASSWORD}";',
        "listener.name.login.scram-sha-512.sasl.jaas.config": f"{SCRAM} required;",
    }
    listeners = {"LOGIN": "SASL_SSL", "MUTUAL": "SSL"}
    with Cluster(tmp_path, listeners=listeners, properties=properties) as cluster:
        with cluster.admin() as admin:
            credential = UserScramCredentialUpsertion("app", "SCRAM-SHA-512", PASSWORD)
            admin.alter_user_scram_credentials([credential])
        yield cluster


def test_each_way_in_works_each_wrong_one_says_why_and_no_secret_shows(
    secured, tmp_path, token_url
):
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
    oauth = login | {"sasl_mechanism": "OAUTHBEARER", "sasl_token_url": token_url}
    from_file = {key: oauth[key] for key in ("kafka", "security_protocol", "sasl_mechanism")}
    (fresh := tmp_path / "fresh").write_text(unsigned_token() + "\n")
    (expired := tmp_path / "expired").write_text(unsigned_token(-3600))
    ways = [login, login | {"sasl_mechanism": "SCRAM-SHA-512"}, mutual]
    output = []

    def environment(settings):
        return {f"MOORAGE_{name.upper()}": str(value) for name, value in settings.items()}

    with Daemon("--log-level", "debug", env=environment(oauth | trust)) as daemon:
        for number, way in enumerate([*ways, from_file | {"sasl_token_file": fresh}]):
            events = as_lines([power_pool(f"p{number}")])
            sent = moorage("send", "-", "-o", "-", stdin=events, env=environment(way | trust))
            assert b'"status":"applied"' in sent.stdout
        assert daemon.stop() == 0
    output += daemon.output

    for way, cause in [
        (login | trust | {"sasl_password": f"not-{PASSWORD}"}, "authentication"),
        (login, "certificate"),
        (oauth | trust | {"sasl_password": f"not-{PASSWORD}"}, "it answered 401"),
        (from_file | trust | {"sasl_token_file": expired}, "authentication"),
        (mutual | trust | {"ssl_password": f"not-{KEY_PASSWORD}"}, "ssl_password"),
    ]:
        with Daemon("--kafka-timeout-s", 3, "--log-level", "debug", env=environment(way)) as daemon:
            assert daemon.wait() == 1
        assert cause in daemon.logged("daemon_failed")[0]["cause"].lower()
        output += daemon.output

    secrets = PASSWORD, KEY_PASSWORD, fresh.read_text().strip()
    assert not [line for line in output if any(secret in line for secret in secrets)]
