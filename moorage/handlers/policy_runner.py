"""A pool's policy, held at arm's length: its faults cost quality, never a decision."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from moorage.events.base import Arrival, Placement
from moorage.events.reasons import Invalid, InvalidEvent, suggestion
from moorage.solvers.kind import Kind
from moorage.solvers.policy import PolicySettings
from moorage.state.errors import UNCOVERABLE
from moorage.state.ledger import AnyLedger

OnError = Callable[[Exception], None]


class RefusedProposalError(Exception):
    """A policy proposed a placement that its ledger refused."""


def read_settings(kind: Kind, policy: str, settings: Mapping[str, Any]) -> PolicySettings:
    """Raises `InvalidEvent` unless the kind has this policy and the policy has these settings."""
    if policy not in kind.policies:
        known = ", ".join(kind.policies)
        message = f"policy: {policy!r} is not one of {known}{suggestion(policy, kind.policies)}"
        raise InvalidEvent(Invalid.UNKNOWN_POLICY, message, field="policy")
    model = kind.policies[policy].Settings
    try:
        return model.model_validate(settings)
    except ValidationError as error:
        fault = error.errors()[0]
        field = ".".join(map(str, ("settings", *fault["loc"])))
        if fault["type"] != "extra_forbidden":
            raise InvalidEvent(Invalid.BAD_VALUE, f"{field}: {fault['msg']}", field=field) from None
        known = ", ".join(model.model_fields) or "none"
        message = f"unknown field {field!r}; the settings of {policy!r} are: {known}"
        raise InvalidEvent(Invalid.UNKNOWN_FIELD, message, field=field) from None


class PolicyRunner:
    def __init__(
        self,
        kind: Kind,
        ledger: AnyLedger,
        name: str,
        settings: Mapping[str, Any],
        on_error: OnError,
    ) -> None:
        self.name = name
        self.settings = settings
        self._ledger = ledger
        self._on_error = on_error
        self._policy_type = kind.policies[name]
        self._parsed_settings = read_settings(kind, name, settings)
        self.policy = self._policy_type(ledger, self._parsed_settings)

    def choose(self, arrival: Arrival, now_s: float) -> Placement | None:
        """The policy's proposal, if it has one and the ledger agrees."""
        try:
            placement: Placement | None = self.policy.choose(arrival, now_s)
        except Exception as error:
            self._cover(error)
            return None
        return None if placement is None else self.verified(arrival, placement)

    def plan(self, arrivals: Sequence[Arrival], now_s: float) -> list[tuple[Arrival, Placement]]:
        """The policy's joint proposals, each still to be `verified` in its turn."""
        try:
            pairs = zip(arrivals, self.policy.plan(arrivals, now_s), strict=True)
            return [(arrival, placement) for arrival, placement in pairs if placement is not None]
        except Exception as error:
            self._cover(error)
            return []

    def verified(self, arrival: Arrival, placement: Placement) -> Placement | None:
        try:
            refusal = self._ledger.check(arrival, placement)
            if refusal is not None:
                raise RefusedProposalError(f"{self.name} proposed {placement}: {refusal.message}")
        except Exception as error:
            self._cover(error)
            return None
        return placement

    def dump_state(self) -> Any:
        try:
            return self.policy.dump_state()
        except Exception as error:
            self._cover(error)
            return None

    def notify(self, hook: Callable[..., None], *news: Any) -> None:
        """Run one of the policy's hooks. A policy that fails in one starts afresh."""
        try:
            hook(*news)
        except Exception as error:
            self._cover(error)
            self.policy = self._policy_type(self._ledger, self._parsed_settings)

    def _cover(self, error: Exception) -> None:
        if isinstance(error, UNCOVERABLE):
            raise error
        self._on_error(error)
