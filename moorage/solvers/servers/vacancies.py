"""Bounded searches for a set of servers that keeps the pool robust."""

from collections.abc import Iterable, Sequence
from itertools import combinations, filterfalse, islice

from moorage.state.servers import ServerSet, ServersLedger

# Work limits for one search. Skipping a set that is taken is far cheaper than testing one.
MAX_SKIPS = 50_000
MAX_TESTS = 256
MAX_SERVERS = 2_048


def first_vacant(
    ledger: ServersLedger, candidates: Iterable[Iterable[str]], skips: int = MAX_SKIPS
) -> ServerSet | None:
    """The first candidate that neither holds nor lies within an app's set."""
    sets = map(frozenset, islice(candidates, skips))
    untaken = filterfalse(ledger.sets.owner.__contains__, sets)
    return next(filter(ledger.sets.admits, islice(untaken, MAX_TESTS)), None)


def emptiest(ledger: ServersLedger, size: int) -> list[str]:
    """Servers with room for `size`. The emptiest come first, and have the most vacant sets."""
    return list(islice(ledger.with_room(size, emptiest_first=True), MAX_SERVERS))


def with_new_servers(ledger: ServersLedger, servers: Sequence[str], copies: int) -> ServerSet:
    """The first vacant set that adds the fewest new servers to some of `servers`."""
    new = ledger.new_servers(copies)
    for opened in range(1, copies):
        candidates = ((*old, *new[:opened]) for old in combinations(servers, copies - opened))
        if found := first_vacant(ledger, candidates):
            return found
    return frozenset(new)
