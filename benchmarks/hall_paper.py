"""The rack paper's policies in its own hall, as in its Tables 2 and 3.

Run as `python -m benchmarks.hall_paper`. A hall is offered requests until they ask for 105% of its
power. Under `ssoa` it takes a minute or two.
"""

import argparse
import time
from random import Random
from statistics import fmean

from benchmarks.quality.power import hall
from moorage import Engine

OFFERED_SHARE = 1.05


def fill(policy: str, batch: int, seed: int) -> tuple[float, float, float]:
    """The power stranded at the first rejection, the share of requests placed, and CPU seconds."""
    engine, events = Engine(), hall(Random(seed), batch=batch, policy=policy)
    engine.submit(next(events))
    offered, placed, capacity = 0.0, list[bool](), engine.status("p").bound
    start_s = time.process_time()
    while offered < OFFERED_SHARE * capacity:
        decision = engine.submit(event := next(events))
        offered += sum(item["count"] * item["power"] for item in event.get("items", [event]))
        placed += (answer.status == "placed" for answer in decision.items or [decision])
    each_s = (time.process_time() - start_s) / len(placed)
    return 1 - engine.status("p").value / capacity, fmean(placed), each_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("policies", nargs="*", default=["first-fit", "myopic", "ssoa", "auto"])
    parser.add_argument("--batches", type=int, nargs="+", default=[1, 5])
    parser.add_argument("--halls", type=int, default=4)
    options = parser.parse_args()
    print("policy       batch  placed  CPU s  stranded, then for each hall")
    for batch in options.batches:
        for policy in options.policies:
            runs = [fill(policy, batch, seed) for seed in range(options.halls)]
            stranded, placed, each_s = map(fmean, zip(*runs, strict=True))
            each = " ".join(f"{run[0]:.1%}" for run in runs)
            print(
                f"{policy:13}{batch:5}{placed:8.1%}{each_s:7.2f}{stranded:10.1%}  {each}",
                flush=True,
            )


if __name__ == "__main__":
    main()
