import base64
import json
from urllib.parse import quote

import pytest
from jsonschema import Draft202012Validator

from harness.daemon import Daemon, moorage
from moorage.daemon.http import wire
from moorage.events import limits
from tests.support.streams import demand, power_pool

TOKEN = "token-1618"


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with Daemon("--data-dir", tmp_path_factory.mktemp("open")) as daemon:
        daemon.ready().post([power_pool()])
        yield daemon


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    directory = tmp_path_factory.mktemp("guarded")
    with Daemon("--data-dir", directory, env={"MOORAGE_TOKEN": TOKEN}) as daemon:
        yield daemon.ready()


def error(answer):
    return answer.status_code, answer.json()["error"]["code"]


def stored(daemon):
    return daemon.http.get("/v1/log/events/bounds").json()["end"]


def test_names_may_hold_anything(daemon):
    pool, arrival = 'a/b ?#%2F"<é>', "x/placements/y"
    _, placed = daemon.post([power_pool(pool), demand(0, pool) | {"id": arrival}])
    path = f"/v1/pools/{quote(pool, safe='')}"

    assert daemon.http.get(path).json()["pool"] == pool
    found = daemon.http.get(f"{path}/placements/{quote(arrival, safe='')}")
    assert found.json() == {"pool": pool, "id": arrival, "placement": placed["placement"]}


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        ("/v1/pools/nowhere", (404, "unknown_pool")),
        ("/v1/pools/p/placements/nothing", (404, "unknown_id")),
        ("/v2", (404, "not_found")),
        ("/v1/events", (405, "method_not_allowed")),
        ("/v1/log/events?cursor=first", (400, "bad_request")),
    ],
)
def test_every_failure_has_one_shape(daemon, path, expected):
    assert error(daemon.http.get(path)) == expected


@pytest.mark.parametrize("query", ["dryrun=true", "dry_run=perhaps"])
def test_a_misspelt_dry_run_places_nothing(daemon, query):
    before = stored(daemon)
    assert error(daemon.http.post(f"/v1/events?{query}", json=demand(1))) == (400, "bad_request")
    assert stored(daemon) == before


@pytest.mark.parametrize(
    ("line_bytes", "lines"),
    [(limits.MAX_EVENT_BYTES + 1, 1), (1, wire.MAX_BODY_EVENTS + 1), (2**20, 17)],
)
def test_a_body_beyond_a_limit_is_refused_whole(daemon, line_bytes, lines):
    before = stored(daemon)
    body = (b"x" * line_bytes + b"\n" for _ in range(lines))
    answer = daemon.http.post("/v1/events", content=body, headers={"Content-Type": wire.NDJSON})
    assert error(answer) == (413, "too_large")
    assert stored(daemon) == before


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({"Origin": "https://other.example"}, "cross_site"),
        ({"Origin": "null"}, "cross_site"),
        ({"Origin": "http://127.0.0.1:1", "Sec-Fetch-Site": "same-site"}, "cross_site"),
        ({"Host": "other.example", "Origin": "http://other.example"}, "bad_host"),
    ],
)
def test_a_page_on_another_site_cannot_post(daemon, headers, code):
    assert error(daemon.http.post("/v1/events", json=demand(2), headers=headers)) == (403, code)


def test_the_daemons_own_page_can_post(daemon):
    answer = daemon.http.post("/v1/events", json=demand(3), headers={"Origin": daemon.url})
    assert answer.json()["status"] == "placed"


def test_a_token_guards_all_but_probes_and_metrics(guarded):
    basic = "Basic " + base64.b64encode(f"anyone:{TOKEN}".encode()).decode()
    for path in ("/healthz", "/readyz", "/metrics"):
        assert guarded.http.get(path).status_code == 200
    for path in ("/", "/v1/pools", "/v1/recent", "/openapi.json", "/v1/log/events/bounds"):
        for wrong in ("", "Bearer", "Bearer wrong", "Basic ???", b"Bearer \xe9"):
            assert guarded.http.get(path, headers={"Authorization": wrong}).status_code == 401
        for right in (f"Bearer {TOKEN}", basic):
            assert guarded.http.get(path, headers={"Authorization": right}).status_code == 200


def test_clients_send_the_token_and_explain_its_lack(guarded):
    arguments = ("send", "-", "--url", guarded.url)
    event = json.dumps(power_pool()).encode()
    refused = moorage(*arguments, stdin=event, check=False)
    assert (refused.returncode, b"401" in refused.stderr) == (2, True)
    assert b"1 applied" in moorage(*arguments, stdin=event, env={"MOORAGE_TOKEN": TOKEN}).stdout


def test_openapi_describes_what_the_daemon_takes_and_gives(daemon):
    document = daemon.http.get("/openapi.json").json()
    post = document["paths"]["/v1/events"]["post"]

    def validator(part):
        schema = part["content"]["application/json"]["schema"]
        return Draft202012Validator(schema | {"components": document["components"]})

    assert "/v1/pools/{pool}/placements/{id}" in document["paths"]
    assert validator(post["requestBody"]).is_valid(demand(4))
    assert not validator(post["requestBody"]).is_valid(demand(4) | {"power": -1})
    validator(post["responses"]["200"]).validate(daemon.post([demand(4)])[0])


def once_noted(daemon, newest):
    """A post is answered just before its decisions are listed."""

    def listed():
        recent = daemon.http.get("/v1/recent").json()
        return [each.get("id") for each in recent["decisions"][:1]] == [newest] and recent

    return daemon.wait_until(listed, newest)


def test_recent_refusals_outlast_later_placements(daemon):
    daemon.post([demand("big", power=9999), *(demand(n, power=0.1) for n in range(100, 200))])
    recent = once_noted(daemon, "d199")
    assert recent["refused"][0]["id"] == "dbig"
    daemon.post([power_pool("quiet"), *(demand(n, power=0.1) for n in range(200, 300))])
    once_noted(daemon, "d299")
    quiet = daemon.http.get("/v1/recent?pool=quiet").json()
    assert ([d["type"] for d in quiet["decisions"]], quiet["refused"]) == (["pool"], [])


def test_a_port_in_use_is_named(daemon, tmp_path):
    address = daemon.url.removeprefix("http://")
    failed = moorage("run", "--listen", address, "--data-dir", tmp_path, check=False)
    assert (failed.returncode, f"cannot listen on {address}" in failed.stderr.decode()) == (1, True)
