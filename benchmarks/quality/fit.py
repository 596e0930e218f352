"""Fits constants of `auto` on the fitting families and seeds, and on any logs that are given.

    python -m benchmarks.quality.fit machines solvers.machines.soft_makespan:_STEEPNESS
    python -m benchmarks.quality.fit hosts solvers.hosts.auto.heuristic:RULES.exact.overhang

Costs are noisy in the constants, so it moves by the mean of the better half of some random steps.
"""

import argparse
import math
from importlib import import_module
from random import Random
from statistics import fmean

import orjson

from benchmarks.quality.family import Suite
from benchmarks.quality.suites import SUITES
from moorage import Engine
from moorage.replay.files import read_records

STEPS_IN_A_ROUND, STEP_SIZE = 4, 0.4


class Constant:
    """`MODULE:NAME` for a number, or `MODULE:NAME.KEY.FIELD` for one in a table of named tuples."""

    def __init__(self, spec: str) -> None:
        module, _, self.name = spec.partition(":")
        self._names = vars(import_module(f"moorage.{module}"))
        self._first, *self._rest = self.name.split(".")
        found = self._names[self._first]
        self.value: float = getattr(found[self._rest[0]], self._rest[1]) if self._rest else found

    def try_out(self, value: float) -> None:
        if self._rest:
            table, (key, field) = self._names[self._first], self._rest
            table[key] = table[key]._replace(**{field: value})
        else:
            self._names[self._first] = value


def waste(suite: Suite, logs: list[str], seeds: int | None) -> float:
    """The geometric mean of each family's cost above its bound."""
    costs = [fmean(suite.costs(f, "auto", seeds)) for f in suite.families if f.for_fitting]
    costs += [suite.cost(Engine(), map(orjson.loads, read_records(log))) for log in logs]
    return math.exp(fmean(math.log(cost - 1 + 1e-3) for cost in costs))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("kind", choices=SUITES)
    parser.add_argument("constants", nargs="+", type=Constant)
    parser.add_argument("--log", action="append", default=[], help="of one pool")
    parser.add_argument("--rounds", type=int, default=10)
    parser.add_argument("--seeds", type=int)
    options, rng = parser.parse_args(), Random(0)

    def waste_after(step: list[float]) -> float:
        for constant, change in zip(options.constants, step, strict=True):
            constant.try_out(constant.value * math.exp(change))
        return waste(SUITES[options.kind], options.log, options.seeds)

    for done in range(options.rounds + 1):
        values = ", ".join(f"{each.name} = {each.value:.3g}" for each in options.constants)
        print(f"{waste_after([0.0] * len(options.constants)):.4f} with {values}", flush=True)
        if done < options.rounds:
            steps = [
                [rng.gauss(0, STEP_SIZE) for _ in options.constants]
                for _ in range(STEPS_IN_A_ROUND)
            ]
            steps += [[-change for change in step] for step in steps]
            better = sorted(steps, key=waste_after)[:STEPS_IN_A_ROUND]
            for constant, changes in zip(options.constants, zip(*better, strict=True), strict=True):
                constant.value *= math.exp(fmean(changes))


if __name__ == "__main__":
    main()
