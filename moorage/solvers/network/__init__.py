"""Flows of uncertain size, routed so that the busiest link stays as idle as it can."""

from moorage.solvers.kind import Kind
from moorage.solvers.network.fewest_hops import FewestHops
from moorage.state.network import NetworkLedger

KIND = Kind(
    ledger=NetworkLedger,
    policies={"auto": FewestHops, "fewest-hops": FewestHops},
    planners={},
)
