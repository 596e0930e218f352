"""Local search that moves load off overflowing servers, by changes that keep a draft robust."""

from random import Random

from moorage.solvers.servers.draft import Change, Draft, Members

# The search gives up when this many tries have not lowered the overflow.
_PATIENCE = 3_000


def repair(draft: Draft, rng: Random, max_tries: int) -> int:
    """Take every change tried that adds no overflow, until none is left. Returns the tries used."""
    tries = last_gain = 0
    while draft.overflow and tries < min(max_tries, last_gain + _PATIENCE):
        tries += 1
        _, full = draft.by_room[rng.randrange(draft.by_room.bisect_left((0, 0)))]
        app = rng.choice(draft.apps_on[full])
        change = _trade_sets(draft, app, rng) if tries % 2 else _move_copy(draft, app, full, rng)
        if change and (added := draft.overflow_added(change)) <= 0:
            draft.make(change)
            if added:
                last_gain = tries
    return tries


def _trade_sets(draft: Draft, app: int, rng: Random) -> Change | None:
    """Swap sets with a smaller app, most often one that is only a little smaller."""
    smaller = len(draft.sizes) - 1 - app
    if not smaller:
        return None
    other = app + 1 + (rng.randrange(smaller) >> rng.randrange(3))
    return {app: draft.set_of[other], other: draft.set_of[app]}


def _move_copy(draft: Draft, app: int, full: int, rng: Random) -> Change | None:
    """Move the copy on `full` to a server with room, perhaps in exchange for one of its own."""
    first_with_room = min(draft.by_room.bisect_left((1, 0)), len(draft.names) - 1)
    _, target = draft.by_room[rng.randrange(first_with_room, len(draft.names))]
    if target in draft.set_of[app]:
        return None
    moved = _replace(draft.set_of[app], full, target)
    if (other := draft.owner.get(moved)) is not None:
        return {app: moved, other: draft.set_of[app]}
    if not draft.is_vacant(moved):
        return None
    if draft.sizes[app] <= draft.room[target] or not draft.apps_on[target]:
        return {app: moved}
    other = rng.choice(draft.apps_on[target])
    if full in draft.set_of[other]:
        return None
    returned = _replace(draft.set_of[other], target, full)
    return {app: moved, other: returned} if draft.is_vacant(returned) else None


def _replace(members: Members, old: int, new: int) -> Members:
    return tuple(sorted([new if member == old else member for member in members]))
