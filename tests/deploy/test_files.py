"""What can be checked of deploy/ without a container engine or a cluster."""

import re
import subprocess
import sys
from importlib.metadata import version
from itertools import combinations

import kubernetes_validate
import pytest

from harness import broker
from moorage.daemon.http.guard import OPEN_PATHS
from moorage.daemon.settings import Address, DaemonSettings
from tests.deploy.files import ALERTS, DASHBOARD, DEPLOY, PANELS, ROOT, doc, load
from tests.support.needs import need_program

STOP_S = 35  # to drain HTTP, stop the shards and leave the group

DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
IMAGE_ENV = dict(re.findall(r"^ENV (MOORAGE_\w+)=(.+)$", DOCKERFILE, re.MULTILINE))
PORT = int(re.search(r"^EXPOSE (\d+)$", DOCKERFILE, re.MULTILINE)[1])
SERVICES = load("compose.yaml")["services"]
DAEMONS = {name: service for name, service in SERVICES.items() if "build" in service}
KUSTOMIZATION = load("kubernetes/kustomization.yaml")
TEMPLATE = load("kubernetes/deployment.yaml")["spec"]["template"]
(CONTAINER,) = TEMPLATE["spec"]["containers"]


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


def settings_in_image(environment):
    """Stricter than the daemon, which cannot know that a misspelt variable was meant for it."""
    variables = (IMAGE_ENV | environment).items()
    return DaemonSettings(**{k.removeprefix("MOORAGE_").lower(): v for k, v in variables})


def test_the_image_runs_as_the_pod_says_and_never_without_a_token():
    user = TEMPLATE["spec"]["securityContext"]
    assert user["runAsUser"] > 0
    assert f"\nUSER {user['runAsUser']}:{user['runAsGroup']}\n" in DOCKERFILE
    settings = settings_in_image({"MOORAGE_TOKEN": "secret"})
    assert Address.parse(settings.listen) == ("0.0.0.0", PORT)
    assert f"\nVOLUME {settings.data_dir}\n" in DOCKERFILE
    with pytest.raises(ValueError, match="needs a token"):
        settings_in_image({})


