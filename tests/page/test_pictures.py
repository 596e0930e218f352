"""Each kind's picture, on cases small enough to work out by hand, and on large and odd ones."""

from urllib.parse import urlencode

import pytest

from moorage.kinds import KINDS
from moorage.replay.generate import generate

MARKUP = '<img src=x onerror="alert(1)">/ü&#%20?'


@pytest.fixture
def show(daemon, tab):
    def show(pool, events=(), **view):
        for decision in (
            daemon.post([{"pool": pool, **event} for event in events]) if events else ()
        ):
            assert decision["status"] in ("applied", "placed"), decision
        tab.page.goto(f"{daemon.url}/#{urlencode({'pool': pool, **view})}")
        tab.page.wait_for_function("name => document.title.startsWith(`${name} ·`)", arg=pool)
        tab.sees(".picture")

    return show


def declare(kind, **fields):
    return {"type": "pool", "kind": kind, **fields}


def hall(upses, groups):
    """Each UPS has one PDU, and the one row has a group of four tiles on each pair given."""
    limits = {"capacity": 100, "failover_capacity": 150}
    power = [{"id": ups, **limits} for ups in upses]
    power += [{"id": f"{ups}-pdu", "parent": ups, **limits} for ups in upses]
    groups = [{"id": a + b, "tiles": 4, "feeds": [f"{a}-pdu", f"{b}-pdu"]} for a, b in groups]
    rows = [{"id": "row", "room": "R", "cooling": "zone", "groups": groups}]
    return declare("hall", power=power, cooling=[{"id": "zone", "capacity": 100}], rows=rows)


def racks(group, count, power):
    pin = {"row": "row", "groups": {group: count}}
    return {"type": "racks", "id": group, "count": count, "power": power, "cooling": 1, "pin": pin}


def test_every_kind_is_drawn_from_the_daemon_alone_and_fits_a_phone(daemon, tab, show):
    daemon.post(generate(arrivals=30))
    tab.page.set_viewport_size({"width": 360, "height": 740})
    for kind in KINDS:
        show(kind)
        tab(".picture").press("End")
        assert tab.tip()
        assert tab.rows()
        for fault in ("undefined", "NaN", "null", "[object"):
            assert fault not in tab("body").inner_html(), kind
        assert tab.page.evaluate("document.documentElement.scrollWidth") == 360, kind
    assert all(url.startswith(daemon.url) for url in tab.requests)


def test_a_hall_shows_what_loads_become_if_a_ups_fails(tab, show):
    show("dc", [hall("abc", ["ab", "ac", "bc"]), racks("ab", 3, 20), racks("bc", 2, 10)])
    tab.sees(".summary", "that of a, which takes b to 47%")

    tab.part("device a").click()
    tab.sees(".summary", "If a fails, its load of 30 moves to 1 peer")
    assert tab.page.url.endswith("#pool=dc&fail=a")
    after = {name: row[2] for name, row in tab.rows().items()}
    assert after == {"a": "off", "a-pdu": "off", "b": "70", "b-pdu": "70", "c": "10", "c-pdu": "10"}
    assert tab(".tiles.exposed").count() == 2

    tab.part("group ab").hover()
    assert "Tiles in use 3 of 4 Feed a-pdu (off) Feed b-pdu" in tab.tip()
    assert tab("[data-mark=related]").count() == 4

    tab("select").select_option("c")
    tab.sees(".summary", "If c fails, its load of 10")
    assert tab.rows()["b"][2] == "50"


def test_a_failure_that_the_daemon_does_not_list_is_given_as_a_bound(tab, show):
    others = "bcdefghijklmnopqrstu"
    loads = [racks("a" + ups, 1, 2 if ups == "u" else 4) for ups in others]
    show("wide", [hall("a" + others, ["a" + ups for ups in others]), *loads], fail="u")
    assert tab.rows()["a"][:3] == ["39", "39%", "≤ 41"]


def test_the_pair_matrix_shows_pairs_and_a_failure(tab, show):
    demands = [
        {"type": "demand", "id": pair, "power": power, "pin": {"devices": list(pair)}}
        for pair, power in (("01", 60), ("12", 20))
    ]
    show("pairs", [declare("power", devices=3, capacity=100, failover_capacity=140), *demands])
    assert tab(".pair.loaded").all_inner_texts() == ["60", "60", "20", "20"]
    tab.part("line 1").click()
    tab.sees(".summary", "which takes device 0 to 43%")
    assert {name: row[2] for name, row in tab.rows().items()} == {"0": "60", "1": "off", "2": "20"}


