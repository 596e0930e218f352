"""The words of a heading, however it is spelt."""

import re
import unicodedata

BRACKETED = re.compile(r"[(\[]([^)\]]*)[)\]]")
_UNITS = re.compile(
    r"[kmgt]i?b|[kmgt]i|bytes|milli(cores)?|[mg]hz|[km]?w|kva|cfm"
    r"|utc|[mun]?s|sec(ond)?s?|min(ute)?s?|h|hrs?|hours?|days?"
)


def _plain_words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+|#", unicodedata.normalize("NFKC", text).casefold())


def words(text: str) -> list[str]:
    return _plain_words(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text))


def key(heading: str) -> str:
    """A heading without its case, spaces and punctuation."""
    return "".join(_plain_words(heading))


def split_unit(heading: str) -> tuple[str, str]:
    """The key and the unit of a heading such as "Power (kW)" or "memory_gb"."""
    if bracketed := BRACKETED.search(heading):
        return key(BRACKETED.sub("", heading)), key(bracketed[1])
    parts = words(heading)
    if len(parts) > 1 and _UNITS.fullmatch(parts[-1]):
        return "".join(parts[: -2 if parts[-2] == "in" else -1]), parts[-1]
    return "".join(parts), ""
