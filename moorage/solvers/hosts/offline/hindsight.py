"""`auto`, told every true lifetime: what perfect predictions would be worth. No guarantee."""

from moorage.events.hosts import OnHost
from moorage.solvers.hosts.auto import Auto
from moorage.solvers.hosts.offline.simulate import Requests, simulate
from moorage.solvers.offline import Plan
from moorage.state.hosts import HostsLedger


def hindsight(ledger: HostsLedger, requests: Requests) -> Plan[OnHost]:
    return Plan(simulate(Auto(ledger, None), requests))
