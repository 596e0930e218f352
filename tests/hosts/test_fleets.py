"""What `auto`, `fgd` and `least-allocated` make of a fixed fleet."""

from statistics import fmean

import pytest

from moorage.replay.generate import generate
from tests.hosts.logs import event, fleet, host, host_of, vm
from tests.support.contract import decide_all, started


def share(name, amount):
    return event("vm", id=name, devices={"gpu": {"each": {"share": amount}}})


@pytest.mark.parametrize("scarce", ["gpu", "licence"])
def test_auto_keeps_plain_vms_off_scarce_hosts_whatever_they_are_called(scarce):
    engine = started(fleet(host("rare", cpu=16, **{scarce: 4}), host("plain", cpu=16)))
    assert host_of(engine, vm(1, {"cpu": 4, scarce: 1})) == "rare"
    assert host_of(engine, vm(2, 12)) == "plain"


def test_auto_keeps_plain_vms_off_hosts_whose_label_is_in_demand():
    hosts = [host(f"ssd{n}", {"disk": "ssd"}, cpu=16) for n in range(2)]
    engine = started(fleet(*hosts, *(host(f"hdd{n}", cpu=16) for n in range(6))))
    for number in range(8):
        assert host_of(engine, vm(f"fast{number}", 4, labels={"disk": "ssd"})).startswith("ssd")
        assert host_of(engine, vm(f"any{number}", 4)).startswith("hdd")


@pytest.mark.parametrize(
    ("hosts", "expected"),
    [
        ([host("dear", cpu=8) | {"cost": 9}, host("cheap", cpu=8) | {"cost": 1}], "cheap"),
        ([host("large", cpu=64), host("small", cpu=8)], "small"),
    ],
)
def test_auto_opens_the_host_that_costs_least(hosts, expected):
    engine = started(fleet(*hosts))
    assert {host_of(engine, vm(number, 2)) for number in range(4)} == {expected}


def test_auto_starts_a_group_that_must_share_a_rack_where_it_can_grow():
    hosts = [host(f"n{n}", {"rack": "wide" if n else "narrow"}, cpu=8) for n in range(5)]
    engine = started(fleet(*hosts))
    for number in range(4):
        assert host_of(engine, vm(number, 4, group="mpi", same=["rack"])) != "n0"
    assert host_of(engine, vm("other", 4)) == "n0"


def test_fgd_leaves_room_that_the_usual_task_can_use():
    engine = started(fleet({"id": "a", "devices": {"gpu": [{"share": 1}] * 6}}, policy="fgd"))
    for name, amount, card in (
        *((n, 0.5, 2 + n // 2) for n in range(8)),
        ("x", 0.5, 0),
        ("y", 0.3, 1),
    ):
        engine.submit(share(name, amount) | {"pin": {"host": "a", "devices": {"gpu": [card]}}})
    # Best fit would take the card with 0.5 free, and leave neither a half nor a use for its rest.
    assert engine.submit(share("z", 0.2)).placement["devices"] == {"gpu": [1]}


def test_least_allocated_spreads():
    engine = started(fleet(host("a", cpu=8), host("b", cpu=16), policy="least-allocated"))
    assert [host_of(engine, vm(number, 4)) for number in range(3)] == ["b", "a", "b"]


def test_auto_and_fgd_place_more_gpu_work_than_the_plain_rules():
    def placed(events, policy):
        engine, _ = decide_all(events, policy)
        return engine.describe("fleet")["used"]["gpu.share"]

    logs = [list(generate(["fleet"], 500, seed)) for seed in range(4)]
    means = {
        policy: fmean(placed(events, policy) for events in logs)
        for policy in ("auto", "fgd", "first-fit", "best-fit", "least-allocated")
    }
    assert set(sorted(means, key=means.get)[-2:]) == {"auto", "fgd"}, means
