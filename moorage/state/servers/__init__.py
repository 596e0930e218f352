"""The state of a `servers` pool."""

from moorage.state.servers.antichain import ServerSet
from moorage.state.servers.ledger import ServersLedger, as_replicas

__all__ = ["ServerSet", "ServersLedger", "as_replicas"]
