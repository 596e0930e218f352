"""Stranded power under `first-fit` and `auto`, over several layouts and request mixes.

Run as `python -m benchmarks.hall_quality [HALLS]`.
"""

import sys
from random import Random
from statistics import mean
from typing import Any

from benchmarks.hall_runs import Hall, fill
from moorage.replay.generate.hall import RoomShape


def dense_racks_in_watts(rng: Random) -> dict[str, Any]:
    power = round(rng.choice([4000, 8000, 8000, 17_000]) * rng.uniform(0.9, 1.1))
    return {"count": rng.choice([1, 2, 3, 6, 6, 12]), "power": power, "cooling": power / 10}


HALLS = {
    "the paper's": Hall(),
    "no history": Hall(history=0),
    "few tiles": Hall(shape=RoomShape(rows=30, ups_capacity=950)),
    "one room of six UPSs": Hall(1, RoomShape(upses=6, rows=60, failover_ratio=1.2)),
    "four groups to a row": Hall(shape=RoomShape(groups=4, tiles=5)),
    "dense racks, in watts": Hall(
        2, RoomShape(ups_capacity=700_000, rows=30, tiles=6), dense_racks_in_watts
    ),
}
CASES = [("first-fit", 1), ("auto", 1), ("first-fit", 10), ("auto", 10)]


def main() -> None:
    seeds = range(100, 100 + (int(sys.argv[1]) if sys.argv[1:] else 8))
    print(f"{'hall':22}", *(f"{f'{policy} × {batch}':>15}" for policy, batch in CASES))
    for name, hall in HALLS.items():
        shares = (mean(fill(hall, *case, seed).stranded for seed in seeds) for case in CASES)
        print(f"{name:22}", *(f"{share:15.1%}" for share in shares), flush=True)


if __name__ == "__main__":
    main()
