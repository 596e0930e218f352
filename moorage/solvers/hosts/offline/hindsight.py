"""`auto`, told every true lifetime: what perfect predictions would be worth. No guarantee."""

from moorage.events.hosts import OnHost
from moorage.solvers.hosts.auto import Auto
from moorage.solvers.hosts.offline.rehearsal import Requests, rehearse
from moorage.solvers.offline import Plan
from moorage.state.hosts import HostsLedger


def hindsight(ledger: HostsLedger, requests: Requests) -> Plan[OnHost]:
    return Plan(rehearse(Auto(ledger, None), requests))
