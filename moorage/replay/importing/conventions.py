"""Settles a question such as "is 1,234 a thousand?" from the rest of the file."""

from collections.abc import Callable, Iterable


class BadCell(Exception):
    """The message finishes a sentence that begins with the cell's text."""


class AmbiguousCell(BadCell):
    """No fault of one row, so skipping the row is no cure."""


class Convention:
    """Collects what unambiguous cells show. `shown_by` gives a cell's evidence, if it has any."""

    def __init__(
        self,
        given: str | None,
        shown_by: Callable[[str], str | None],
        upcoming: Callable[[], Iterable[str]],
        option: str,
    ) -> None:
        self.given = given
        self._option = option
        self._shown_by, self._upcoming = shown_by, upcoming
        self._seen: set[str] = set()
        self._looked_ahead = False
        self._relied_on: str | None = None

    def learn(self, text: str) -> str | None:
        if shown := self._shown_by(text):
            if self._relied_on not in (None, shown):
                earlier = f"an earlier cell was read as with {self._option} {self._relied_on}"
                raise AmbiguousCell(f"needs {self._option} {shown}, but {earlier}")
            self._seen.add(shown)
        return shown

    def settle(self, otherwise: str | None = None) -> str | None:
        """The file's convention; `otherwise` if it shows none, and None if it shows several."""
        if self.given:
            return self.given
        if not self._seen and not self._looked_ahead:
            self._looked_ahead = True
            for text in self._upcoming():
                self.learn(text)
        self._relied_on = None if len(self._seen) > 1 else min(self._seen, default=otherwise)
        return self._relied_on
