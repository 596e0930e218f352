"""The ledger of a `network` pool."""

from moorage.state.network.ledger import HeldFlow, NetworkLedger

__all__ = ["HeldFlow", "NetworkLedger"]
