"""The ways to place a number of racks: a row, and a split among its groups."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from random import Random

import numpy as np

from moorage.solvers.hall.auto.grid import Floats, Grid, Ints

_MAX_SPLITS = 24  # for each row


@dataclass(frozen=True, slots=True)
class Moves:
    """Moves share most of their draws, so each distinct draw is listed, and priced, once."""

    count: int
    row: Ints  # [move]
    split: Ints  # [move, group]
    draws: Ints  # [limit of the row, move], as positions in the next two
    limit: Ints  # [draw]
    racks: Floats  # [draw]


def list_moves(grid: Grid, free: Sequence[tuple[int, ...]], count: int, room: Floats) -> Moves:
    """The moves onto `free` tiles that take no more than `room` racks of any limit."""
    by_row = [_splits(tiles, count) for tiles in free]
    row = np.repeat(np.arange(len(free)), [len(splits) for splits in by_row])
    split = np.concatenate(by_row)
    halves = np.zeros((len(row), grid.limit.shape[1]), np.int64)
    for group in range(split.shape[1]):
        halves += split[:, group, None] * grid.halves[row, group]
    limit = grid.limit[row]
    fits = (halves <= 2 * room[limit]).all(axis=1)
    keys = (limit * (2 * count + 1) + halves)[fits].T
    distinct, draws = np.unique(keys, return_inverse=True)
    limits, taken = np.divmod(distinct, 2 * count + 1)
    return Moves(count, row[fits], split[fits], draws.reshape(keys.shape), limits, taken / 2)


@lru_cache(maxsize=4096)
def _splits(free: tuple[int, ...], count: int) -> Ints:
    """Every split if they are few, or else a varied selection."""
    usable = [group for group, tiles in enumerate(free) if tiles]
    tiles = [free[group] for group in usable]
    chosen = list(islice(_every_split(tiles, count), _MAX_SPLITS + 1)) if len(tiles) < 9 else None
    if chosen is None or len(chosen) > _MAX_SPLITS:
        chosen = list(dict.fromkeys(_some_splits(tiles, count))) if sum(tiles) >= count else []
    splits = np.zeros((len(chosen), len(free)), np.int64)
    splits[:, usable] = np.reshape(chosen, (len(chosen), len(usable)))
    return splits


def _every_split(free: Sequence[int], count: int) -> Iterator[tuple[int, ...]]:
    if not free:
        yield from [()] if count == 0 else []
        return
    for first in range(min(free[0], count), max(0, count - sum(free[1:])) - 1, -1):
        yield from ((first, *rest) for rest in _every_split(free[1:], count - first))


def _some_splits(free: Sequence[int], count: int) -> Iterator[tuple[int, ...]]:
    """Each goes round the groups in another order, taking all that it can or a random part."""
    rng = Random(0)
    for attempt in range(_MAX_SPLITS):
        split, wanted, elsewhere = [0] * len(free), count, sum(free)
        for group in rng.sample(range(len(free)), len(free)):
            elsewhere -= free[group]
            least, most = max(0, wanted - elsewhere), min(free[group], wanted)
            split[group] = rng.randint(least, most) if attempt % 2 else most
            wanted -= split[group]
        yield tuple(split)
