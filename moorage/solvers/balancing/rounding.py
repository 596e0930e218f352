"""From a point of the configuration LP to one configuration for each request."""

from collections import defaultdict
from collections.abc import Iterator
from random import Random

from moorage.solvers.balancing.master import TOLERANCE
from moorage.solvers.balancing.problem import EXCEPTIONAL
from moorage.solvers.balancing.relaxation import Fractional, Relaxation
from moorage.solvers.lp import LinearProgram
from moorage.state.ledger import P


def at_random(point: Fractional[P], seed: str) -> list[P]:
    """Algorithm 2: O(log m / log log m) times the best adaptive policy, in expectation."""
    rng = Random(seed)
    return [rng.choices(shares, [weight for _, weight in shares])[0][0] for shares in point.shares]


def shmoys_tardos(relaxation: Relaxation[P], point: Fractional[P]) -> list[P]:
    """The deterministic rounding of Theorem 1.2, where each configuration loads one machine.

    A machine's truncated load grows by at most one job, and the exceptional load does not grow.
    Each machine pours its split jobs, largest first, into slots that hold one job each. That is a
    fractional matching of jobs to slots, and the cheapest matching is a whole one.
    """
    placements = [shares[0][0] for shares in point.shares]
    lp = LinearProgram()
    pieces = defaultdict(list)
    for job, shares in enumerate(point.shares):
        if len(shares) > 1:
            row = lp.add_row(lower=1, upper=1)
            for way, weight in shares:
                request = relaxation.requests[job]
                charge = dict(relaxation.problem.charge(request, way, point.threshold))
                cost = charge.pop(EXCEPTIONAL, 0.0) / point.threshold
                [(machine, size)] = charge.items()
                pieces[machine].append((size, weight, (job, way, row, cost)))
    edges = []
    for on_machine in pieces.values():
        on_machine.sort(key=lambda piece: -piece[0])
        slots = [lp.add_row(upper=1) for _ in on_machine]
        for piece, slot in _pour([weight for _, weight, _ in on_machine]):
            job, way, row, cost = on_machine[piece][2]
            edges.append((lp.add_column([(row, 1), (slots[slot], 1)], cost=cost), job, way))
    matched = lp.solve().values if edges else []
    for column, job, way in edges:
        if matched[column] > 0.5:
            placements[job] = way
    return placements


def _pour(weights: list[float]) -> Iterator[tuple[int, int]]:
    """Each piece with the slots that it falls into, when pieces are laid end to end."""
    start = 0.0
    for piece, weight in enumerate(weights):
        first = int(start + TOLERANCE)
        start += weight
        for slot in range(first, max(first, int(start - TOLERANCE)) + 1):
            yield piece, slot
