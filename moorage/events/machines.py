"""Events of `machines` pools: jobs of uncertain size, balanced over machines."""

from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag
from typing_extensions import TypedDict

from moorage.events import limits
from moorage.events.base import Arrival, Declaration
from moorage.events.control import Extend, Move, Resize, Update
from moorage.events.fields import Amount, ByName, Many, Name, Parts, Positive, wire
from moorage.events.sizes import Size, check_weights

LoadVector = ByName[Amount]


class JobChoice(TypedDict, total=False):
    machine: Name
    option: Name


@wire
class VectorDistribution:
    values: Annotated[
        Many[LoadVector], Field(min_length=1, max_length=limits.MAX_DISTRIBUTION_VALUES)
    ]
    weights: Many[Amount] | None = None

    def __post_init__(self) -> None:
        check_weights(self.weights, len(self.values))


def _form(option: object) -> str:
    # A machine may be called "values", but its load is never a list.
    listed = isinstance(option, dict) and isinstance(option.get("values"), list)
    return "<distribution>" if listed or isinstance(option, VectorDistribution) else "<value>"


Option = Annotated[
    Annotated[LoadVector, Tag("<value>")] | Annotated[VectorDistribution, Tag("<distribution>")],
    Discriminator(_form),
]


@wire
class Machine:
    id: Name
    speed: Positive = 1.0


@wire
class MachinesPool(Declaration):
    kind: Literal["machines"]
    machines: Parts[Machine]


@wire
class Job(Arrival):
    type: Literal["job"]
    size: Size | None = None
    sizes: Annotated[ByName[Size], Field(min_length=1)] | None = None
    options: Annotated[ByName[Option], Field(min_length=1)] | None = None
    pin: JobChoice | None = None

    def __post_init__(self) -> None:
        if sum(form is not None for form in (self.size, self.sizes, self.options)) > 1:
            raise ValueError("give only one of `size`, `sizes` and `options`")


@wire
class MachinesExtension(Extend):
    machines: Parts[Machine]


@wire
class MachinesUpdate(Update):
    pass


@wire
class JobResize(Resize):
    size: Size | None = None


@wire
class JobMove(Move):
    pin: JobChoice | None = None
