"""Events that are neither declarations nor arrivals."""

from typing import Annotated, Literal

from pydantic import Discriminator, Tag

from moorage.events.base import Event, KindSpecific
from moorage.events.fields import Amount, ByName, Name, Settings, envelope, wire

Observation = Annotated[
    Annotated[Amount, Tag("<value>")] | Annotated[ByName[Amount], Tag("<vector>")],
    Discriminator(lambda size: "<vector>" if isinstance(size, dict) else "<value>"),
]


@wire
class Release(Event):
    """Frees a placement."""

    type: Literal["release"]
    id: Name


@wire
class Observe(Event):
    """Replaces the distribution of a job or flow with its real size."""

    type: Literal["observe"]
    id: Name
    size: Observation


@wire
class Drain(Event):
    """Stops or resumes new placements on one part of a pool."""

    type: Literal["drain", "undrain"]
    target: Name


@envelope
class Extend(KindSpecific):
    """Adds parts to a pool."""

    type: Literal["extend"]


@wire
class Configure(Event):
    """Changes the policy for later arrivals."""

    type: Literal["configure"]
    policy: Name
    settings: Settings | None = None
