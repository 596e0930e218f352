"""Power demands on pairs of devices, safe under the loss of any one device."""

from moorage.solvers.kind import Kind
from moorage.solvers.power.best_fit import BestFit
from moorage.solvers.power.first_fit import FirstFit
from moorage.state.power import PowerLedger

KIND = Kind(
    ledger=PowerLedger,
    policies={"auto": FirstFit, "first-fit": FirstFit, "best-fit": BestFit},
    planners={},
)
