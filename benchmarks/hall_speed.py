"""CPU time for a decision of `auto`, in the paper's hall and in halls of ten times the rows.

Run as `python -m benchmarks.hall_speed`.
"""

from statistics import mean

from benchmarks.hall_runs import Hall, fill
from moorage.replay.generate.hall import RoomShape

ONE_VAST_ROOM = RoomShape(rows=720, ups_capacity=20_000, pdus=120, pdu_share=0.01)
HALLS = {
    "72 rows": Hall(),
    "720 rows in 20 rooms": Hall(20),
    "720 rows in one room": Hall(1, ONE_VAST_ROOM),
}


def main() -> None:
    print(f"{'hall':22} batch  mean ms  worst ms  × 72 rows  stranded")
    for batch in (1, 10):
        smallest = None
        for name, hall in HALLS.items():
            run = fill(hall, "auto", batch, seed=0)
            smallest = smallest or mean(run.seconds)
            print(
                f"{name:22} {batch:5} {1000 * mean(run.seconds):8.0f}",
                f"{1000 * max(run.seconds):9.0f} {mean(run.seconds) / smallest:10.1f}",
                f"{run.stranded:9.1%}",
                flush=True,
            )


if __name__ == "__main__":
    main()
