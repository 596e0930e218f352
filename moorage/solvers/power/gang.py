"""An atomic batch of demands, as an integer program over pairs of devices."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import chain, combinations
from math import isqrt

from moorage.events.power import Demand, DevicePair
from moorage.solvers import cpsat
from moorage.solvers.cpsat import Term, Unit, weighted
from moorage.solvers.gang import WORK, Gang
from moorage.state.power import Pair, PowerLedger, sizes_of

_MAX_VARIABLES = 20_000


def place_gang(ledger: PowerLedger, demands: Sequence[Demand]) -> Gang[DevicePair]:
    grid, sizes = ledger.grid, list(map(sizes_of, demands))
    counts, is_throttled = Counter(sizes), any(shed for _, shed in sizes)
    throttled = [size - shed for size, shed in sizes]
    usable = list(grid.tightest_first(min(throttled)))
    if 2 * sum(throttled) > sum(map(grid.spare, usable)):
        return Gang(None)
    devices = sorted(usable[-max(isqrt(2 * _MAX_VARIABLES // len(counts)), 2) :])
    model, unit = cpsat.new_model(), Unit([*chain(*counts)], sum(size for size, _ in sizes))
    on = {
        (kind, pair): model.new_int_var(0, count, "")
        for pair in combinations(devices, 2)
        for kind, count in counts.items()
        if grid.fits(pair, *kind)
    }
    of_kind: defaultdict[tuple[int, int], list[Term]] = defaultdict(list)
    normal: defaultdict[int, list[tuple[Term, int]]] = defaultdict(list)
    added: defaultdict[int, defaultdict[int, list[tuple[Term, int]]]] = defaultdict(
        lambda: defaultdict(list)
    )  # throttled, by device and partner
    for ((size, shed), pair), number in on.items():
        of_kind[size, shed].append(number)
        for device, partner in (pair, pair[::-1]):
            normal[device].append((number, unit.needed(size)))
            added[device][partner].append((number, unit.needed(size - shed)))
    for kind, count in counts.items():
        model.add(weighted((number, 1) for number in of_kind[kind]) == count)
    for device, partners in added.items():
        load = model.new_int_var(0, unit.available(grid.spare(device)), "")
        model.add(load == weighted(term for terms in partners.values() for term in terms))
        if is_throttled:
            model.add(weighted(normal[device]) <= unit.available(grid.normal_spare(device)))
        for partner, terms in partners.items():
            carried = grid.throttled_load(device) + grid.shared[device].get(partner, 0)
            model.add(load + weighted(terms) <= unit.available(grid.limits.failover - carried))
    solved = cpsat.solve(model, WORK)
    if not solved.found:
        return Gang(None, solved.proven and unit.is_exact and len(devices) == len(usable))
    pairs: defaultdict[tuple[int, int], list[Pair]] = defaultdict(list)
    for (kind, pair), number in on.items():
        pairs[kind] += [pair] * solved.solver.value(number)
    return Gang([ledger.placement(pairs[kind].pop()) for kind in sizes])
