"""The exact algorithms of Christman et al., "Robustly Assigning Unstable Items".

An assignment is a list of sets of server numbers, one set for each app.
"""

from collections.abc import Iterator
from itertools import combinations
from math import gcd

from moorage.state.servers.bound import ideal_servers, sperner_servers

Assignment = list[tuple[int, ...]]


def count_servers(assignment: Assignment) -> int:
    return len({server for servers in assignment for server in servers})


def copy_counts(apps: int, replicas: int) -> range:
    """The numbers of copies worth trying: beyond half of Sperner's servers, more gain no sets."""
    return range(replicas, max(replicas, sperner_servers(apps, replicas) // 2) + 1)


def uncapacitated(apps: int, replicas: int = 1) -> Assignment:
    """Algorithm 1: optimal, by Sperner's theorem, when a server can hold any number of apps."""
    return uniform(apps, 0, 0, replicas)


def uniform(apps: int, size: int, capacity: int, replicas: int = 1) -> Assignment:
    """Algorithm 2, for apps of one size.

    Optimal among assignments that give every app the same number of copies. It solves for the
    servers at each number of copies, where the paper counts upwards; a tie goes to fewer copies.
    """
    slots = capacity // size if size else max(1, apps)
    servers, copies = min(
        (ideal_servers(apps, apps, slots, copies), copies) for copies in copy_counts(apps, replicas)
    )
    return balanced_sets(apps, servers, copies)


def balanced_sets(count: int, servers: int, copies: int) -> Assignment:
    """`count` different sets of `copies` servers, such that servers' loads differ by at most one.

    This is step 11 of Algorithm 2, which the paper omits. Put the servers on a circle. All the
    rotations of a set load every server alike, so take whole orbits until at most `servers` sets
    are wanted. The orbit held back, that of an arc, supplies those: arcs laid end to end wind
    round the circle evenly.
    """
    if not count:
        return []
    arcs = [_rotate(tuple(range(copies)), start, servers) for start in _starts(servers, copies)]
    held_back = set(arcs)
    chosen: dict[tuple[int, ...], None] = {}
    for seed in combinations(range(servers), copies):
        if count - len(chosen) <= servers:
            break
        if seed not in chosen and seed not in held_back:
            chosen |= dict.fromkeys(_rotate(seed, turn, servers) for turn in range(servers))
    return [*chosen, *arcs[: count - len(chosen)]]


def _starts(servers: int, copies: int) -> Iterator[int]:
    """Where arcs laid end to end begin. Each time they close up, they move on by one server."""
    laps = gcd(servers, copies)
    for shift in range(laps):
        yield from (shift + arc * copies for arc in range(servers // laps))


def _rotate(members: tuple[int, ...], turn: int, servers: int) -> tuple[int, ...]:
    return tuple(sorted((member + turn) % servers for member in members))
