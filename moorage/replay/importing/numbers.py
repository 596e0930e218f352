"""Numbers as spreadsheets write them, with either decimal mark and with grouped thousands."""

import math
import re
from collections.abc import Callable, Iterable

from moorage.replay.importing.conventions import AmbiguousCell, BadCell, Convention

_FORMS = {
    mark: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}([{groups} '’\u00a0\u202f\u2009]\d{{3}})+)"
        rf"([{decimal}]\d*)?(?<=[\d.,])([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, decimal, groups in (("point", ".", ","), ("comma", ",", "."))
}
_KEPT = {"point": re.compile(r"[^\d.eE+-]"), "comma": re.compile(r"[^\d,eE+-]")}


def tidy(number: float) -> float:
    """A whole number as an int, so that 8 and 8.0 give the same event."""
    return int(number) if number % 1 == 0 and abs(number) < 2**53 else number


def _marks(text: str) -> list[str]:
    return [mark for mark, form in _FORMS.items() if form.fullmatch(text)]


def _only_mark(text: str) -> str | None:
    marks = _marks(text)
    return marks[0] if len(marks) == 1 else None


class Numbers:
    def __init__(
        self, decimal: str | None, delimiter: str, upcoming: Callable[[], Iterable[str]]
    ) -> None:
        self._mark = Convention(decimal, _only_mark, upcoming, "--decimal")
        self._delimiter = delimiter

    def read(self, text: str) -> float:
        if text.isdecimal() and len(text) < 16:
            return int(text)
        try:
            mark = self._mark_of(text)
            number = float(_KEPT[mark].sub("", text).replace(",", "."))
        except ValueError:
            raise BadCell("is not a plain number") from None
        if not math.isfinite(number):
            raise BadCell("is too large")
        return tidy(number)

    def _mark_of(self, text: str) -> str:
        if shown := self._mark.learn(text):
            if self._mark.given not in (None, shown):
                raise BadCell(f"is not a number with a decimal {self._mark.given}")
            return shown
        if not _marks(text):
            raise ValueError(text)
        if "." not in text and "," not in text:
            return "point"
        # Semicolons are the habit of the countries where a point groups thousands.
        usual = "point" if "." in text and self._delimiter != ";" else None
        if mark := self._mark.settle(otherwise=usual):
            return mark
        whole = re.sub("[.,]", "", text)
        raise AmbiguousCell(
            f"could be {whole} or {text.replace(',', '.')}; give --decimal point or --decimal comma"
        )
