"""CPU time for a decision of `auto`, in the paper's hall and in halls of ten times the rows.

Run as `python -m benchmarks.hall_speed`.
"""

import time
from random import Random
from statistics import mean

from benchmarks.quality.power import hall
from moorage import Engine
from moorage.replay.generate.hall import RoomShape

ONE_VAST_ROOM = RoomShape(rows=720, ups_capacity=20_000, pdus=120, pdu_share=0.01)
HALLS = {
    "72 rows": (2, RoomShape()),
    "720 rows in 20 rooms": (20, RoomShape()),
    "720 rows in one room": (1, ONE_VAST_ROOM),
}


def seconds_until_full(rooms: int, shape: RoomShape, batch: int) -> list[float]:
    engine, events, seconds = Engine(), hall(Random(0), rooms, shape, batch=batch), []
    engine.submit(next(events))
    for event in events:
        start_s = time.process_time()
        decision = engine.submit(event)
        seconds.append(time.process_time() - start_s)
        if any(answer.reason for answer in decision.items or [decision]):
            break
    return seconds


def main() -> None:
    print(f"{'hall':22} batch  mean ms  worst ms  × 72 rows")
    for batch in (1, 10):
        smallest = None
        for name, (rooms, shape) in HALLS.items():
            seconds = seconds_until_full(rooms, shape, batch)
            smallest = smallest or mean(seconds)
            times = f"{1000 * mean(seconds):8.0f} {1000 * max(seconds):9.0f}"
            print(f"{name:22} {batch:5} {times} {mean(seconds) / smallest:10.1f}", flush=True)


if __name__ == "__main__":
    main()
