"""The ledger of a `network` pool."""

from moorage.state.network.ledger import FlowAllocation, NetworkLedger

__all__ = ["FlowAllocation", "NetworkLedger"]
