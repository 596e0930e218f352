"""How much more power a hall takes when a third of its racks can be throttled by half.

Run as `python -m benchmarks.hall_throttling`. Each hall gets the same requests with and without
`failover_power`, until its first rejection.
"""

import argparse
from collections.abc import Iterable, Iterator
from random import Random
from statistics import fmean

from benchmarks.quality.family import Event
from benchmarks.quality.power import hall, until_rejection
from moorage import Engine
from moorage.replay.generate.hall import RoomShape

FAILOVER_RATIOS = (1, 1.15, 4 / 3)  # a UPS's failover capacity over its capacity


def throttle(events: Iterable[Event], share: float, rng: Random) -> Iterator[Event]:
    for event in events:
        is_throttled = event["type"] == "racks" and rng.random() < share
        yield event | {"failover_power": event["power"] / 2} if is_throttled else event


def use(policy: str, ratio: float, share: float, seed: int) -> float:
    """The share of UPS capacity in use at the first rejection."""
    engine = Engine()
    events = hall(Random(seed), shape=RoomShape(failover_ratio=ratio), policy=policy)
    until_rejection(engine, throttle(events, share, Random(f"throttle {seed}")))
    return engine.status("p").use


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("policies", nargs="*", default=["first-fit", "auto"])
    parser.add_argument("--halls", type=int, default=5)
    options = parser.parse_args()
    print("policy     ratio  plain  throttled  more power, then for each hall")
    for policy in options.policies:
        for ratio in FAILOVER_RATIOS:
            plain, throttled = (
                [use(policy, ratio, share, seed) for seed in range(options.halls)]
                for share in (0, 1 / 3)
            )
            gains = [new / old - 1 for old, new in zip(plain, throttled, strict=True)]
            each = " ".join(f"{gain:+.1%}" for gain in gains)
            figures = f"{fmean(plain):7.1%}{fmean(throttled):11.1%}{fmean(gains):+12.1%}"
            print(f"{policy:11}{ratio:5.2f}{figures}  {each}", flush=True)


if __name__ == "__main__":
    main()
