"""An atomic batch is placed if any arrangement fits, as a search of them all can tell."""

from itertools import combinations, product
from random import Random

import pytest

from moorage.events.parsing import parse_event
from moorage.replay.audit.history import Life
from moorage.replay.audit.model import Violation
from moorage.replay.audit.state import PoolState
from moorage.solvers.hosts import gang
from tests.support.churn import WORKLOADS
from tests.support.contract import check_contract, decide_all, started
from tests.support.events import event, fleet, outcome, vm


def atomic(items):
    return event("batch", id="gang", atomic=True, items=items)


def every_placement(declaration, arrival):
    if arrival["type"] == "demand":
        names = map(str, range(declaration["devices"]))
        yield from ({"devices": list(pair)} for pair in combinations(names, 2))
    for row in declaration.get("rows", ()):
        first, second = (group["id"] for group in row["groups"])
        for racks in range(arrival["count"] + 1):
            yield {"row": row["id"], "groups": {first: racks, second: arrival["count"] - racks}}
    for host in declaration.get("hosts", ()):
        asked = {
            kind: ask["count"] for kind, ask in arrival.get("devices", {}).items() if ask["count"]
        }
        has = host.get("devices", {})
        for choice in product(
            *(combinations(range(len(has.get(k, ()))), n) for k, n in asked.items())
        ):
            yield {"host": host["id"], "devices": dict(zip(asked, map(list, choice), strict=True))}


def fits_together(declaration, held, arrivals):
    """By the audit's constraints, which share no code with the ledgers."""
    pool = PoolState(parse_event(declaration), None)

    def land(arrival, placement):
        parsed = parse_event(arrival)
        pool.land(life := Life(parsed, parsed, 0, placement), placement)
        return life

    def search(waiting):
        for placement in every_placement(declaration, waiting[0]) if waiting else ():
            try:
                life = land(waiting[0], placement)
            except Violation:
                continue
            found = search(waiting[1:])
            pool.lift(life)
            if found:
                return True
        return not waiting

    for pair in held:
        land(*pair)
    return search(arrivals)


@pytest.mark.parametrize("name", ["fleet", "power", "hall"])
def test_small_pools_agree_with_brute_force(name):
    verdicts = []
    for seed in range(150 if name == "fleet" else 50):
        kind, workload = WORKLOADS[name][0], WORKLOADS[name][1](Random(seed))
        declaration = event("pool", kind=kind, policy="first-fit", **workload.declaration())
        declaration |= {"devices": 4} if name == "power" else {}
        arrivals = [event(workload.arrival_type, id=n, **workload.arrival()) for n in range(10)]
        singles, items = arrivals[:6], arrivals[6:]
        rules = workload.pick(getattr(workload, "rules", [{}]))
        for number, item in enumerate(items if name == "fleet" else ()):
            sizes = {key: item[key] for key in ("resources", "devices", "labels") if key in item}
            partition = {"partition": number % 2} if "apart" in rules else {}
            items[number] = event("vm", id=item["id"], group="g", **sizes, **rules | partition)
        _, (_, *answers, batch) = decide_all([declaration, *singles, atomic(items)])
        held = []
        for arrival, answer in zip(singles, answers, strict=True):
            assert (answer.status == "placed") == fits_together(declaration, held, [arrival]), seed
            held += [(arrival, answer.placement)] if answer.placement else []
        verdicts.append(fits_together(declaration, held, items))
        assert all(item.status == "placed" for item in batch.items) == verdicts[-1], seed
    assert set(verdicts) == {True, False}


@pytest.mark.parametrize("policy", ["auto", "first-fit", "best-fit", "least-allocated", "ssoa"])
@pytest.mark.parametrize("sizes", [(2, 2, 6, 6), (4, 4, 2, 3, 3), (1, 3, 3, 3, 2, 2, 2)])
def test_a_gang_that_fills_two_hosts_exactly_is_placed(policy, sizes):
    items = [vm(number, size) for number, size in enumerate(sizes)]
    *_, batch = check_contract([fleet(a=8, b=8), atomic(items)], policy)
    assert {item.status for item in batch.items} == {"placed"}


def test_a_search_that_gives_up_does_not_blame_capacity(monkeypatch):
    items = [vm(number, 5) for number in range(3)]
    engine = started(fleet(a=8, b=8))
    assert outcome(engine.decide(atomic(items)).items[-1]) == "capacity"
    monkeypatch.setattr(gang, "_MAX_CHOICES", 1)
    codes = [outcome(item) for item in engine.submit(atomic(items)).items]
    assert codes == ["atomic_batch", "atomic_batch", "work_limit"]


def test_a_large_gang_of_like_vms_is_settled():
    engine = started(fleet(**{f"h{number}": 8 for number in range(300)}))
    answers = engine.submit(atomic([vm(number, 5) for number in range(301)])).items
    assert outcome(answers[-1]) == "capacity"
