"""A constraint that looks at one label of a host."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import ClassVar

from moorage.events.reasons import Reason, Rejected
from moorage.state.hosts.host import Host


class Selector(ABC):
    code: ClassVar[Rejected]
    label: str

    @abstractmethod
    def accepts(self, value: str) -> bool:
        """A host that lacks the label is never accepted. No host has the value ""."""

    @abstractmethod
    def exceptions(self) -> Iterable[str | None]:
        """The values for which `accepts` may differ from `accepts("")`."""

    @abstractmethod
    def refusal(self, host: Host) -> Reason: ...

    def allows(self, host: Host) -> bool:
        value = host.labels.get(self.label)
        return value is not None and self.accepts(value)
