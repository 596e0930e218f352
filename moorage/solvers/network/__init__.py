"""Flows of uncertain size, routed so that the busiest link stays as idle as it can."""

from moorage.solvers.catalogue import Solvers
from moorage.solvers.network.auto import Auto, plan_with_hindsight
from moorage.solvers.network.fewest_hops import FewestHops
from moorage.solvers.network.lp_rounding import plan_at_random, splittable_optimum
from moorage.solvers.network.potential import Potential
from moorage.solvers.network.shortcut import NetworkShortcut
from moorage.state.network import NetworkLedger

SOLVERS = Solvers(
    ledger=NetworkLedger,
    policies={"auto": Auto, "potential": Potential, "fewest-hops": FewestHops},
    shortcut=NetworkShortcut,
    planners={"hindsight": plan_with_hindsight, "lp-rounding": plan_at_random},
    tight_bound=splittable_optimum,
)
