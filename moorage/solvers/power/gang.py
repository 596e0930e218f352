"""An atomic batch of demands, as an integer program over pairs of devices."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import combinations
from math import isqrt

from moorage.events.power import Demand, DevicePair
from moorage.solvers import cpsat
from moorage.solvers.cpsat import Term, Unit, weighted
from moorage.solvers.gang import WORK, Gang
from moorage.state.fixed import to_fixed
from moorage.state.power import Pair, PowerLedger

_MAX_VARIABLES = 20_000


def place_gang(ledger: PowerLedger, demands: Sequence[Demand]) -> Gang[DevicePair]:
    grid, sizes = ledger.grid, [to_fixed(demand.power) for demand in demands]
    counts, usable = Counter(sizes), list(grid.tightest_first(min(sizes)))
    if 2 * sum(sizes) > sum(map(grid.spare, usable)):
        return Gang(None)
    devices = sorted(usable[-max(isqrt(2 * _MAX_VARIABLES // len(counts)), 2) :])
    model, unit = cpsat.new_model(), Unit(list(counts), sum(sizes))
    on = {
        (size, pair): model.new_int_var(0, count, "")
        for pair in combinations(devices, 2)
        for size, count in counts.items()
        if grid.fits(pair, size)
    }
    of_size: defaultdict[int, list[Term]] = defaultdict(list)
    added: defaultdict[int, defaultdict[int, list[tuple[Term, int]]]] = defaultdict(
        lambda: defaultdict(list)
    )  # by device and partner
    for (size, (a, b)), number in on.items():
        of_size[size].append(number)
        added[a][b].append((number, unit.needed(size)))
        added[b][a].append((number, unit.needed(size)))
    for size, count in counts.items():
        model.add(weighted((number, 1) for number in of_size[size]) == count)
    for device, partners in added.items():
        load = model.new_int_var(0, unit.available(grid.spare(device)), "")
        model.add(load == weighted(term for terms in partners.values() for term in terms))
        for partner, terms in partners.items():
            left = grid.limits.failover - grid.load[device] - grid.shared[device].get(partner, 0)
            model.add(load + weighted(terms) <= unit.available(left))
    solved = cpsat.solve(model, WORK)
    if not solved.found:
        return Gang(None, solved.proven and unit.is_exact and len(devices) == len(usable))
    pairs: defaultdict[int, list[Pair]] = defaultdict(list)
    for (size, pair), number in on.items():
        pairs[size] += [pair] * solved.solver.value(number)
    return Gang([ledger.placement(pairs[size].pop()) for size in sizes])
