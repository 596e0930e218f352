"""Power demands on pairs of devices, safe under the loss of any one device."""

from moorage.solvers.catalogue import Solvers
from moorage.solvers.power.auto import Auto
from moorage.solvers.power.baselines import BestFit, FirstFit
from moorage.solvers.power.cliques import Cliques
from moorage.solvers.power.gang import place_gang
from moorage.solvers.power.learn_and_pack import LearnAndPack
from moorage.solvers.power.planners import plan_fewest_devices
from moorage.solvers.power.shortcut import PowerShortcut
from moorage.state.power import PowerLedger

SOLVERS = Solvers(
    ledger=PowerLedger,
    policies={
        "auto": Auto,
        "cliques": Cliques,
        "learn-and-pack": LearnAndPack,
        "first-fit": FirstFit,
        "best-fit": BestFit,
    },
    place_gang=place_gang,
    shortcut=PowerShortcut,
    planners={"fewest-devices": plan_fewest_devices},
)
