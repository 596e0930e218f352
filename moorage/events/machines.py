"""Events of `machines` pools: jobs of uncertain size, balanced over machines."""

from dataclasses import field
from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag
from typing_extensions import TypedDict

from moorage.events import limits
from moorage.events.base import Arrival, Declaration
from moorage.events.control import Extend, Move, Resize, Update
from moorage.events.fields import Amount, ByName, Many, Name, Parts, Positive, wire
from moorage.events.sizes import Size, check_weights

LoadVector = ByName[Amount]

_FORMS = ("size", "sizes", "options")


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
    suggested: JobChoice | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        _check_one_form(self.size, self.sizes, self.options)


def _check_one_form(*forms: object) -> None:
    if sum(form is not None for form in forms) > 1:
        raise ValueError("give only one of `size`, `sizes` and `options`")


@wire
class MachinesExtension(Extend):
    machines: Parts[Machine]


@wire
class MachineChange:
    id: Name
    speed: Positive


@wire
class MachinesUpdate(Update):
    machines: Parts[MachineChange] | None = None


@wire
class JobResize(Resize):
    size: Size | None = None
    sizes: Annotated[ByName[Size | None], Field(min_length=1)] | None = None
    options: Annotated[ByName[Option | None], Field(min_length=1)] | None = None

    def __post_init__(self) -> None:
        _check_one_form(self.size, self.sizes, self.options)

    def sizes_for(self, arrival: Any) -> dict[str, Any]:
        """A form that the job did not have replaces the one that it had."""
        return dict.fromkeys(_FORMS) | Resize.sizes_for(self, arrival)


@wire
class JobMove(Move):
    pin: JobChoice | None = None
