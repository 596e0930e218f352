"""The rules for what is placed: its release, real size, new size or new place."""

from moorage.events.control import Move, Observe, Release, Resize
from moorage.events.decision import Decision
from moorage.events.reasons import Rejected
from moorage.replay.audit.arrivals import rejection_code
from moorage.replay.audit.history import Life
from moorage.replay.audit.model import Violation, require
from moorage.replay.audit.state import PoolState


def _live(pool: PoolState, event: Release | Observe | Resize | Move, done: str) -> Life:
    if (life := pool.live.get(event.id)) is None:
        raise Violation(f"{event.id!r} is {done} although it is not live")
    return life


def follow_release(pool: PoolState, release: Release, decision: Decision) -> None:
    name, time_s = release.id, release.explicit_time
    repeat = release.key is None and pool.history.was_released_at(name, time_s)
    if decision.status == "duplicate":
        live = name in pool.live
        require(repeat or not live, f"{name!r} is live, yet its release is called a repeat")
        require(name in pool.history.last_life, f"the release of {name!r} repeats nothing")
        pool.history.note_repeat(release)
        return
    life = _live(pool, release, "released")
    if decision.status != "applied":
        raise Violation(f"a release is {decision.status}")
    if repeat:
        raise Violation(f"a repeated release frees a later arrival of {name!r}")
    pool.lift(life)
    pool.end(life, time_s)


def follow_observe(pool: PoolState, observe: Observe, decision: Decision) -> None:
    if decision.status != "duplicate":
        require(decision.status == "applied", f"an observation is {decision.status}")
        life = _live(pool, observe, "observed")
        pool.lift(life)
        needed = pool.model.parts(life.arrival, life.placement)
        life.parts = {*needed, *pool.model.observed_parts(observe.size)}
        pool.put_back(life)


def follow_resize(pool: PoolState, resize: Resize, decision: Decision) -> None:
    life, model, name = _live(pool, resize, "resized"), pool.model, resize.id
    before, after = life.arrival, resize.applied_to(life.arrival)
    code, passed = rejection_code(decision), pool.passed_quota(after, instead_of=before)
    check_origin(life, decision)
    if code == Rejected.QUOTA:
        require(passed, f"{name!r} is rejected within its quota")
        return
    pool.lift(life)
    grows = model.grows(before, after)
    fits_in_place = not grows or model.can_grow(before, after, life.placement, pool.drained)
    if (placement := decision.placement) is None:
        fits = fits_in_place or (resize.move and model.has_room(after, pool.drained))
        require(not fits, f"{name!r} is rejected although it fits")
        pool.put_back(life)
        return
    require(passed is None, passed or "")
    life.arrival = after
    if fits_in_place or not resize.move:
        require(model.stays(life.placement, placement), f"{name!r} is moved without need or leave")
        objection = model.lack_of_room(after, placement) if grows else None
        require(objection is None, objection or "")
        added = pool.drained.intersection(model.parts(after, placement)).difference(life.parts)
        require(not added, f"{name!r} grows onto a drained part")
        pool.land(life, placement, must_fit=False)
    else:
        pool.land(life, placement)


def follow_move(pool: PoolState, move: Move, decision: Decision) -> None:
    life, name, model, pin = _live(pool, move, "moved"), move.id, pool.model, move.pin
    code, placement = rejection_code(decision), decision.placement
    check_origin(life, decision)
    stays = pin is not None and model.honours(pin, life.placement)
    if stays:
        require(placement == life.placement, f"{name!r} is not where it was pinned")
        return
    pool.lift(life)
    if placement is None:
        if pin is None:
            fits = model.has_other_place(life.arrival, life.placement, pool.drained)
        else:
            fits = pool.takes_pin(life.arrival, pin)
        require(code == Rejected.NOT_IN_PLAN or not fits, f"{name!r} is rejected although it fits")
        pool.put_back(life)
        return
    require(pin is None or model.honours(pin, placement), f"{name!r} is not where it was pinned")
    require(pin or placement != life.placement, f"{name!r} is moved to where it was")
    pool.land(life, placement)


def check_origin(life: Life, decision: Decision, *, released: bool = False) -> None:
    """A decision gives the old place exactly when it takes the arrival from there."""
    name, left = life.first.id, released or decision.placement not in (None, life.placement)
    origin = life.placement if left else None
    require(decision.previous == origin, f"`from` does not say which place {name!r} left")
    require(decision.released == released, f"`released` is wrong about {name!r}")