def test_the_build_context_has_what_the_build_needs():
    allowed = re.findall(r"^!(.+)$", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    needed = ["moorage/", "pyproject.toml", "README.md", "requirements.lock"]
    needed += [path.name for name in ("setup.py", "MANIFEST.in") for path in ROOT.glob(name)]
    assert set(needed) <= set(allowed)


def test_compose_follows_its_schema():
    schema = "--builtin-schema=vendor.compose-spec"
    run(sys.executable, "-m", "check_jsonschema", schema, DEPLOY / "compose.yaml")


def test_compose_daemons_reach_the_broker_and_can_be_reached():
    kafka = SERVICES["kafka"]
    assert kafka["image"] == f"apache/kafka:{broker.VERSION}"
    for daemon in DAEMONS.values():
        settings = settings_in_image(daemon["environment"])
        assert f"//{settings.kafka}," in kafka["environment"]["KAFKA_ADVERTISED_LISTENERS"]
        assert daemon["ports"] == [f"{settings.advertise_url.removeprefix('http://')}:{PORT}"]
        assert int(daemon["stop_grace_period"].removesuffix("s")) > STOP_S
    (job,) = load("prometheus/prometheus.yml")["scrape_configs"]
    assert job["static_configs"] == [{"targets": [f"{name}:{PORT}" for name in DAEMONS]}]


def test_compose_publishes_on_loopback_only_and_mounts_what_exists():
    for service in SERVICES.values():
        assert all(port.startswith("127.0.0.1:") for port in service["ports"])
        sources = [volume.partition(":")[0] for volume in service.get("volumes", ())]
        assert all((DEPLOY / source).exists() for source in sources if source.startswith("."))
    (provider,) = load("grafana/provisioning/dashboards/moorage.yaml")["providers"]
    mount = f"./grafana/dashboards:{provider['options']['path']}:ro"
    assert mount in SERVICES["grafana"]["volumes"]


@pytest.mark.parametrize("release", ["1.30", "1.37"])
def test_manifests_follow_the_kubernetes_schema(release):
    for name in KUSTOMIZATION["resources"]:
        assert kubernetes_validate.validate(load(f"kubernetes/{name}"), release, strict=True)


def test_manifests_agree_with_each_other_and_with_the_daemon():
    for name in [*KUSTOMIZATION["resources"], "pod-monitor.yaml"]:
        selector = load(f"kubernetes/{name}")["spec"]["selector"]
        assert selector.get("matchLabels", selector) == TEMPLATE["metadata"]["labels"]
    assert KUSTOMIZATION["images"] == [{"name": CONTAINER["image"], "newTag": version("moorage")}]
    assert CONTAINER["ports"] == [{"name": "http", "containerPort": PORT}]
    probes = {
        CONTAINER[f"{p}Probe"]["httpGet"]["path"] for p in ("startup", "liveness", "readiness")
    }
    assert probes <= OPEN_PATHS
    pause_s = int(CONTAINER["lifecycle"]["preStop"]["exec"]["command"][-1])
    assert TEMPLATE["spec"]["terminationGracePeriodSeconds"] > pause_s + STOP_S


def test_the_pod_has_valid_settings():
    (config,) = KUSTOMIZATION["configMapGenerator"]
    assert {"configMapRef": {"name": config["name"]}} in CONTAINER["envFrom"]
    environment = dict(literal.split("=", 1) for literal in config["literals"])
    source, *rest = CONTAINER["env"]  # a variable may refer only to those before it
    environment |= {v["name"]: v["value"].replace(f"$({source['name']})", "pod") for v in rest}
    settings = settings_in_image({**environment, "MOORAGE_TOKEN": "secret"})
    assert settings.kafka
    assert settings.advertise_url == f"http://pod:{PORT}"


def test_promtool_accepts_the_configuration_and_passes_the_alerts():
    promtool = need_program("promtool")
    run(promtool, "check", "config", DEPLOY / "prometheus/prometheus.yml")
    run(promtool, "test", "rules", DEPLOY / "prometheus/alerts.test.yml")


def test_every_alert_is_seen_to_fire_and_has_a_section_in_the_runbook():
    tests = load("prometheus/alerts.test.yml")["tests"]
    cases = [case for test in tests for case in test["alert_rule_test"]]
    assert {case["alertname"] for case in cases if case["exp_alerts"]} == ALERTS.keys()
    assert re.findall(r"^### (Moorage\w+)$", doc("runbook.md"), re.MULTILINE) == list(ALERTS)
    for alert, rule in ALERTS.items():
        assert rule["annotations"]["runbook"] == f"docs/runbook.md#{alert.lower()}"


def test_the_runbook_quotes_what_the_daemon_says():
    source = "".join(path.read_text() for path in (ROOT / "moorage").rglob("*.py"))
    source = re.sub(r'"\s*\n\s*f?"', "", source)  # join strings that run over several lines
    quotes = re.findall(r'`"(.+?)"`', doc("runbook.md"))
    assert len(quotes) > 15
    assert [q for q in quotes if not all(part.strip() in source for part in q.split("…"))] == []


def test_the_docs_name_real_variables():
    text = "".join(map(doc, ("deployment.md", "metrics.md", "runbook.md")))
    named = {name.lower() for name in re.findall(r"MOORAGE_(\w+)", text)}
    assert named <= DaemonSettings.model_fields.keys()


def test_panels_use_the_chosen_data_source_and_do_not_overlap():
    assert len(PANELS) == sum(panel["type"] != "row" for panel in DASHBOARD["panels"])
    assert {panel["datasource"]["uid"] for panel in PANELS.values()} == {"${datasource}"}
    boxes = [panel["gridPos"] for panel in DASHBOARD["panels"]]
    assert all(box["x"] + box["w"] <= 24 for box in boxes)
    for a, b in combinations(boxes, 2):
        assert any(
            a[start] + a[size] <= b[start] or b[start] + b[size] <= a[start]
            for start, size in ("xw", "yh")
        )
