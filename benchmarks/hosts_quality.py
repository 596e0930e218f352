"""Host time over its lower bound, for `auto` and the usual policies, as predictions get worse.

Run as `python -m benchmarks.hosts_quality [LOG]`. The log's own lifetimes are the first row.
"""

import argparse
from collections.abc import Callable
from random import Random

from benchmarks.hosts_churn import Event, add_log_argument, read_log
from moorage import Engine

Predict = Callable[[float, Random], float | None]

PREDICTIONS: dict[str, Predict] = {
    "as given": lambda life, rng: life,
    "noise σ=0.5": lambda life, rng: life * rng.lognormvariate(0, 0.5),
    "noise σ=1": lambda life, rng: life * rng.lognormvariate(0, 1),
    "noise σ=2": lambda life, rng: life * rng.lognormvariate(0, 2),
    "1000 times over": lambda life, rng: life * 1000,
    "half missing": lambda life, rng: rng.choice([life, None]),
    "random": lambda life, rng: rng.lognormvariate(8, 2),
    "missing": lambda life, rng: None,
}


def score(events: list[Event], policy: str, predict: Predict) -> float:
    engine, rng = Engine(force_policy=policy), Random(0)
    for event in events:
        changes = {"lifetime": predict(event["lifetime"], rng)} if "lifetime" in event else {}
        engine.submit(event | changes)
    status = engine.status(engine.pools()[0])
    return status.value / status.bound


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_log_argument(parser)
    events = read_log(parser.parse_args().log)
    for policy in ("first-fit", "best-fit"):
        print(f"{policy:26}{score(events, policy, PREDICTIONS['as given']):.4f}")
    for name, predict in PREDICTIONS.items():
        print(f"auto, {name:20}{score(events, 'auto', predict):.4f}")


if __name__ == "__main__":
    main()
