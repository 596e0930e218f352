"""A VM's `labels`: the host has the value that is asked for, or any of a list."""

from collections.abc import Iterable, Mapping, Sequence

from moorage.events.reasons import Reason, Rejected, reason
from moorage.state.hosts.constraints.selector import Selector
from moorage.state.hosts.host import Host

WantedLabels = Mapping[str, str | Sequence[str]]


class HasLabel(Selector):
    code = Rejected.LABELS

    def __init__(self, label: str, wanted: WantedLabels) -> None:
        self.label, self._wanted = label, wanted
        self._values = _as_list(wanted[label])

    def accepts(self, value: str) -> bool:
        return value in self._values

    def exceptions(self) -> Iterable[str]:
        return self._values

    def refusal(self, host: Host) -> Reason:
        """It names all that the host lacks."""
        lacking = (each.label for each in label_selectors(self._wanted) if not each.allows(host))
        missing = {label: self._wanted[label] for label in lacking}
        listed = ", ".join(f"{key}={' or '.join(_as_list(v))}" for key, v in missing.items())
        copied = {key: v if isinstance(v, str) else list(v) for key, v in missing.items()}
        return reason(self.code, f"{host.name!r} lacks {listed}", at=host.name, missing=copied)


def label_selectors(wanted: WantedLabels | None) -> list[Selector]:
    return [HasLabel(label, wanted) for label in wanted] if wanted else []


def _as_list(wanted: str | Sequence[str]) -> Sequence[str]:
    return (wanted,) if isinstance(wanted, str) else wanted
