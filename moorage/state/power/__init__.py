"""The state of a `power` pool: identical devices, each demand on a pair of them."""

from moorage.state.power.grid import Grid, Limits, Pair
from moorage.state.power.ledger import PowerLedger, sizes_of

__all__ = ["Grid", "Limits", "Pair", "PowerLedger", "sizes_of"]
