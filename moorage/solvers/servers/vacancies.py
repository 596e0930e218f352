"""Bounded searches for a set of servers that keeps the pool robust."""

from collections.abc import Iterable, Sequence
from itertools import combinations, filterfalse, islice
from typing import NamedTuple

from moorage.state.servers import ServerSet, ServersLedger

MAX_SERVERS = 2_048


class Effort(NamedTuple):
    """The work limits of a search. Skipping a set that is taken is far cheaper than testing one."""

    copies_skipped: int
    sets_tested: int


BRIEF = Effort(copies_skipped=1_000, sets_tested=8)
THOROUGH = Effort(copies_skipped=20_000, sets_tested=256)


def first_vacant(
    ledger: ServersLedger,
    servers: Iterable[str],
    copies: int,
    effort: Effort = THOROUGH,
    including: ServerSet = frozenset(),
) -> ServerSet | None:
    """The first set, in the order of `servers`, that neither holds nor lies within an app's."""
    sets = map(including.union, combinations(servers, copies - len(including)))
    taken = ledger.sets.owners.__contains__
    untaken = filterfalse(taken, islice(sets, effort.copies_skipped // copies))
    return next(filter(ledger.sets.admits, islice(untaken, effort.sets_tested)), None)


def emptiest(ledger: ServersLedger, size: int) -> list[str]:
    """Servers with room for `size`. The emptiest come first, and have the most vacant sets."""
    return list(islice(ledger.with_room(size, emptiest_first=True), MAX_SERVERS))


def with_new_servers(ledger: ServersLedger, servers: Sequence[str], copies: int) -> ServerSet:
    """The first vacant set that adds the fewest new servers to some of `servers`."""
    new = ledger.new_servers(copies)
    for opened in range(1, copies):
        if found := first_vacant(ledger, servers, copies, including=frozenset(new[:opened])):
            return found
    return frozenset(new)


def around_copies(ledger: ServersLedger, size: int, present: Sequence[str]) -> ServerSet | None:
    """A vacant set that leaves in place each copy whose server is in service and has room."""
    kept = frozenset(s for s in present if s not in ledger.drained and ledger.room(s) >= size)
    copies = max(len(present), ledger.replicas)
    if not kept:
        return None
    others = [s for s in islice(ledger.with_room(size), MAX_SERVERS) if s not in kept]
    new = [server for server in ledger.new_servers(copies) if server not in kept]
    for opened in range(copies - len(kept) + 1):
        if found := first_vacant(ledger, others, copies, including=kept.union(new[:opened])):
            return found
    return None
