"""Lengths of time that are written with colons or units."""

import re

from moorage.replay.importing.conventions import AmbiguousCell
from moorage.replay.importing.numbers import Numbers

UNIT_S = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1, "min": 60, "h": 3_600, "d": 86_400}
UNIT_NAMES = {
    **{unit: unit for unit in UNIT_S},
    **dict.fromkeys(("μs", "microseconds"), "us"),
    **dict.fromkeys(("millis", "milliseconds"), "ms"),
    **dict.fromkeys(("sec", "secs", "second", "seconds"), "s"),
    **dict.fromkeys(("mins", "minute", "minutes"), "min"),
    **dict.fromkeys(("hr", "hrs", "hour", "hours"), "h"),
    **dict.fromkeys(("day", "days"), "d"),
}
_CLOCK = re.compile(
    r"(?:(?P<days>\d{1,6})(?:[-.]|\s*d(?:ays?)?,?\s*))?"
    r"(?P<a>\d{1,9}):(?P<b>[0-5]\d)(?::(?P<c>[0-5]\d(?:[.,]\d+)?))?"
)
_ISO = re.compile(r"p((?:[\d.]+d)?)(?:t([\d.hms]+))?")
_TERM = re.compile(r"(\d+(?:[.,]\d+)?)\s*([a-zμ]+)[\s,]*")


def spelt_seconds(text: str, unit: str | None, numbers: Numbers) -> float | None:
    """The seconds in "1-02:00:00", "1h30m" or "PT90M". `unit` says what "1:30" begins with."""
    text = text.lower()
    if clock := _CLOCK.fullmatch(text):
        if not (clock["c"] or clock["days"] or unit in ("h", "hhmm", "hmm", "min", "mmss")):
            raise AmbiguousCell(
                "could begin with hours or minutes; give --unit FIELD=h or FIELD=min"
            )
        minutes = int(clock["a"]) * 60 + int(clock["b"])
        if not (clock["c"] or clock["days"]) and unit in ("min", "mmss"):
            return minutes
        seconds = float((clock["c"] or "0").replace(",", "."))
        return int(clock["days"] or 0) * UNIT_S["d"] + minutes * 60 + seconds
    if iso := _ISO.fullmatch(text):
        text = "".join(iso.groups(""))
    terms = [(n, "min" if name == "m" else UNIT_NAMES.get(name)) for n, name in _TERM.findall(text)]
    if not terms or _TERM.sub("", text) or not all(name for _, name in terms):
        return None
    return sum(numbers.read(number) * UNIT_S[name] for number, name in terms if name)
