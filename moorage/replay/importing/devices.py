"""Turns amounts into devices: GPUs that can be shared, and NUMA nodes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from moorage.events import limits
from moorage.replay.importing.columns import Field
from moorage.replay.importing.row import Event, Row
from moorage.replay.importing.units import scaled

_IN_A_NODE = ("cpu", "memory")


@dataclass(frozen=True, slots=True)
class Devices:
    gpus: bool = False
    numa_nodes: int | None = None  # of a host whose row does not say

    def fields(self, *, of_vms: bool) -> list[Field]:
        counts = "gpus,num gpu,num gpus,gpu num,gpu count"
        fields = [
            (self.gpus, Field("gpu", counts, "number", required=not of_vms, avoid="gpu milli")),
            (
                self.gpus and of_vms,
                Field("gpu_share", "gpu milli,gpu fraction", "number", required=False),
            ),
            (self.numa_nodes, Field("numa", "numa nodes,numa count", "number", required=False)),
        ]
        return [field for is_wanted, field in fields if is_wanted]

    def host(self, amounts: Mapping[str, float], numa_nodes: int | None = None) -> Event:
        """A host's `resources` and `devices`. Raises `ValueError`."""
        resources = dict(amounts)
        devices: Event = {}
        if self.gpus and (gpus := resources.pop("gpu", 0)):
            devices["gpu"] = [{"share": 1}] * _device_count(gpus, "GPUs")
        if self.numa_nodes:
            nodes = _device_count(numa_nodes or self.numa_nodes, "NUMA nodes")
            devices["numa"] = [_take_node(resources, nodes)] * nodes
        return _sized(resources, devices)

    def vm(self, row: Row, amounts: Mapping[str, float], node: Mapping[str, float]) -> Event:
        """A VM's `resources` and `devices`. It spans the fewest nodes the size of `node`."""
        resources, devices = dict(amounts), {}
        if self.gpus and (gpus := _gpus(row)):
            devices["gpu"] = gpus
        if self.numa_nodes:
            needed = (math.ceil(resources.get(name, 0) / node[name]) for name in node if node[name])
            nodes = row.count("numa") if row.has("numa") else max([1, *needed])
            nodes = min(nodes, limits.MAX_HOST_DEVICES)
            devices["numa"] = {"count": nodes, "each": _take_node(resources, nodes)}
        return _sized(resources, devices)


def _sized(resources: Mapping[str, float], devices: Mapping[str, object]) -> Event:
    return {name: part for name, part in (("resources", resources), ("devices", devices)) if part}


def _device_count(count: float, sort: str) -> int:
    if count % 1 or count > limits.MAX_HOST_DEVICES:
        raise ValueError(f"a host has a whole number of {sort}, up to {limits.MAX_HOST_DEVICES}")
    return int(count)


def _take_node(resources: dict[str, float], nodes: int) -> dict[str, float]:
    names = [name for name in _IN_A_NODE if name in resources]
    return {name: scaled(resources.pop(name), Fraction(1, nodes)) for name in names}


def _gpus(row: Row) -> Event | None:
    share = row.number("gpu_share") if row.has("gpu_share") else 0
    count = row.number("gpu") if row.has("gpu") else math.ceil(share)
    if share > 1:
        raise row.fault(f"a share of {share} is more than one GPU; see --unit gpu_share=%")
    if 0 < count < 1:
        count, share = 1, count
    if count % 1:
        raise row.fault(f"{count} GPUs is neither a part of one nor a whole number")
    return {"count": count, "each": {"share": share or 1}} if count else None
