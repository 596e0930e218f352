"""The size of a job or flow: a value, or a discrete distribution of values."""

from typing import Annotated

from pydantic import Discriminator, Field, Tag

from moorage.events import limits
from moorage.events.fields import Amount, Many, wire


@wire
class Distribution:
    values: Annotated[Many[Amount], Field(min_length=1, max_length=limits.MAX_DISTRIBUTION_VALUES)]
    weights: Many[Amount] | None = None

    def __post_init__(self) -> None:
        check_weights(self.weights, len(self.values))


def check_weights(weights: list[float] | None, value_count: int) -> None:
    if weights is None:
        return
    if len(weights) != value_count:
        raise ValueError(f"{len(weights)} weights for {value_count} values")
    if not any(weights):
        raise ValueError("the weights are all zero")


def _form(size: object) -> str:
    return "<distribution>" if isinstance(size, dict | Distribution) else "<value>"


# Tags in angle brackets are left out of the field paths in error messages.
Size = Annotated[
    Annotated[Amount, Tag("<value>")] | Annotated[Distribution, Tag("<distribution>")],
    Discriminator(_form),
]
