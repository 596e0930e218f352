"""Fixed-point quantities with nine decimals, so that sums are exact and releases leave no drift."""

from decimal import Decimal

SCALE = 10**9


def to_fixed(amount: float) -> int:
    if amount < 1e6:
        return round(amount * SCALE)
    # Up here the float product would lose digits that the user wrote.
    return round(Decimal(repr(amount)) * SCALE)


def from_fixed(units: int) -> float:
    return units / SCALE
