"""Every metric, in one place. They count committed work only, and every label set is bounded."""

import time
from collections import Counter as Tally
from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib.metadata import version
from typing import Literal, Protocol, get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, Info, ProcessCollector
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from moorage.daemon.log import Entry
from moorage.daemon.view import View
from moorage.events.decision import FALLBACK, Decision, Status
from moorage.events.reasons import Invalid, Rejected
from moorage.events.union import ARRIVAL_TYPES, EVENT_TYPES
from moorage.handlers.pool import PoolStatus

ShardState = Literal["recovering", "serving", "refused"]

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)

_POOL_GAUGES: dict[str, tuple[str, Callable[[PoolStatus], float]]] = {
    "placements": ("Live placements.", lambda status: status.live),
    "use_ratio": ("The share of capacity taken.", lambda status: status.use),
    "headroom": ("Capacity left, in the kind's unit.", lambda status: status.headroom),
    "objective": ("What the policy optimises.", lambda status: status.value),
    "bound": ("An objective that no policy could better.", lambda status: status.bound),
}


class _Shard(Protocol):
    partition: int
    state: ShardState
    view: View
    metrics: "ShardMetrics"


class Metrics(Collector):
    def __init__(self, shards: Callable[[], Iterable[_Shard]], pool_limit: int) -> None:
        self._shards, self._pool_limit = shards, pool_limit
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        Info("moorage_build", "The release.", registry=registry).info(
            {"version": version("moorage")}
        )

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(f"moorage_{name}", text, labels, registry=registry)

        def timer(name: str, text: str) -> Histogram:
            return Histogram(f"moorage_{name}_seconds", text, buckets=_SECONDS, registry=registry)

        self.decisions = counter("decisions", "Decisions and batch items.", "type", "status")
        self.reasons = counter("reasons", "Rejected and invalid decisions.", "status", "reason")
        self.fallbacks = counter("fallbacks", "Placements that no policy chose.", "type")
        self.commits = counter("commits", "Batches of decisions committed.")
        self.interruptions = counter("interruptions", "Errors that made a shard start over.")
        self.faults = counter("faults", "Faults in Moorage's own code, covered by a fallback.")
        self.snapshot_failures = counter("snapshot_failures", "Snapshots that were not stored.")
        self.latency = timer("decision_latency", "From an event's timestamp to its commit.")
        self.recoveries = timer("recovery", "Time taken to load a shard.")
        self.snapshot_pause = timer("snapshot_pause", "Time that a snapshot held decisions up.")
        # A series that first appears at 1 shows no increase, so an alert would miss it.
        for event_type in EVENT_TYPES | {"unknown"}:
            for status in get_args(Status):
                self.decisions.labels(event_type, status)
        for event_type in ARRIVAL_TYPES:
            self.fallbacks.labels(event_type)
        for status, codes in (("rejected", Rejected), ("invalid", Invalid)):
            for code in codes:
                self.reasons.labels(status, code)
        registry.register(self)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        shards = list(self._shards())
        yield from _shard_gauges(shards)
        statuses = [status for shard in shards for status in shard.view.statuses.values()]
        yield GaugeMetricFamily("moorage_pools", "Pools held, with series or not.", len(statuses))
        yield from _pool_gauges(sorted(statuses, key=lambda s: s.pool)[: self._pool_limit])


def _shard_gauges(shards: Sequence[_Shard]) -> Iterator[GaugeMetricFamily]:
    state = _gauge("shard_state", "1 for the state that a shard is in.", "shard", "state")
    lag = _gauge("lag_events", "Stored events not yet decided.", "shard")
    age = _gauge("snapshot_age_seconds", "Age of the newest snapshot.", "shard")
    for shard in shards:
        label = str(shard.partition)
        for name in get_args(ShardState):
            state.add_metric([label, name], shard.state == name)
        if shard.state == "serving":
            lag.add_metric([label], shard.metrics.lag)
            age.add_metric([label], max(0.0, time.time() - shard.metrics.snapshot_saved_s))
    yield from (state, lag, age)


def _pool_gauges(statuses: Sequence[PoolStatus]) -> Iterator[GaugeMetricFamily]:
    about = ("pool", "kind", "policy", "objective", "goal")
    info = _gauge("pool_info", "A pool's policy and objective.", *about)
    for status in statuses:
        goal = "maximise" if status.maximise else "minimise"
        info.add_metric([status.pool, status.kind, status.policy, status.objective, goal], 1)
    yield info
    for name, (text, read) in _POOL_GAUGES.items():
        gauge = _gauge(f"pool_{name}", text, "pool", "kind")
        for status in statuses:
            gauge.add_metric([status.pool, status.kind], read(status))
        yield gauge


def _gauge(name: str, text: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"moorage_{name}", text, labels=labels)


class ShardMetrics:
    """One shard's handle on the daemon's metrics."""

    def __init__(self, metrics: Metrics, partition: int) -> None:
        self.partition = partition
        self.lag = 0
        self.snapshot_saved_s = time.time()
        self.interruptions = metrics.interruptions
        self.faults = metrics.faults
        self.recoveries = metrics.recoveries
        self.snapshot_pause = metrics.snapshot_pause
        self.snapshot_failures = metrics.snapshot_failures
        self._metrics = metrics

    def count(self, entries: Sequence[Entry], committed: Sequence[Decision]) -> None:
        metrics, now_s = self._metrics, time.time()
        metrics.commits.inc()
        for entry in entries[: len(committed)]:
            if entry.timestamp_ms >= 0:
                metrics.latency.observe(max(0.0, now_s - entry.timestamp_ms / 1000))
        items = [item for decision in committed if decision.items for item in decision.items]
        outcomes = Tally(
            (answer.type, answer.status, answer.reason and answer.reason.code, answer.policy)
            for answer in (*committed, *items)
        )
        for (event_type, status, code, policy), count in outcomes.items():
            known_type = event_type if event_type in EVENT_TYPES else "unknown"
            metrics.decisions.labels(known_type, status).inc(count)
            if code:
                metrics.reasons.labels(status, code).inc(count)
            if policy == FALLBACK:
                metrics.fallbacks.labels(known_type).inc(count)
