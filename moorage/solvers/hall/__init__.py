"""Racks on the tiles of a data hall, safe under the loss of any one top-level power device."""

from moorage.solvers.hall.first_fit import FirstFit
from moorage.solvers.kind import Kind
from moorage.state.hall import HallLedger

KIND = Kind(
    ledger=HallLedger,
    policies={"auto": FirstFit, "first-fit": FirstFit},
    planners={},
)
