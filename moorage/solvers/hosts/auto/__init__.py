"""`auto`: a heuristic for host time, guarded in an elastic pool and weighed by room in a fleet."""

from typing import Any

from moorage.solvers.hosts.auto.elastic import ElasticAuto
from moorage.solvers.hosts.auto.fleet import FleetAuto
from moorage.solvers.hosts.auto.heuristic import Heuristic
from moorage.state.hosts import HostsLedger


class Auto(Heuristic):
    def __new__(cls, ledger: HostsLedger, settings: Any) -> Heuristic:  # type: ignore[misc]
        return (ElasticAuto if ledger.elastic else FleetAuto)(ledger, settings)
