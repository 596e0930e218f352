"""The ways to place a VM on some of a fleet's hosts, each with the room that it would leave."""

from typing import NamedTuple

import numpy as np

from moorage.events.hosts import OnHost
from moorage.state.hosts.schema import Shape
from moorage.state.hosts.table import FINGERPRINTS, FleetTable, Floats, Ints, Mask, Room


class States(NamedTuple):
    """Room on some hosts, as in `Room`."""

    totals: Floats
    devices: dict[str, Floats]

    @classmethod
    def of(cls, room: Room, columns: Ints) -> "States":
        return cls(*room.split(room.array.take(columns, axis=1)))


def distinct_hosts(table: FleetTable, columns: Ints, salt: Ints) -> Ints:
    """The first of each set of hosts with the same room and `salt`, which is below FINGERPRINTS."""
    first, backwards = np.empty(2 * FINGERPRINTS, np.intp), columns[::-1]
    keys = table.fingerprints.take(backwards) + salt.take(backwards)
    first[keys] = backwards  # the last to be written stays
    kept: Ints = backwards[first.take(keys) == backwards]
    return kept[::-1]


class Options:
    """On hosts that hold the VM. It may take any one device with room; several, the fullest."""

    def __init__(self, table: FleetTable, columns: Ints, shape: Shape) -> None:
        self._table, self._hosts = table, len(columns)
        self._taken: dict[str, Mask] = {}  # [rank, option]
        self._of_host, self.columns = np.arange(len(columns)), columns
        amounts = [table.free.each(need) for need in shape.devices]
        for need, each in zip(shape.devices, amounts, strict=True):
            free = table.free.devices[need.kind].take(self.columns, axis=2)
            roomy = np.logical_and.reduce(free >= each)
            if need.number == 1 and not self._taken:
                # Of devices with the same free room, one will do.
                roomy[1:] &= np.logical_or.reduce(free[:, 1:] != free[:, :-1])
                self._of_host, ranks = roomy.T.nonzero()
                self.columns = columns.take(self._of_host)
                self._taken[need.kind] = ranks == np.arange(len(roomy))[:, None]
            else:
                self._taken[need.kind] = roomy & (roomy.cumsum(axis=0) <= need.number)

        # Each host as it is, and then as each option would leave it.
        self.state_columns = np.concatenate((columns, self.columns))
        self.states = States.of(table.free, self.state_columns)
        self.states.totals[:, self._hosts :] -= np.array(shape.shares)[:, None]
        for (kind, taken), each in zip(self._taken.items(), amounts, strict=True):
            self.states.devices[kind][:, :, self._hosts :] -= each * taken

    def losses(self, values: Floats) -> Floats:
        """For each option, from a value for each of `states`."""
        return values.take(self._of_host) - values[self._hosts :]

    def left(self) -> Floats:
        return self.states.totals[:, self._hosts :]

    def placement(self, option: int) -> OnHost:
        host = self._table.hosts[int(self.columns[option])]
        if not self._taken:
            return host.placement
        taken = {
            kind: self._table.free.positions(host, kind, ranks[:, option].nonzero()[0].tolist())
            for kind, ranks in self._taken.items()
        }
        return {"host": host.name, "devices": taken}
