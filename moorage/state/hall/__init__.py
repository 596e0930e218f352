"""The ledger of a `hall` pool: racks on tiles, under cooling zones and a power tree."""

from moorage.state.hall.ledger import HallLedger

__all__ = ["HallLedger"]
