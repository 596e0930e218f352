"""The page as the daemon changes, fails and comes back, and as a reader moves around it."""

import pytest

from harness.daemon import Daemon


def fleet(pool, hosts=3):
    hosts = [{"id": f"h{number}", "resources": {"cpu": 8}} for number in range(hosts)]
    return {"type": "pool", "pool": pool, "kind": "hosts", "hosts": hosts}


def vm(pool, name, cpu, host="h0"):
    return {
        "type": "vm",
        "pool": pool,
        "id": name,
        "resources": {"cpu": cpu},
        "pin": {"host": host},
    }


def open_pool(tab, daemon, pool):
    tab.page.goto(f"{daemon.url}/#pool={pool}")
    tab.sees(".picture")


def test_files_are_served_under_a_strict_policy_and_no_others(daemon):
    page, script = daemon.http.get("/"), daemon.http.get("/page/main.js")
    assert script.headers["content-type"].startswith("text/javascript")
    assert page.headers["content-security-policy"].startswith("default-src 'none'")
    assert "unsafe" not in page.headers["content-security-policy"]
    for path in ("/page/missing.js", "/page/..%2F__init__.py", "/page/"):
        assert daemon.http.get(path).json()["error"]["code"] == "not_found"


def test_an_update_keeps_the_hover_focus_selection_and_scroll(daemon, tab):
    daemon.post([fleet("steady", 60)])
    open_pool(tab, daemon, "steady")
    tab.page.get_by_label("Find a host").fill("h")
    tab.page.evaluate("scrollTo(0, 120)")
    tab.part("host h20").hover()
    tab.page.evaluate("window.before = [...document.querySelectorAll('.host, input, h1')]")

    daemon.post([vm("steady", "v", 6, "h20")])
    tab.sees("#tip", "6 of 8")
    tab.sees(".decisions li", "placed")
    assert tab.page.evaluate("before.every(element => element.isConnected)")
    assert tab(":focus").input_value() == "h"
    assert tab.page.evaluate("scrollY") == 120


def test_a_pool_is_described_again_only_after_a_change_and_never_while_paused(daemon, tab):
    def described():
        return sum(url.endswith("/v1/pools/quiet") for url in tab.requests)

    daemon.post([fleet("quiet")])
    open_pool(tab, daemon, "quiet")
    daemon.post([fleet("other")])
    tab.sees_soon("nav a", "other")
    assert described() == 1

    tab("button", "Pause").click()
    daemon.post([{"type": "drain", "pool": "quiet", "target": "h1"}])
    asked = len(tab.requests)
    tab.sees_soon(".light", "Paused")
    tab.page.wait_for_timeout(300)
    assert len(tab.requests) == asked

    tab("button", "Resume").click()
    tab.sees(".host.drained", "h1")
    assert described() == 2


def test_refusals_give_their_reasons_and_hold_still_while_being_read(daemon, tab):
    *_, refusal = daemon.post([fleet("tight"), vm("tight", "<b>big</b>", 9)])
    daemon.post([vm("noisy", f"v{number}", 1) for number in range(100)])
    open_pool(tab, daemon, "tight")
    tab.sees(".refused li", refusal["reason"]["message"])
    tab.sees(".refused li", "<b>big</b>")

    tab(".refused li").hover()
    daemon.post([vm("tight", "bigger", 10), vm("nowhere", "lost", 1)])
    tab.sees_soon(".decisions li", "bigger")
    assert tab(".refused li").count() == 1

    tab("button", "All pools").click()
    tab.sees(".refused li", "lost")


