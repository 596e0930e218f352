"""Amounts written as Kubernetes writes them, such as "500m" and "16Gi"."""

import re
from decimal import Decimal
from typing import Annotated

from pydantic import GetPydanticSchema
from pydantic_core import core_schema

from moorage.events import limits

_POWERS_OF_TEN = {"n": -9, "u": -6, "m": -3, "k": 3, "M": 6, "G": 9, "T": 12, "P": 15, "E": 18}
_SUFFIXES = {
    **{suffix: Decimal(10) ** power for suffix, power in _POWERS_OF_TEN.items()},
    **{f"{letter}i": Decimal(1024) ** power for power, letter in enumerate("KMGTPE", 1)},
}
_PATTERN = rf"^\+?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{{1,3}}|{'|'.join(_SUFFIXES)})?$"


def parse_quantity(text: str) -> float:
    """Raises `ValueError`."""
    if not (match := re.fullmatch(_PATTERN, text)):
        raise ValueError(f"{text!r} is no Kubernetes quantity")
    number, suffix = match.groups("")
    return float(Decimal(number) * _SUFFIXES[suffix] if suffix in _SUFFIXES else Decimal(text))


def _quantity_schema(*_: object) -> core_schema.CoreSchema:
    number = core_schema.float_schema(strict=True, ge=0, le=limits.MAX_AMOUNT, allow_inf_nan=False)
    text = core_schema.no_info_after_validator_function(
        parse_quantity, core_schema.str_schema(strict=True, pattern=_PATTERN, max_length=64)
    )
    return core_schema.union_schema(
        [number, core_schema.chain_schema([text, number])],
        mode="left_to_right",
        custom_error_type="quantity",
        custom_error_message="Input should be a number from 0 to 1e15, "
        "or a quantity such as '500m' or '16Gi'",
        serialization=core_schema.simple_ser_schema("float"),
    )


Quantity = Annotated[float, GetPydanticSchema(_quantity_schema)]
