"""The online rule behind `auto`: how many copies an app gets, and on which servers."""

from itertools import islice

from moorage.solvers.servers.vacancies import BRIEF, emptiest, first_vacant, with_new_servers
from moorage.state.servers import ServerSet, ServersLedger
from moorage.state.servers.bound import ideal_servers

# Copies are chosen for a pool this many times as large, since placements are final.
_GROWTH = 4
# Extra copies are wasted if the pool grows large, so they may take only so many servers' room.
_STAKE = 2.5
# An extra copy gives more sets per server, but repays its room only if a server holds this many
# apps of the mean size. A fifth would repay it only in pools of tens of thousands of tiny apps.
_SLOTS_TO_REPAY = {3: 15, 4: 250}
# The fullest servers have few vacant sets, so the search among them is kept short.
_FULLEST_SERVERS = 32


def copies_for(ledger: ServersLedger, more_apps: int, more_size: int, expected: int | None) -> int:
    """The copies that would take fewest servers if the pool grew, with apps like those so far."""
    histogram, capacity = ledger.histogram, ledger.capacity
    apps, size = histogram.sharers + more_apps, histogram.sharers_size + more_size
    affordable = [
        copies
        for copies, slots in _SLOTS_TO_REPAY.items()
        if copies > histogram.shared_copies and slots * size <= capacity * apps
    ]
    if not (apps and affordable):
        return histogram.shared_copies
    if expected is None or expected < apps:
        if ledger.total_load - histogram.shared_copies * histogram.sharers_size > _STAKE * capacity:
            return histogram.shared_copies
        expected = _GROWTH * max(apps, _SLOTS_TO_REPAY[affordable[-1]])
    return min(
        (histogram.shared_copies, *affordable),
        key=lambda copies: ideal_servers(expected, size * expected // apps, capacity, copies),
    )


def best_fit(ledger: ServersLedger, size: int, copies: int) -> ServerSet:
    """A vacant set of the fullest servers, else of any, else one with the fewest new servers."""
    if ledger.histogram.is_loner(size):
        return frozenset(ledger.new_servers(1))
    fullest = islice(ledger.with_room(size), max(_FULLEST_SERVERS, copies))
    if found := first_vacant(ledger, fullest, copies, BRIEF):
        return found
    servers = emptiest(ledger, size)
    # The emptiest server has the most vacant sets; its partners should be as full as can be.
    servers[1:] = servers[:0:-1]
    # Sets left over from a time when apps got more copies, or fewer, cost no new server.
    leftovers = [n for n in range(ledger.histogram.shared_copies, copies + 2) if n != copies]
    for count in (copies, *filter(ledger.sets.apps_by_copies.__contains__, leftovers)):
        if found := first_vacant(ledger, servers, count):
            return found
    return with_new_servers(ledger, servers, copies)
