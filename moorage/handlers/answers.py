"""The forms that a decision takes."""

from collections.abc import Iterable

from moorage.events import limits
from moorage.events.base import Arrival, Event, Placement
from moorage.events.decision import Decision, Status
from moorage.events.reasons import Invalid, InvalidEvent, Reason
from moorage.state.ledger import copy_placement

# Room for the offset and the event's `meta`, which the engine adds later.
_MAX_BYTES = limits.MAX_DECISION_BYTES - 2 * limits.MAX_META_BYTES


def answer(event: Event, status: Status) -> Decision:
    subject, target = getattr(event, "id", None), getattr(event, "target", None)
    return Decision(event.pool, event.type, subject, status, target=target)


def placed(arrival: Arrival, placement: Placement, policy: str) -> Decision:
    return Decision(
        arrival.pool, arrival.type, arrival.id, "placed", copy_placement(placement), policy
    )


def refused(event: Event, why: Reason) -> Decision:
    decision = answer(event, "invalid" if isinstance(why.code, Invalid) else "rejected")
    decision.reason = why
    return decision


def listed_parts(parts: Iterable[str]) -> list[str] | None:
    return sorted(parts)[: limits.MAX_LISTED_PARTS] or None


def check_size(decision: Decision, field: str, advice: str) -> Decision:
    """Raises `InvalidEvent` for a decision with too many items to publish."""
    if len(decision.to_json()) > _MAX_BYTES:
        message = f"{field}: the decisions exceed {limits.MAX_DECISION_BYTES} bytes; {advice}"
        raise InvalidEvent(Invalid.TOO_LARGE, message, field=field)
    return decision
