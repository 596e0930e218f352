"""A fleet as arrays, to find a host with room, or the nearest miss, in one pass."""

import sys
from collections import defaultdict
from collections.abc import Callable, Container, Hashable, Mapping

import numpy as np

from moorage.events.hosts import Vm
from moorage.state.hosts.host import Host
from moorage.state.hosts.schema import ResourceSchema

_REMEMBERED_ANSWERS = 1024


class FleetScan:
    def __init__(
        self, schema: ResourceSchema, hosts: Mapping[str, Host], drained: Container[str]
    ) -> None:
        self.stale = set(hosts.values())  # the ledger adds each host that changes
        self._schema, self._drained = schema, drained
        self._hosts = list(hosts.values())
        self._rows = {host: row for row, host in enumerate(self._hosts)}
        self._free = np.zeros((len(schema.largest), len(hosts)))
        self._least_gaps = np.zeros(len(hosts))  # a drained host is a miss, if only just
        self._answers: dict[Hashable, Host] = {}
        rows: defaultdict[tuple[str, str], list[int]] = defaultdict(list)
        for row, host in enumerate(self._hosts):
            for label in host.labels.items():
                rows[label].append(row)
        self._labelled = {label: np.array(found) for label, found in rows.items()}

    def nearest(self, vm: Vm, allows: Callable[[Host, Vm], bool]) -> Host:
        """The first host that allows the VM, else one with most of its labels and least missing."""
        if self.stale or len(self._answers) > _REMEMBERED_ANSWERS:
            self._answers.clear()
        while self.stale:
            host = self.stale.pop()
            self._free[:, self._rows[host]] = self._schema.shares(host.free)
            self._least_gaps[self._rows[host]] = sys.float_info.min * (host.name in self._drained)
        question = *vm.resources.items(), vm.group, vm.max_per_host, *(vm.labels or {}).items()
        if question not in self._answers:
            self._answers[question] = self._search(vm, allows)
        return self._answers[question]

    def _search(self, vm: Vm, allows: Callable[[Host, Vm], bool]) -> Host:
        need = np.array(self._schema.shape(vm.resources).shares)
        gaps = np.maximum((need[:, None] - self._free).max(axis=0), self._least_gaps)
        if vm.labels:
            matches = np.zeros(len(gaps), dtype=np.int8)
            for label in vm.labels.items():
                matches[self._labelled.get(label, [])] += 1
            gaps[matches < matches.max()] = np.inf
        closest = self._hosts[gaps.argmin()]
        roomy = np.flatnonzero(gaps == 0) if closest.has_labels(vm) else ()
        return next((host for row in roomy if allows(host := self._hosts[row], vm)), closest)