def test_thousands_of_hosts_fit_on_a_screen_and_one_can_be_found(daemon, tab, show):
    hosts = [{"id": f"h{number}", "resources": {"cpu": 8}} for number in range(6000)]
    vm = {"type": "vm", "id": "v", "resources": {"cpu": 6}, "pin": {"host": "h1234"}}
    show("fleet", [declare("hosts", hosts=hosts), vm, {"type": "drain", "target": "h1234"}])
    listed = len(daemon.http.get("/v1/pools/fleet").json()["state"]["hosts"])
    assert tab(".host").count() == listed >= 2000
    tab.sees(".omitted", f"{6000 - listed:,} more hosts")
    assert tab(".picture").bounding_box()["height"] < 900

    tab.page.get_by_label("Find a host").fill("h1234")
    assert tab.rows() == {"h1234drained": ["1", "6", "75%"]}
    tab(".host:not(.dim)").hover()
    assert tab.tip() == "h1234 VMs 1 cpu 6 of 8 (75%) State drained"


def test_machines_show_expected_load_and_its_spread(daemon, tab, show):
    machines = [{"id": "slow"}, {"id": "fast", "speed": 2}]
    job = {"type": "job", "id": "j", "size": {"values": [10, 30]}, "pin": {"machine": "fast"}}
    show("farm", [declare("machines", machines=machines), job])
    spread = f"{daemon.http.get('/v1/pools/farm').json()['state']['machines'][1]['deviation']:.4g}"
    assert tab.rows()["fast"] == ["2", "1", "10", spread, "100%"]
    assert tab.rows()["slow"] == ["1", "0", "0", "0", "0%"]
    assert tab(".column.spread").all_inner_texts() == ["fast"]
    tab.part("fast").hover()
    assert f"Deviation {spread}" in tab.tip()


@pytest.mark.parametrize(("nodes", "shape"), [(3, ".link"), (300, ".column")])
def test_an_overloaded_link_stands_out(tab, show, nodes, shape):
    links = [{"from": f"n{n}", "to": f"n{n + 1}", "capacity": 10} for n in range(nodes)]
    flow = {"type": "flow", "id": "f", "from": "n1", "to": "n2", "size": 12}
    show(f"wan{nodes}", [declare("network", links=links), flow])
    tab.sees(".summary", "carrying 12 of 10 (120%)")
    assert tab(f"{shape}.over").count() == 1


def test_the_replica_map_shows_what_an_app_takes_down(tab, show):
    apps = [
        {"type": "app", "id": on, "size": 2, "pin": {"servers": list(on)}}
        for on in ("ab", "bc", "de")
    ]
    show("apps", [declare("servers", capacity=10), *apps])
    tab(".copy").first.click()
    tab.sees(".summary", "it costs 1 other app a copy or more, and each keeps at least 1")
    assert tab(".server.down").all_inner_texts() == ["a", "b"]
    assert tab(".server:not(.down) .exposed").count() == 1


def test_empty_pools_of_odd_names_are_drawn_as_text(tab, show):
    names = [MARKUP, "__proto__", "constructor"]
    declarations = [
        hall(names, [names[:2]]),
        declare("power", devices=names, capacity=1e15, failover_capacity=1e15),
        declare("hosts", hosts=[{"id": name, "resources": {name: 1}} for name in names]),
        declare("machines", machines=[{"id": name} for name in names]),
        declare("network", links=[{"from": MARKUP, "to": "__proto__", "capacity": 1e-9}]),
    ]
    for declaration in declarations:
        show(declaration["kind"] + MARKUP, [declaration], fail="constructor")
        assert tab("h1").inner_text() == declaration["kind"] + MARKUP
        assert any(MARKUP in name for name in tab.rows())
        assert "NaN" not in tab("body").inner_html()
        assert tab("img").count() == 0
    show("elastic", [declare("hosts", host={"cpu": 1})])
    tab.sees(".picture", "No host is open")
    show("no apps", [declare("servers", capacity=1)])
    tab.sees(".picture", "No server is open")
