"""The online rule behind `auto`: how many copies an app gets, and on which servers."""

from itertools import combinations, islice
from math import comb

from moorage.solvers.servers.vacancies import emptiest, first_vacant, with_new_servers
from moorage.state.servers import ServerSet, ServersLedger
from moorage.state.servers.bound import servers_for_sets

# An extra copy gives more sets per server, but repays its room only if a server holds this many
# apps of the mean size. A fifth would repay it only in pools of tens of thousands of tiny apps.
_SLOTS_TO_REPAY = {3: 15, 4: 250}
# The fullest servers have few vacant sets, so the search among them is kept short.
_FULLEST_SERVERS = 32
_FULLEST_SKIPS = 500


def copies_for(ledger: ServersLedger, more_apps: int, more_size: int) -> int:
    """The most copies at which servers would run out of sets before they run out of room."""
    census = ledger.census
    apps, size = census.sharers + more_apps, census.sharers_size + more_size
    copies = census.shared_copies
    while copies + 1 in _SLOTS_TO_REPAY:
        sets_per_server = comb(max(0, servers_for_sets(apps, copies + 1) - 1), copies)
        if max(sets_per_server, _SLOTS_TO_REPAY[copies + 1]) * size > ledger.capacity * apps:
            break
        copies += 1
    return copies


def best_fit(ledger: ServersLedger, size: int, copies: int) -> ServerSet:
    """A vacant set of the fullest servers, else of any, else one with the fewest new servers."""
    if ledger.census.is_loner(size):
        return frozenset(ledger.new_servers(1))
    fullest = islice(ledger.with_room(size), max(_FULLEST_SERVERS, copies))
    if found := first_vacant(ledger, combinations(fullest, copies), _FULLEST_SKIPS):
        return found
    servers = emptiest(ledger, size)
    # The emptiest server has the most vacant sets; its partners should be as full as can be.
    servers[1:] = servers[:0:-1]
    # Sets left over from a time when apps got more copies, or fewer, cost no new server.
    leftovers = [n for n in range(ledger.census.shared_copies, copies + 2) if n != copies]
    for count in (copies, *filter(ledger.sets.apps_by_copies.__contains__, leftovers)):
        if found := first_vacant(ledger, combinations(servers, count)):
            return found
    return with_new_servers(ledger, servers, copies)
