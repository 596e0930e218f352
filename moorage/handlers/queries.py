"""What an operator asks of a pool: what is where, who holds what, and how many more would fit."""

import json
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from typing import Any, NamedTuple

from moorage.events.base import Arrival
from moorage.events.hosts import GROUP_FIELDS
from moorage.events.parsing import dump_event
from moorage.events.reasons import Reason
from moorage.handlers.placing import choose_placement
from moorage.handlers.pool import Pool
from moorage.state.changes import Place
from moorage.state.fixed import from_fixed
from moorage.state.ledger import AnyAllocation, AnyLedger, copy_placement

MAX_COUNTED = 100_000
_COUNTED_WHERE_UNLIMITED = 1000
_SAMPLED_ARRIVALS, _COMMON_SHAPES = 2000, 5
_ENVELOPE = {field.name for field in fields(Arrival)} - {"owner"}
_GROUP_RULES = {"group", *GROUP_FIELDS}
# These say nothing of an arrival's shape.
_NOT_SHAPE = {"owner", "lifetime", *_GROUP_RULES}


def request_of(arrival: Arrival) -> dict[str, Any]:
    return {name: v for name, v in json.loads(dump_event(arrival)).items() if name not in _ENVELOPE}


def listing(allocation: AnyAllocation) -> dict[str, Any]:
    arrival, placement, since_s, observed = allocation[:4]
    always = {"id": arrival.id, "placement": copy_placement(placement), "since": since_s}
    optional = {"owner": arrival.owner, "observed": observed}
    return (
        always
        | {k: v for k, v in optional.items() if v is not None}
        | {"request": request_of(arrival)}
    )


class OwnerUse(NamedTuple):
    owner: str
    resource: str
    used: float
    limit: float | None
    room: str | None = None  # for a budget


def owners(ledger: AnyLedger) -> Iterator[OwnerUse]:
    """Those with a quota or a budget come first."""
    quotas = ledger.quotas
    for owner, limits in sorted(quotas.limits.items()):
        for resource, limit in limits.items():
            yield OwnerUse(
                owner, resource, from_fixed(quotas.used.get(owner, {}).get(resource, 0)), limit
            )
    for owner, room, budget, used in ledger.budget_use():
        yield OwnerUse(owner, "power", used, budget, room)
    for owner, held in quotas.used.items():
        for resource in sorted(held.keys() - quotas.limits.get(owner, {}).keys()):
            yield OwnerUse(owner, resource, from_fixed(held[resource]), None)


def common_shapes(ledger: AnyLedger) -> list[tuple[dict[str, Any], int]]:
    """The commonest requests among a sample of the live ones, and about how many there are."""
    sample = [
        each.arrival
        for each, _ in zip(reversed(ledger.live.values()), range(_SAMPLED_ARRIVALS), strict=False)
    ]
    shapes = ({k: v for k, v in request_of(each).items() if k not in _NOT_SHAPE} for each in sample)
    commonest = Counter(map(json.dumps, shapes)).most_common(_COMMON_SHAPES)
    return [
        (json.loads(shape), count * len(ledger.live) // len(sample)) for shape, count in commonest
    ]


def count_fits(pool: Pool, arrival: Arrival, may_go_on: Callable[[], bool]) -> tuple[int, bool]:
    """How many like this would be placed in a row, and whether that is only a lower bound.

    The ledger's own search is quick, but the pool's policy may pack them better or worse.
    """
    ledger, arrival = pool.ledger, replace(arrival, pin=None, force=None)
    quick, is_cut = _count(pool, arrival, may_go_on, by_policy=False)
    if is_cut or not quick or _is_independent(ledger, arrival):
        return quick, is_cut
    exact, is_cut = _count(pool, arrival, may_go_on, by_policy=True)
    return max(exact, quick) if is_cut else exact, is_cut


def _is_independent(ledger: AnyLedger, arrival: Arrival) -> bool:
    """Whether each takes one part by itself, so that every policy places as many."""
    if request_of(arrival).keys() & _GROUP_RULES:
        return False
    found = ledger.find(arrival)
    return isinstance(found, Reason) or len(ledger.parts(arrival, found)) == 1


def _count(
    pool: Pool, arrival: Arrival, may_go_on: Callable[[], bool], *, by_policy: bool
) -> tuple[int, bool]:
    ledger, transaction = pool.ledger, pool.transaction
    with transaction.trial(ledger.now_s):
        for count in range(MAX_COUNTED if ledger.can_fill_up else _COUNTED_WHERE_UNLIMITED):
            if not may_go_on():
                return count, True
            another = replace(arrival, id=f"\0{count}")
            if transaction.check_quota(another):
                return count, False
            if by_policy:
                chosen = choose_placement(pool, another, ledger.now_s).placement
                if chosen is None:
                    return count, False
                transaction.apply(Place(another, chosen))
            elif isinstance(found := ledger.find(another), Reason):
                return count, False
            else:
                ledger.place(another, found)
    return count + 1, True
