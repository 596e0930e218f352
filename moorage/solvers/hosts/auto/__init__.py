"""`auto`: a `heuristic` for host time, under a guard if `elastic`, or a steward in a `fleet`."""

from typing import Any

from moorage.solvers.hosts.auto.elastic import ElasticAuto
from moorage.solvers.hosts.auto.fleet import FleetAuto
from moorage.solvers.hosts.auto.heuristic import Heuristic
from moorage.state.hosts import HostsLedger


class Auto(Heuristic):
    def __new__(cls, ledger: HostsLedger, settings: Any) -> Heuristic:  # type: ignore[misc]
        return (ElasticAuto if ledger.elastic else FleetAuto)(ledger, settings)
