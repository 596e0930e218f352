"""The device minimiser as a planner: the longest run of demands that it can fit in the pool."""

from collections.abc import Sequence

from moorage.events.power import Demand, DevicePair
from moorage.solvers.offline import Plan, Request
from moorage.solvers.power.minimiser import minimise_devices
from moorage.solvers.power.repack import Repacker
from moorage.state.fixed import to_fixed
from moorage.state.power import PowerLedger, sizes_of
from moorage.state.power.tally import DEVICE, claim

_BISECTIONS = 8
_MAX_MOVES = 20_000

Placements = dict[str, DevicePair]


def plan_fewest_devices(
    ledger: PowerLedger, requests: Sequence[Request[Demand]]
) -> Plan[DevicePair]:
    """Releases are ignored, so the plan holds whenever they come."""
    demands = _within_bound(ledger, [request.arrival for request in requests])
    placements = _pack(ledger, demands, len(demands), 0)
    if len(placements) < len(demands):
        fits, fails = 0, len(demands)
        for _ in range(min(_BISECTIONS, fails.bit_length())):
            count = (fits + fails) // 2
            if _pack(ledger, demands[:count], count, 0):
                fits = count
            else:
                fails = count
        placements = _pack(ledger, demands, fits, _MAX_MOVES)
    planned = [sizes_of(demand) for demand in demands[: len(placements)]]
    claimed = sum(claim(size - shed, ledger.limits) for size, shed in planned)
    # Claims are on throttled sizes, so the normal capacity is a second limit.
    carried = 2 * sum(size for size, _ in planned)
    bound = max(-(-claimed // DEVICE), -(-carried // (ledger.limits.normal or 1)))
    used = {name for placement in placements.values() for name in placement["devices"]}
    return Plan(placements, {"devices_used": len(used), "devices_bound": bound})


def _within_bound(ledger: PowerLedger, demands: Sequence[Demand]) -> list[Demand]:
    """The demands that might all fit, less those that even an empty pool would refuse."""
    kept, claimed, carried = [], 0, 0
    for demand in demands:
        size, shed = sizes_of(demand)
        if not ledger.limits.admits(size, shed) or (
            demand.pin and ledger.check(demand, demand.pin)
        ):
            continue
        claimed += claim(size - shed, ledger.limits)
        carried += 2 * size
        if claimed > len(ledger.grid) * DEVICE or carried > len(ledger.grid) * ledger.limits.normal:
            break
        kept.append(demand)
    return kept


def _pack(ledger: PowerLedger, demands: Sequence[Demand], count: int, max_moves: int) -> Placements:
    """The first `count` demands, or else none; then as many more as can be squeezed in."""
    sizes = [to_fixed(demand.power) for demand in demands]
    loose = [index for index in range(count) if demands[index].pin is None]
    with ledger.trial(), Repacker(ledger.grid, max_moves) as repacker:

        def try_place(index: int) -> bool:
            demand = demands[index]
            if demand.pin is None:
                return repacker.squeeze_in(index, *sizes_of(demand))
            if ledger.check(demand, demand.pin):
                return False
            ledger.place(demand, demand.pin)
            return True

        if not all(try_place(index) for index in range(count) if demands[index].pin):
            return {}
        # The packing takes the devices without pins, and its overflow goes wherever it fits.
        unused = ledger.grid.idle().tolist()
        # It knows nothing of throttling, so what fits only when throttled is overflow too.
        packed = [index for index in loose if sizes[index] <= ledger.limits.largest]
        packing = minimise_devices([sizes[index] for index in packed], ledger.limits)
        for index, (a, b) in zip(packed, packing.pairs, strict=True):
            if b < len(unused):
                repacker.add(index, *sizes_of(demands[index]), (unused[a], unused[b]))
        overflow = [index for index in loose if index not in repacker.pairs]
        if not all(map(try_place, sorted(overflow, key=lambda index: -sizes[index]))):
            return {}
        while count < len(demands) and try_place(count):
            count += 1
        return {
            demand.id: demand.pin or ledger.placement(repacker.pairs[index])
            for index, demand in enumerate(demands[:count])
        }
