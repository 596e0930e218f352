"""VMs on hosts, for the least total time that hosts are busy."""

from moorage.solvers.hosts.auto import Auto
from moorage.solvers.hosts.best_fit import BestFit
from moorage.solvers.hosts.first_fit import FirstFit
from moorage.solvers.kind import Kind
from moorage.state.hosts import HostsLedger

KIND = Kind(
    ledger=HostsLedger,
    policies={"auto": Auto, "first-fit": FirstFit, "best-fit": BestFit},
    planners={},
)
