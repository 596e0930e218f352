"""What is a repeat must be called one, and nothing else may be."""

from moorage.events.base import Arrival, Event
from moorage.events.carried import carried
from moorage.events.decision import Decision
from moorage.events.reasons import Rejected, Warned
from moorage.events.union import Batch
from moorage.replay.audit.history import Life, subject_of
from moorage.replay.audit.model import Violation, require
from moorage.replay.audit.state import PoolState


def repeats_key(pool: PoolState, event: Event, decision: Decision) -> bool:
    """Whether the pool remembers the event's key, and so has rightly done nothing."""
    if event.key is None or (use := pool.history.keys.get(event.key)) is None:
        return False
    status = decision.status
    require(status == "duplicate", f"the key {event.key!r} is known, yet the event is {status}")
    reused = (use.type, use.subject) != (event.type, subject_of(event))
    warned = decision.warning is not None and decision.warning.code == Warned.KEY_REUSED
    require(warned == reused, f"the decision is wrong about which event used {event.key!r}")
    if reused or use.life is None:
        require(decision.placement is None, "the duplicate names a place that it never had")
    else:
        _check_whereabouts(use.life, decision)
    if isinstance(event, Batch) and not reused:
        for item, answer in answered_items(event, decision):
            _check_item_of_repeat(pool, item, answer)
    else:
        require(decision.items is None, "a duplicate has items")
    return True


def answered_items(batch: Batch, decision: Decision) -> list[tuple[Arrival, Decision]]:
    answers = decision.items or ()
    ids = [item.id for item in batch.items]
    require(ids == [answer.id for answer in answers], "the items are not answered in order")
    return list(zip(batch.items, answers, strict=True))


def _check_item_of_repeat(pool: PoolState, item: Arrival, answer: Decision) -> None:
    if answer.status != "duplicate":
        code = answer.reason and answer.reason.code
        refused = code == Rejected.REPEATED_BATCH and answer.placement is None
        require(refused, "a repeated batch places something")
        return
    life = (pool.history.last_life if answer.released else pool.live).get(item.id)
    if life is None or not life.has_content(item):
        raise Violation(f"{item.id!r} repeats nothing")
    _check_whereabouts(life, answer)


def repeats_arrival(pool: PoolState, arrival: Arrival, decision: Decision, *, keyed: bool) -> bool:
    """Whether the arrival is rightly called a duplicate. A new key repeats no life that ended."""
    arrival, life = carried(arrival).first, pool.live.get(arrival.id)
    if life is not None and not life.has_content(arrival):
        life = None
    if not keyed and (life is None or life.first.explicit_time != arrival.explicit_time):
        life = pool.history.life_begun_by(arrival) or life
    if decision.status != "duplicate":
        if life is not None or arrival.id in pool.live:
            raise Violation(f"{arrival.id!r} is decided a second time")
        return False
    last = None if arrival.id in pool.live else pool.history.last_life.get(arrival.id)
    if last is not None and last.first == arrival and not decision.released:
        require(decision.placement == last.placement, f"{arrival.id!r} has moved")
        pool.tolerate(_NOT_HELD.format(arrival.id))
    elif life is None:
        raise Violation(f"{arrival.id!r} repeats nothing")
    else:
        _check_whereabouts(life, decision)
    return True


_NOT_HELD = "{!r} was released, yet is answered as if it still held its place"


def _check_whereabouts(life: Life, decision: Decision) -> None:
    name = life.first.id
    require(decision.released or not life.released, _NOT_HELD.format(name))
    require(life.released or not decision.released, f"{name!r} is live, yet is called released")
    if decision.placement is not None or not life.forgotten:
        require(decision.placement == life.placement, f"{name!r} has moved")
