"""Replicated apps on servers, such that no app's failure takes down every copy of another."""

from moorage.solvers.kind import Kind
from moorage.solvers.servers.first_fit import FirstFit
from moorage.state.servers import ServersLedger

KIND = Kind(
    ledger=ServersLedger,
    policies={"auto": FirstFit, "first-fit": FirstFit},
    planners={},
)
