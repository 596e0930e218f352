"""The ledger of a `machines` pool."""

from moorage.state.machines.ledger import HeldJob, MachinesLedger
from moorage.state.machines.machine import MachineState

__all__ = ["HeldJob", "MachineState", "MachinesLedger"]
