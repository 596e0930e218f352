"""VMs on hosts: place as many as possible, and keep hosts busy for the least total time."""

from functools import partial

from moorage.solvers.catalogue import Solvers
from moorage.solvers.hosts.auto import Auto
from moorage.solvers.hosts.average_load import AverageLoad
from moorage.solvers.hosts.baselines import BestFit, FirstFit, LeastAllocated
from moorage.solvers.hosts.bounded_space import Harmonic, NextFit
from moorage.solvers.hosts.covering import Covering
from moorage.solvers.hosts.fgd import Fgd
from moorage.solvers.hosts.gang import place_gang
from moorage.solvers.hosts.offline.covering import covering as offline_covering
from moorage.solvers.hosts.offline.density import density
from moorage.solvers.hosts.offline.hindsight import hindsight
from moorage.solvers.hosts.offline.intervals import plan_with
from moorage.solvers.hosts.offline.partition import partition
from moorage.solvers.hosts.shortcut import HostsShortcut
from moorage.solvers.hosts.ssoa import Ssoa
from moorage.state.hosts import HostsLedger

SOLVERS = Solvers(
    ledger=HostsLedger,
    policies={
        "auto": Auto,
        "first-fit": FirstFit,
        "best-fit": BestFit,
        "least-allocated": LeastAllocated,
        "fgd": Fgd,
        "next-fit": NextFit,
        "harmonic": Harmonic,
        "average-load": AverageLoad,
        "covering": Covering,
        "ssoa": Ssoa,
    },
    place_gang=place_gang,
    shortcut=HostsShortcut,
    planners={
        "hindsight": hindsight,
        "covering": partial(plan_with, offline_covering),
        "density": partial(plan_with, density),
        "partition-covering": partial(plan_with, partial(partition, offline_covering)),
        "partition-density": partial(plan_with, partial(partition, density)),
    },
)
