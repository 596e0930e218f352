"""Jobs of uncertain size, balanced over machines."""

from moorage.solvers.kind import Kind
from moorage.solvers.machines.earliest_finish import EarliestFinish
from moorage.state.machines import MachinesLedger

KIND = Kind(
    ledger=MachinesLedger,
    policies={"auto": EarliestFinish, "earliest-finish": EarliestFinish},
    planners={},
)
