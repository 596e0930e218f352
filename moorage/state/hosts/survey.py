"""A fleet as arrays, to find a host with room, or the nearest miss, in one pass."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from moorage.events.hosts import Vm
from moorage.state.hosts.host import Host
from moorage.state.hosts.space import Space


class Survey:
    def __init__(self, space: Space, hosts: Mapping[str, Host]) -> None:
        self.stale = set(hosts.values())  # the ledger adds each host that changes
        self._space = space
        self._hosts = list(hosts.values())
        self._rows = {host: row for row, host in enumerate(self._hosts)}
        self._free = np.zeros((len(space.largest), len(hosts)))
        rows: defaultdict[tuple[str, str], list[int]] = defaultdict(list)
        for row, host in enumerate(self._hosts):
            for label in host.labels.items():
                rows[label].append(row)
        self._labelled = {label: np.array(found) for label, found in rows.items()}

    def nearest(self, vm: Vm) -> Iterator[Host]:
        """The hosts with the most of the VM's labels and, among those, the least shortfall.

        If any host has the labels and the room, these include all that do.
        """
        while self.stale:
            host = self.stale.pop()
            self._free[:, self._rows[host]] = self._space.shares(host.free)
        need = np.array(self._space.shape(vm.resources).shares)
        gap = (need[:, None] - self._free).max(axis=0, initial=0.0)
        if vm.labels:
            matches = np.zeros(len(gap), dtype=np.int8)
            for label in vm.labels.items():
                matches[self._labelled.get(label, [])] += 1
            gap[matches < matches.max()] = np.inf
        least = gap.min()
        rows = np.flatnonzero(gap == least)
        hopeless = least > 0 or not self._hosts[rows[0]].has_labels(vm)
        return (self._hosts[row] for row in (rows[:1] if hopeless else rows))
