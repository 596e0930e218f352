"""The rules for changes to the pool itself, and for evacuations."""

from moorage.events.control import Drain, Extend, Remove, Update
from moorage.events.decision import Decision
from moorage.events.reasons import Rejected
from moorage.replay.audit.allocations import check_origin
from moorage.replay.audit.arrivals import rejection_code
from moorage.replay.audit.model import require
from moorage.replay.audit.state import PoolState


def follow_extend(pool: PoolState, extension: Extend, decision: Decision) -> None:
    if decision.status != "duplicate":
        require(decision.status == "applied", f"an extension is {decision.status}")
        pool.model.extend(extension)


def follow_update(pool: PoolState, update: Update, decision: Decision) -> None:
    require(decision.status == "applied", f"an update is {decision.status}")
    pool.set_quotas(update.quotas or {})
    pool.check_overloaded(decision, pool.model.update(update))


def follow_drain(pool: PoolState, drain: Drain, decision: Decision) -> None:
    target, closing = drain.target, drain.type == "drain"
    has_work = drain.evacuate and pool.held_by(target)
    due = "duplicate" if (target in pool.drained) == closing and not has_work else "applied"
    require(decision.status == due, f"the {drain.type} is {decision.status}, and should be {due}")
    (pool.drained.add if closing else pool.drained.discard)(target)
    _follow_evacuation(pool, drain, decision)


def follow_remove(pool: PoolState, remove: Remove, decision: Decision) -> None:
    target = remove.target
    in_use = not remove.evacuate and bool(pool.held_by(target))
    check_in_use(target, decision, in_use=in_use)
    if not in_use:
        pool.drained.add(target)
        _follow_evacuation(pool, remove, decision)
        pool.drained.remove(target)
        pool.drained.difference_update(pool.model.remove_part(target) or ())


def check_in_use(name: str, decision: Decision, *, in_use: bool) -> None:
    status = decision.status
    if in_use:
        code = decision.reason and decision.reason.code
        refused = (status, code) == ("rejected", Rejected.IN_USE)
        require(refused, f"{name!r} is in use, yet the {decision.type} is {status}")
    else:
        require(status == "applied", f"the {decision.type} of {name!r} is {status} for no cause")


def _follow_evacuation(pool: PoolState, event: Drain | Remove, decision: Decision) -> None:
    held, answers = pool.held_by(event.target) if event.evacuate else [], decision.items or ()
    require(
        [life.first.id for life in held] == [answer.id for answer in answers],
        f"the items are not what is evacuated from {event.target!r}, in order of arrival",
    )
    part_stays, moving, left_over = isinstance(event, Drain), [], []
    for life, answer in zip(held, answers, strict=True):
        code = rejection_code(answer)
        check_origin(life, answer, released=code is not None and not part_stays)
        if code is None:
            moving.append((life, answer.placement or {}))
        else:
            left_over.append((life, code))
        if code is None or not part_stays:
            pool.lift(life)
    # All leave before any lands, since one may take the room that another gives up.
    for life, placement in moving:
        pool.land(life, placement)
    for life, code in left_over:
        if part_stays:
            pool.lift(life)
        # The rule of a group may have come from another that was released.
        excused = code == Rejected.NOT_IN_PLAN or (code == Rejected.GROUP_RULE and not part_stays)
        fits = not excused and pool.model.has_room(life.arrival, pool.drained)
        require(not fits, f"{life.first.id!r} is rejected although it fits")
        if part_stays:
            pool.put_back(life)
        else:
            pool.end(life)
