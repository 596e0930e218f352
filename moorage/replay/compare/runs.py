"""Runs one pool's events under one policy, and measures the run."""

import sys
import time
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

from moorage.events.decision import FALLBACK
from moorage.events.parsing import peek
from moorage.handlers.engine import Engine
from moorage.handlers.pool import Pool
from moorage.replay.files import Block, OnProgress
from moorage.replay.summary import InvalidLine, Tally, best_bound, ratio

_SAMPLES = 150
_WORTH_REPEATING_S = 3.0


class PoolLog(NamedTuple):
    name: str  # the pool's, numbered from its second life on
    pool: Pool  # as declared
    records: Block  # from the declaration on


class Sample(NamedTuple):
    events: int
    time_s: float
    value: float
    bound: float
    use: float
    rejected: int


@dataclass(slots=True, kw_only=True)
class Run:
    pool: str
    kind: str
    policy: str
    objective: str
    maximise: bool
    value: float
    bound: float
    placed: int
    rejected: int
    fallbacks: int
    decisions: int  # with each item of a batch
    cpu_s: float
    first_invalid: list[InvalidLine]
    samples: list[Sample]

    @property
    def ratio(self) -> float | None:
        return ratio(self.value, self.bound)


def split_by_pool(blocks: Iterable[Block]) -> tuple[dict[str, PoolLog], list[InvalidLine]]:
    """Pools do not interact, so each can be run alone. Also, the first lines that are in none."""
    scout = Engine()
    pools, strays = scout.registry.pools, Tally(scout)
    logs: dict[str, PoolLog] = {}
    latest: dict[str, PoolLog] = {}
    lives: Counter[str] = Counter()
    ending: set[str] = set()  # whether a `delete` is refused is for each run to find
    for line, record in chain.from_iterable(blocks):
        name, event_type = (part or "" for part in peek(record)[:2])
        if event_type == "pool" and name in ending:
            ending.remove(name)
            del pools[name]
        if name not in pools:
            strays.add(line, scout.submit(record))
            if name not in pools:
                continue
            lives[name] += 1
            label = name if lives[name] == 1 else f"{name} ({lives[name]})"
            logs[label] = latest[name] = PoolLog(label, pools[name], [])
        latest[name].records.append((line, record))
        if event_type == "delete":
            ending.add(name)
    return logs, strays.first_invalid


def run_policies(log: PoolLog, policies: Sequence[str], on_progress: OnProgress) -> list[Run]:
    runs: list[Run] = []
    bounds: dict[tuple[bool, float], float] = {}
    for done, policy in enumerate(policies):

        def advance(share: float, done: int = done) -> None:
            on_progress((done + share) / len(policies))

        loaded = len(sys.modules)
        run, pool = _run(log, policy, advance)
        if len(sys.modules) > loaded and run.cpu_s < _WORTH_REPEATING_S:
            run, pool = _run(log, policy, advance)  # this time without loading a solver library
        # Runs that placed everything share their tight bound, which is costly.
        key = (not run.rejected, run.bound)
        if run.rejected or key not in bounds:
            bounds[key] = best_bound(pool)
        run.bound = bounds[key]
        runs.append(run)
    return runs


def _run(log: PoolLog, policy: str, on_progress: OnProgress) -> tuple[Run, Pool]:
    engine = Engine(force_policy=policy)
    tally, name = Tally(engine), log.pool.name
    declaration, *records = log.records
    engine.submit(declaration[1])
    pool = engine.registry.pools[name]
    samples, cpu_s, step = [], 0.0, -(-len(records) // _SAMPLES) or 1
    for start in range(0, len(records), step):
        stretch = records[start : start + step]
        began_s = time.process_time()
        decisions = [engine.submit(record) for _, record in stretch]
        cpu_s += time.process_time() - began_s
        for (line, _), decision in zip(stretch, decisions, strict=True):
            tally.add(line, decision)
        rejected, done = tally.count("rejected"), start + len(stretch)
        # Before the first arrival a pool's clock has not been set.
        if rejected or tally.count("placed"):
            now = pool.ledger.report()
            samples.append(Sample(done, pool.ledger.now_s, now.value, now.bound, now.use, rejected))
        on_progress(done / len(records))
    report = pool.ledger.report()
    run = Run(
        pool=log.name,
        kind=pool.declaration.kind,
        policy=policy,
        objective=report.objective,
        maximise=report.maximise,
        value=report.value,
        bound=report.bound,
        placed=tally.count("placed"),
        rejected=tally.count("rejected"),
        fallbacks=tally.count(policy=FALLBACK),
        decisions=tally.count(),
        cpu_s=cpu_s,
        first_invalid=tally.first_invalid,
        samples=samples,
    )
    return run, pool
