"""The ledger of a `machines` pool."""

from moorage.state.machines.ledger import JobAllocation, MachinesLedger
from moorage.state.machines.machine import MachineState

__all__ = ["JobAllocation", "MachineState", "MachinesLedger"]