def test_hundreds_of_pools_can_be_searched_and_walked_by_keyboard(daemon, tab):
    daemon.post([fleet(f"zone{number}") for number in range(300)])
    open_pool(tab, daemon, "zone299")
    assert tab("[aria-current]").bounding_box()["y"] < 900
    keys = tab.page.keyboard
    keys.press("/")
    keys.type("zone25")
    assert tab("nav li").count() == 11
    for key in ("Tab", "ArrowDown", "Enter"):
        keys.press(key)
    tab.sees("h1", "zone250")
    tab.sees(".picture")
    for key in ("Tab", "Tab", "Tab", "ArrowRight", "ArrowRight"):
        keys.press(key)
    assert tab.tip().startswith("h1 ")
    assert tab("#spoken").text_content().startswith("h1")

    tab.page.go_back()
    tab.sees("h1", "zone299")
    tab("a.brand").click()
    tab("th button", "Pool").click()
    assert next(iter(tab.rows())) == "zone259"


def test_a_link_to_a_pool_works_once_the_pool_exists(daemon, tab):
    tab.page.goto(f"{daemon.url}/#pool=later")
    tab.sees("main", "There is no pool of this name")
    daemon.post([fleet("later")])
    tab.sees_soon(".picture")


def test_the_page_works_under_a_path_prefix(daemon, tab):
    def proxy(route):
        answer = daemon.http.get(route.request.url.replace("/behind/", "/"))
        route.fulfill(body=answer.content, headers=dict(answer.headers))

    daemon.post([fleet("proxied")])
    tab.page.route("**/behind/**", proxy)
    tab.page.goto(f"{daemon.url}/behind/#pool=proxied")
    tab.sees(".picture")
    assert all("/behind/" in url for url in tab.requests)


def answer_as(tab, shard, **detail):
    """The daemon's answers about a shard that is not serving here, which is a passing state."""
    listing = {"pools": [], "shards": [{"shard": 0, **shard}]}
    tab.page.route("**/v1/pools", lambda route: route.fulfill(json=listing))
    tab.page.route("**/v1/pools/*", lambda route: route.fulfill(**detail))


@pytest.mark.parametrize("state", ["recovering", "refused"])
def test_a_shard_that_is_down_leaves_its_pools_marked_as_stale(daemon, tab, state):
    daemon.post([fleet(state)])
    open_pool(tab, daemon, state)
    error = {"error": {"code": "unavailable", "message": "the shard is recovering"}}
    answer_as(tab, {"state": state, "trouble": "disk full", "lag": 7}, status=503, json=error)
    tab.sees_soon(".notices", "Cause: disk full")
    tab.sees("header", "7 events waiting")
    tab.sees(".light", "Degraded")
    tab.sees("main .notice", "This picture is from")
    tab.sees(".stale .picture")

    tab.page.unroute_all()
    tab.sees_soon(".light", "Live")
    tab(".stale .picture").wait_for(state="detached")


def test_a_pool_held_elsewhere_links_to_its_daemon(daemon, tab):
    peer = f"{daemon.url}/peer"
    answer_as(tab, {"state": "elsewhere", "url": peer}, status=307, headers={"Location": peer})
    tab.page.goto(f"{daemon.url}/#pool=far")
    tab.sees("main", "Another daemon holds this pool")
    assert tab(".peers a").get_attribute("href") == f"{peer}/#pool=far"
    assert peer not in tab.requests


def test_a_login_an_empty_daemon_an_outage_and_a_return(tab, tmp_path):
    settings = {"env": {"MOORAGE_TOKEN": "sesame"}}
    with Daemon("--data-dir", tmp_path, **settings) as first:
        first.ready().http.headers["Authorization"] = "Bearer sesame"
        address = first.url.removeprefix("http://")
        tab.page.goto(f"http://me:sesame@{address}/")
        tab.sees("pre", f"moorage send - --url {first.url}")
        first.post([fleet("kept")])
        tab.sees_soon("tbody", "kept")
        tab("tbody a").click()
        tab.part("host h1").click()
        tab.click("Drain")
        tab.sees(".host.drained", "h1")
        tab("a.brand").click()

    tab.sees_soon(".notices", "the daemon does not answer. What you see is from")
    tab.sees(".stale tbody", "kept")
    assert tab.page.title().startswith("Offline")

    with Daemon("--data-dir", tmp_path, "--listen", address, **settings):
        tab.sees(".light", "Live")
        assert tab(".notice, .stale").count() == 0
