"""Each kind's picture, on cases small enough to work out by hand, and on large and odd ones."""

import pytest

from moorage.kinds import KINDS
from moorage.replay.generate import generate
from tests.page.pools import MARKUP, declare, fleet, hall, racks, vm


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
    assert tab.page.url.endswith("#pool=dc&fail=a&part=a")
    after = {name: row[2] for name, row in tab.rows().items()}
    assert after == {"a": "off", "a-pdu": "off", "b": "70", "b-pdu": "70", "c": "10", "c-pdu": "10"}
    assert tab(".tiles.exposed").count() == 2

    tab.part("group ab").hover()
    assert "Tiles in use 3 of 4 Feed a-pdu (off) Feed b-pdu" in tab.tip()
    assert tab("[data-mark=related]").count() == 4

    tab("select").select_option("c")
    tab.sees(".summary", "If c fails, its load of 10")
    assert tab.rows()["b"][2] == "50"


# The feeds of each load, its power, and what it is throttled to.
THROTTLED = [("ab", 100, 40), ("bc", 60, 60), ("cd", 80, 0), ("ad", 10, 6)]


@pytest.mark.parametrize("kind", ["hall", "power"])
def test_every_failure_is_exact_with_throttling(tab, show, kind):
    if kind == "hall":
        loads = [*THROTTLED, ("d", 20, 12)]
        events = [hall("abcde", [on for on, *_ in loads])]
        events += [
            racks(on, 1, full, failover_power=low, redundant=False) for on, full, low in loads
        ]
    else:
        loads = THROTTLED
        events = [declare("power", devices=list("abcde"), capacity=100, failover_capacity=120)]
        events += [
            {"type": "demand", "id": on, "power": full, "failover_power": low}
            | {"pin": {"devices": list(on)}}
            for on, full, low in loads
        ]
    show(f"flex-{kind}", events)
    for failed in "edcba":
        tab("select").select_option(failed)
        tab.sees(".summary", f"f {failed} fails")
        rows = tab.rows()
        for device in set("abcde") - {failed}:
            drawn = sum(low / len(set(on) - {failed}) for on, _, low in loads if device in on)
            assert float(rows[device][2]) == drawn, (failed, device)
    assert tab(".picture .over").count() == 0
    tab.sees(".summary", "23 of its load of 55 moves to 2 peers")
    tab.sees(".summary", f"Throttling takes {120 if kind == 'hall' else 112} off")


def test_a_hall_shows_single_feeds_reservations_and_budgets(tab, show):
    declaration = hall("ab", ["ab", "a"]) | {"budgets": {"lab": {"R": 25}}}
    declaration["rows"][0]["owners"] = ["lab"]
    show("run", [declaration, racks("a", 3, 10, redundant=False, owner="lab")])
    tab.sees(".summary", "No single failure moves any load")
    assert {"reserved row", "tiles with one feed"} <= set(tab(".legend li").all_inner_texts())
    assert (tab(".row .owned").count(), tab(".tiles.single").count()) == (1, 1)
    tab.part("group a").hover()
    assert "Second feed none" in tab.tip()
    assert "Reserved for lab" in tab.tip()
    tab.sees(".room h3", "1 budget exceeded")
    tab.part("room R").hover()
    assert "Budget of lab 30 of 25 (120%)" in tab.tip()
    tab.sees(".owners tr", "budget in room R")

    tab("select").select_option("a")
    tab.sees(".summary", "With no other feed, 3 racks would go dark")
    assert tab(".tiles.over").count() == 1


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
    show(
        "fleet",
        [declare("hosts", hosts=hosts), vm("v", 6, "h1234"), {"type": "drain", "target": "h1234"}],
    )
    listed = len(daemon.http.get("/v1/pools/fleet").json()["state"]["hosts"])
    assert tab(".host").count() == listed >= 2000
    tab.sees(".omitted", f"{6000 - listed:,} more hosts")
    assert tab(".picture").bounding_box()["height"] < 900

    tab.page.get_by_label("Find a host").fill("h1234")
    assert tab.rows() == {"h1234drained": ["1", "75%", "2", "8"]}
    tab(".host:not(.dim)").hover()
    assert tab.tip() == "h1234 VMs 1 cpu 6 of 8 (75%) State drained"


def test_a_nearly_full_ups_does_not_look_like_an_idle_one(tab, show):
    show("uneven", [hall("abcd", ["ab", "ac", "cd"]), racks("ab", 1, 99.9), racks("ac", 1, 99.9)])
    assert tab(".strain.tight").all_inner_texts() == ["99.9%"]
    fill = "gauge => getComputedStyle(gauge).getPropertyValue('--fill')"
    a, b, c, _ = (gauge.evaluate(fill) for gauge in tab(".ups .gauge").all())
    assert a != b == c
    tab.sees(".figures", "each drawing up to")


def test_hosts_show_devices_labels_overload_and_a_drained_name(tab, show):
    gpus = {"gpu": [{"share": 1}] * 2}
    hosts = [
        {"id": "a", "resources": {"cpu": 8}, "devices": gpus, "labels": {"zone": "east"}},
        {"id": "b", "resources": {"cpu": 8}, "labels": {"zone": "west"}},
    ]
    half = {"devices": {"gpu": {"each": {"share": 0.5}}}}
    events = [vm("t", 2, "a", **half), vm("old", 9, "b", force=True)]
    show("gpus", [declare("hosts", hosts=hosts), *events, {"type": "drain", "target": "a"}])
    assert tab.rows() == {
        "adrained": ["1", "25%", "6", "8", "1.5", "2", "zone=east"],
        "boverloaded": ["1", "113%", "-1", "8", "0", "0", "zone=west"],
    }
    tab.sees(".notice", "Overloaded: 1 part")
    tab.sees(".host.overloaded", "west")
    tab.sees(".decisions li", "on a (gpu 0)")
    assert tab(".host .device").count() == 2
    assert tab(".host.drained").evaluate("e => getComputedStyle(e, '::before').content") == "none"
    tab.part("host a").hover()
    assert "gpu 0 share 0.5 of 1 (50%) gpu 1 share 0 of 1 (0%) Labels zone=east" in tab.tip()
    tab.page.get_by_label("Find a host").fill("zone=west")
    assert list(tab.rows()) == ["boverloaded"]


def test_the_gap_to_the_bound_is_better_when_lower_for_every_goal(daemon, tab, show):
    job = {"type": "job", "size": 1, "pin": {"machine": "a"}}
    machines = declare("machines", machines=[{"id": "a"}, {"id": "b"}])
    show("gap-min", [machines, {**job, "id": "j"}, {**job, "id": "k"}])
    show("gap-max", [hall("ab", ["ab"]), racks("ab", 3, 50)])
    tab("a.brand").click()
    tab.sees_soon("tbody", "gap-max")
    assert [tab.rows()[pool][-1] for pool in ("gap-min", "gap-max")] == ["100%", "25%"]


def test_the_feed_gives_targets_moves_and_warnings(daemon, tab, show):
    move = {"type": "move", "id": "v", "pin": {"host": "b"}, "key": "k"}
    show("fed", [fleet(), vm("v", 1, "a"), move, {"type": "drain", "target": "c"}])
    daemon.post([{"type": "release", "pool": "fed", "id": "v", "key": "k"}])
    tab.sees_soon(".decisions .warning", "key_reused")
    tab.sees(".decisions li", "drain c")
    assert tab(".decisions li", "move v").locator(".where").all_inner_texts() == ["from a", "to b"]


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
