"""The ledger of a `machines` pool."""

from moorage.state.machines.ledger import HeldJob, MachinesLedger

__all__ = ["HeldJob", "MachinesLedger"]
