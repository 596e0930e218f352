"""The shards that one daemon runs, kept in step with those assigned to it."""

import time

import structlog

from moorage.daemon.log import Backend
from moorage.daemon.metrics import Metrics, ShardMetrics
from moorage.daemon.settings import DaemonSettings
from moorage.daemon.shard import Shard

logger = structlog.get_logger()


class ShardManager:
    def __init__(self, backend: Backend, settings: DaemonSettings) -> None:
        self.backend = backend
        self.shards: dict[int, Shard] = {}  # replaced, never changed, so any thread may read it
        self.metrics = Metrics(
            lambda: self.shards.values(), settings.metrics_pools, backend.shard_count
        )
        self.settings = settings
        self._tenures: dict[int, int] = {}
        self._leaving: dict[int, Shard] = {}
        self._in_step = False

    def reconcile(self) -> None:
        assigned = self.backend.assigned()
        shards = dict(self.shards)
        for partition in self.shards:
            if (assigned or {}).get(partition) != self._tenures[partition]:
                logger.info("shard_lost", shard=partition)
                self._leaving[partition] = shards.pop(partition)
                self._leaving[partition].stop(snapshot=False)
        self._leaving = {key: shard for key, shard in self._leaving.items() if not shard.join(0)}
        for partition, tenure in (assigned or {}).items():
            if partition not in shards and partition not in self._leaving:
                logger.info("shard_assigned", shard=partition)
                metrics = ShardMetrics(self.metrics, partition)
                shards[partition] = Shard(partition, self.backend, self.settings, metrics)
                self._tenures[partition] = tenure
        self.shards = shards
        self._in_step = assigned is not None and shards.keys() == assigned.keys()

    def troubles(self) -> list[str]:
        """What keeps any shard here from serving."""
        troubles = [] if self._in_step else ["waiting to be assigned shards"]
        for shard in self.shards.values():
            if shard.state != "serving":
                cause = f": {shard.trouble}" if shard.trouble else ""
                troubles.append(f"shard {shard.partition} is {shard.state}{cause}")
        return troubles

    def ready(self) -> bool:
        """A standby is ready. A refused shard would stay so anywhere, and holds no other back."""
        states = {shard.state for shard in self.shards.values()}
        return self._in_step and "recovering" not in states and states != {"refused"}

    def alive(self) -> bool:
        return not any(shard.join(0) for shard in self.shards.values())

    def all_refused(self) -> bool:
        return {shard.state for shard in self.shards.values()} == {"refused"}

    def stop(self, timeout_s: float) -> None:
        deadline_s = time.monotonic() + timeout_s
        for shard in self.shards.values():
            shard.stop(snapshot=True)
        for shard in self.shards.values():
            if not shard.join(max(0.0, deadline_s - time.monotonic())):
                logger.warning("shard_abandoned", shard=shard.partition)
