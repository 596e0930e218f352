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
    ) -> None:
        self.given = given
        self._shown_by, self._upcoming = shown_by, upcoming
        self._seen: set[str] = set()
        self._looked_ahead = False

    def learn(self, text: str) -> str | None:
        if shown := self._shown_by(text):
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
        return None if len(self._seen) > 1 else min(self._seen, default=otherwise)
