from itertools import product
from random import Random

import pytest

from tests.hosts.logs import elastic, event, fleet, host, vm
from tests.support.contract import decide_all


def batch(name, *vms):
    return event("batch", id=name, items=list(vms))


def hosts_of(decision):
    return [item.placement and item.placement["host"] for item in decision.items]


def seen_and_gone(sizes):
    for number, size in enumerate(sizes):
        yield vm(f"past{number}", size)
        yield event("release", id=f"past{number}")


def test_a_batch_is_packed_where_first_fit_needs_another_host():
    vms = [vm(n, size) for n, size in enumerate([4, 4, 6, 6])]
    for policy, hosts in (("first-fit", 3), ("ssoa", 2)):
        _, decisions = decide_all([elastic(policy, cpu=10), batch("b", *vms)])
        assert len(set(hosts_of(decisions[-1]))) == hosts


@pytest.mark.parametrize(("samples", "hosts"), [(0, 1), (4, 2)])
def test_the_sample_keeps_gaps_that_the_usual_vm_fills(samples, hosts):
    pool = elastic("ssoa", {"samples": samples}, cpu=10)
    _, decisions = decide_all([pool, *seen_and_gone([6] * 200), batch("b", vm(0, 4), vm(1, 4))])
    assert len(set(hosts_of(decisions[-1]))) == hosts


def test_a_fleet_keeps_its_scarce_host_for_the_vms_that_need_it():
    pool = fleet(host("big", cpu=10), host("small", cpu=3), policy="ssoa")
    events = [pool, *seen_and_gone([10] * 300), batch("b", vm("a", 2)), vm("large", 10)]
    _, decisions = decide_all(events)
    assert hosts_of(decisions[-2]) == ["small"]
    assert decisions[-1].status == "placed"


def test_one_real_vm_outweighs_any_number_of_samples():
    pool = fleet(host("only", cpu=10), policy="ssoa")
    _, decisions = decide_all([pool, *seen_and_gone([1] * 50), batch("b", vm("a", 10))])
    assert [(item.status, item.policy) for item in decisions[-1].items] == [("placed", "ssoa")]


@pytest.mark.parametrize("seed", range(12))
def test_a_fleet_takes_as_many_of_a_batch_as_brute_force(seed):
    rng = Random(seed)
    hosts = [host(f"n{n}", {"zone": "ab"[n % 2]}, cpu=rng.randint(6, 10)) for n in range(3)]
    rules = [{}, {}, {"labels": {"zone": "a"}}, {"group": "g"}, {"group": "g", "max_per_host": 1}]
    vms = [vm(n, rng.randint(2, 7), **rng.choice(rules)) for n in range(6)]

    def holds(spec, members):
        grouped = [member for member in members if "group" in member]
        return (
            sum(member["resources"]["cpu"] for member in members) <= spec["resources"]["cpu"]
            and all(member.get("labels", spec["labels"]) == spec["labels"] for member in members)
            and all(len(grouped) <= member.get("max_per_host", 9) for member in grouped)
        )

    most = max(
        len(vms) - where.count(3)
        for where in product(range(4), repeat=len(vms))
        if all(
            holds(spec, [v for v, at in zip(vms, where, strict=True) if at == n])
            for n, spec in enumerate(hosts)
        )
    )
    _, decisions = decide_all([fleet(*hosts, policy="ssoa"), batch("b", *vms)])
    assert sum(item.policy == "ssoa" for item in decisions[-1].items) == most
