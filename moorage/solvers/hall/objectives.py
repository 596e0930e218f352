"""The online objectives that keep room for later requests: Baxi et al., (16) to (20) and EC.1.2."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Annotated

from pydantic import Field

from moorage.solvers.cpsat import Term, weighted
from moorage.solvers.hall.program import RackProgram
from moorage.solvers.policy import PolicySettings
from moorage.state.fixed import to_fixed
from moorage.state.hall.parts import HallRow

Weight = Annotated[float, Field(strict=True, ge=0, le=1e6)]
Penalties = Iterator[tuple[Term, float]]

# The paper's α and β are for each watt. So that they hold in any unit, the mean top-level device
# counts as one megawatt.
_WATTS_IN_A_UPS = 1e6
_SPARSE_ROOM, _SPARSE_ROW = 0.2, 0.5  # the greatest share of tiles in use


class Weights(PolicySettings):
    placement_reward: Weight = 200  # μ
    room_penalties: tuple[Weight, Weight, Weight] = (40, 3, 0)  # λ: empty, sparse, fuller
    row_penalties: tuple[Weight, Weight, Weight] = (2, 1, 0)  # θ: likewise
    group_penalty: Weight = 1  # τ
    surplus_penalty: Weight = 1e-5  # α
    balance_penalty: Weight = 1e-3  # β


def online_objective(program: RackProgram, weights: Weights, real: int) -> Term:
    """Every request earns the reward; only the first `real`, which will be built, pay penalties."""
    penalties = [
        *_rooms(program, weights, real),
        *_rows(program, weights, real),
        *_groups(program, weights, real),
        *_power(program, weights, real),
    ]
    rewards = weighted((placed, weights.placement_reward) for placed in program.is_placed)
    return rewards - weighted(penalties)


def _tier(rows: Sequence[HallRow], sparse: float) -> int:
    tiles = sum(row.tiles for row in rows)
    used = tiles - sum(row.free for row in rows)
    return (used > 0) + (used > sparse * tiles)


def _rooms(program: RackProgram, weights: Weights, real: int) -> Penalties:
    rooms = program.ledger.layout.rooms
    price = {room: weights.room_penalties[_tier(rooms[room], _SPARSE_ROOM)] for room in rooms}
    for choices in program.choices[:real]:
        yield from ((choice.taken, price[choice.row.room]) for choice in choices)


def _rows(program: RackProgram, weights: Weights, real: int) -> Penalties:
    takers: defaultdict[HallRow, list[Term]] = defaultdict(list)
    for choices in program.choices[:real]:
        for choice in choices:
            takers[choice.row].append(choice.taken)
    for row, taken in takers.items():
        if price := weights.row_penalties[_tier([row], _SPARSE_ROW)]:
            is_used = program.model.new_bool_var("")  # z
            program.model.add_max_equality(is_used, taken)
            yield is_used, price


def _groups(program: RackProgram, weights: Weights, real: int) -> Penalties:
    for choices in program.choices[:real] if weights.group_penalty else ():
        for choice in choices:
            for racks, most in zip(choice.racks, choice.most, strict=True):
                is_used = program.model.new_bool_var("")  # x
                program.model.add(racks <= most * is_used)
                yield is_used, weights.group_penalty


def _power(program: RackProgram, weights: Weights, real: int) -> Penalties:
    if not (weights.surplus_penalty or weights.balance_penalty) or not program.ledger.capacity:
        return
    model, ledger, unit = program.model, program.ledger, program.power_unit
    whole_hall = unit.needed(ledger.capacity)
    surplus, highest, lowest = (model.new_int_var(0, 2 * whole_hall, "") for _ in "ΦΨΩ")
    model.add(lowest <= highest)
    for load, fair_share in _pair_loads(program, real):
        model.add(surplus >= load - fair_share)
        model.add(highest >= load)
        model.add(lowest <= load)
    tops = sum(device.parent is None for device in ledger.layout.devices.values())
    watts = _WATTS_IN_A_UPS * tops * unit.size / ledger.capacity
    yield surplus, weights.surplus_penalty * watts
    yield highest - lowest, weights.balance_penalty * watts


def _pair_loads(program: RackProgram, real: int) -> Iterator[tuple[Term, int]]:
    """For each pair of UPSs in a room with tiles left, its load and its even share."""
    layout, unit = program.ledger.layout, program.power_unit
    added: defaultdict[tuple[str, str], list[tuple[Term, int]]] = defaultdict(list)
    for request, choices in zip(program.requests[:real], program.choices, strict=False):
        for choice in choices:
            for group, racks in zip(choice.row.groups, choice.racks, strict=True):
                added[group.pair].append((racks, unit.needed(to_fixed(request.power))))
    for rows in layout.rooms.values():
        if any(row.free for row in rows):
            pairs = dict.fromkeys(group.pair for row in rows for group in row.groups)
            capacity = sum(layout.devices[top].capacity for top in {t for p in pairs for t in p})
            for first, second in pairs:
                before = unit.available(layout.devices[first].takeover[second])
                load = before + weighted(added[first, second])
                yield load, unit.available(capacity // (2 * len(pairs)))
