"""Replicated apps on servers, such that no app's failure takes down every copy of another."""

from moorage.solvers.catalogue import Solvers
from moorage.solvers.servers import planners
from moorage.solvers.servers.auto import Auto
from moorage.solvers.servers.first_fit import FirstFit, RobustFirstFit
from moorage.solvers.servers.shortcut import ServersShortcut
from moorage.state.servers import ServersLedger

SOLVERS = Solvers(
    ledger=ServersLedger,
    policies={"auto": Auto, "first-fit": FirstFit, "robust-first-fit": RobustFirstFit},
    shortcut=ServersShortcut,
    planners={
        "squeeze": planners.plan_squeeze,
        "robust-first-fit": planners.plan_robust_first_fit,
        "uniform": planners.plan_uniform,
        "uncapacitated": planners.plan_uncapacitated,
    },
)
