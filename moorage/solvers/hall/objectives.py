"""The online objectives that keep room for later requests: Baxi et al., (16) to (20) and EC.1.2."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Annotated, NamedTuple

from pydantic import Field

from moorage.solvers.cpsat import Term, weighted
from moorage.solvers.hall.program import Choice, RackProgram
from moorage.solvers.policy import PolicySettings
from moorage.state.hall.parts import HallRow, RackPower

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
    # The paper prints these two the other way round, but its experiments ran with them so.
    surplus_penalty: Weight = 1e-3  # α
    balance_penalty: Weight = 1e-5  # β
    budget_penalty: Weight = 10_000


def online_objective(program: RackProgram, weights: Weights) -> Term:
    """Every request earns the reward; only the real ones pay penalties."""
    penalties = [
        *_rooms(program, weights),
        *_rows(program, weights),
        *_groups(program, weights),
        *_power(program, weights),
    ]
    rewards = weighted((placed, weights.placement_reward) for placed in program.is_placed)
    if overruns := [(term, share * weights.budget_penalty) for term, share in program.overruns()]:
        # A budget never costs a real request its place.
        most = weights.budget_penalty * len(overruns)
        rewards += weighted((placed, most) for placed in program.is_placed[: program.real])
    return rewards - weighted([*penalties, *overruns])


def _tier(rows: Sequence[HallRow], sparse: float) -> int:
    tiles = sum(row.tiles for row in rows)
    used = tiles - sum(row.free for row in rows)
    return (used > 0) + (used > sparse * tiles)


def _rooms(program: RackProgram, weights: Weights) -> Penalties:
    rooms = program.ledger.layout.rooms
    price = {room: weights.room_penalties[_tier(rooms[room], _SPARSE_ROOM)] for room in rooms}
    for choices in program.choices[: program.real]:
        yield from ((choice.taken, price[choice.row.room]) for choice in choices)


def _rows(program: RackProgram, weights: Weights) -> Penalties:
    takers: defaultdict[HallRow, list[Choice]] = defaultdict(list)
    for choices in program.choices[: program.real]:
        for choice in choices:
            takers[choice.row].append(choice)
    for row, choices in takers.items():
        if price := weights.row_penalties[_tier([row], _SPARSE_ROW)]:
            yield program.any_taken(choices), price  # z


def _groups(program: RackProgram, weights: Weights) -> Penalties:
    for choices in program.choices[: program.real] if weights.group_penalty else ():
        for choice in choices:
            for racks, most, hinted in zip(choice.racks, choice.most, choice.hinted, strict=True):
                is_used = program.model.new_bool_var("")  # x
                program.model.add(racks <= most * is_used)
                program.model.add_hint(is_used, hinted > 0)
                yield is_used, weights.group_penalty


class _PairLoad(NamedTuple):
    load: Term
    hinted: int
    even_share: int


def _power(program: RackProgram, weights: Weights) -> Penalties:
    if not (weights.surplus_penalty or weights.balance_penalty) or not program.ledger.capacity:
        return
    model, ledger, unit = program.model, program.ledger, program.power_unit
    if not (pairs := list(_pair_loads(program))):
        return
    whole_hall = unit.needed(ledger.capacity)
    surplus, highest, lowest = (model.new_int_var(0, 2 * whole_hall, "") for _ in "ΦΨΩ")
    for pair in pairs:
        model.add(surplus >= pair.load - pair.even_share)
        model.add(highest >= pair.load)
        model.add(lowest <= pair.load)
    model.add_hint(surplus, max(0, *(pair.hinted - pair.even_share for pair in pairs)))
    model.add_hint(highest, max(pair.hinted for pair in pairs))
    model.add_hint(lowest, min(pair.hinted for pair in pairs))
    tops = sum(device.parent is None for device in ledger.layout.devices.values())
    watts = _WATTS_IN_A_UPS * tops * unit.size / ledger.capacity
    yield surplus, weights.surplus_penalty * watts
    yield highest - lowest, weights.balance_penalty * watts


def _pair_loads(program: RackProgram) -> Iterator[_PairLoad]:
    """For each pair of UPSs in each room that has tiles left, what a failure would move."""
    layout, unit = program.ledger.layout, program.power_unit
    added: defaultdict[tuple[str, str], list[tuple[Term, int]]] = defaultdict(list)
    hinted: Counter[tuple[str, str]] = Counter()
    for request, choices in zip(program.requests[: program.real], program.choices, strict=False):
        power = unit.needed(RackPower.of(request).failover)
        for choice in choices:
            for position, group in enumerate(choice.row.groups):
                added[group.pair].append((choice.racks[position], power))
                hinted[group.pair] += choice.hinted[position] * power
    for rows in layout.rooms.values():
        groups = (group for row in rows for group in row.groups if group.is_redundant)
        pairs = dict.fromkeys(group.pair for group in groups)
        if pairs and any(row.free for row in rows):
            capacity = sum(layout.devices[top].capacity for top in {t for p in pairs for t in p})
            even_share = unit.available(capacity // (2 * len(pairs)))
            for first, second in pairs:
                before = unit.available(layout.devices[first].takeover[second])
                load = before + weighted(added[first, second])
                yield _PairLoad(load, before + hinted[first, second], even_share)
