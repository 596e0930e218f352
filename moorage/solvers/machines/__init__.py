"""Jobs of uncertain size, balanced over machines."""

from moorage.solvers.catalogue import Solvers
from moorage.solvers.machines.auto import Auto, plan_with_hindsight
from moorage.solvers.machines.earliest_finish import EarliestFinish
from moorage.solvers.machines.least_loaded import LeastLoaded, NonClairvoyant
from moorage.solvers.machines.lp_rounding import plan_at_random, plan_shmoys_tardos
from moorage.solvers.machines.potential import Potential
from moorage.solvers.machines.related import Related, plan_related
from moorage.solvers.machines.shortcut import MachinesShortcut
from moorage.state.machines import MachinesLedger

SOLVERS = Solvers(
    ledger=MachinesLedger,
    policies={
        "auto": Auto,
        "potential": Potential,
        "related": Related,
        "earliest-finish": EarliestFinish,
        "non-clairvoyant": NonClairvoyant,
        "least-loaded": LeastLoaded,
    },
    shortcut=MachinesShortcut,
    planners={
        "hindsight": plan_with_hindsight,
        "lp-rounding": plan_at_random,
        "shmoys-tardos": plan_shmoys_tardos,
        "related": plan_related,
    },
)
