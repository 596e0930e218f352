"""What a hall has been asked for, as the source of what it may be asked for next."""

from collections.abc import Iterable

from moorage.events.hall import PastRequest, Racks
from moorage.solvers.sampling import REMEMBERED_ARRIVALS, Sketch
from moorage.state.fixed import to_fixed
from moorage.state.hall import HallLedger

_MAX_ROOMS_REMEMBERED = 16  # a longer list is no real restriction, and would swell snapshots


def total_power(request: Racks) -> int:
    return request.count * to_fixed(request.power)


def sketch(request: Racks | PastRequest) -> Sketch:
    """Its count, power, cooling and rooms, and then any failover power."""
    rooms = request.rooms if len(request.rooms or ()) <= _MAX_ROOMS_REMEMBERED else None
    sizes = [request.count, request.power, request.cooling, rooms]
    throttled = request.failover_power if isinstance(request, Racks) else None
    return sizes if throttled is None else [*sizes, throttled]


def failover_power(drawn: Sketch) -> float:
    power: float = drawn[4] if len(drawn) > 4 else drawn[1]
    return power


def population(
    ledger: HallLedger, seen: Iterable[Sketch], current: Iterable[Racks]
) -> list[Sketch]:
    """The pool's `history`, evenly thinned if it is long, and the requests since."""
    step = -(-len(ledger.history) // REMEMBERED_ARRIVALS) or 1
    return [*map(sketch, ledger.history[::step]), *seen, *map(sketch, current)]


def sampled_request(drawn: Sketch, name: str) -> Racks:
    count, power, cooling, rooms, *throttled = drawn
    return Racks(
        type="racks",
        pool="-",
        id=name,
        count=count,
        power=power,
        cooling=cooling,
        rooms=rooms,
        failover_power=throttled[0] if throttled else None,
    )
