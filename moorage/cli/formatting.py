"""Placements, decisions and parts in an operator's words."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from moorage.cli.tables import table

Fields = Mapping[str, Any]

_NAMED = 10  # of a long list


def brief(value: Any) -> str:
    """Any JSON on one line, without its punctuation."""
    if isinstance(value, dict):
        return " ".join(f"{key}={_nested(part)}" for key, part in value.items())
    if isinstance(value, list):
        return ",".join(map(_nested, value))
    if isinstance(value, float):
        return f"{value:.10g}"
    return "" if value is None else value if isinstance(value, str) else json.dumps(value)


def _nested(value: Any) -> str:
    return f"({brief(value)})" if isinstance(value, dict) else brief(value)


def some(names: Sequence[str]) -> str:
    return ", ".join(names[:_NAMED]) + (", …" if len(names) > _NAMED else "")


def where(placement: Fields) -> str:
    first, *rest = placement.values()
    name = "->".join(first) if "path" in placement else brief(first)
    return " ".join([name, *(f"({brief(part)})" for part in rest)])


def outcome(decision: Fields, *, is_preview: bool) -> str:
    """One line for a decision that places something, or fails to."""
    name = decision.get("id")
    if why := decision.get("reason"):
        if decision.get("released"):
            return f"{name}: {'would be' if is_preview else 'was'} released; {why['message']}"
        return f"{name}: {'would stay' if is_preview else 'stays'}; {why['message']}"
    origin = f" from {where(decision['from'])}" if "from" in decision else ""
    verb = ("would move" if is_preview else "moved") if origin else "stays"
    return f"{name}: {verb}{origin} {'to' if origin else 'on'} {where(decision['placement'])}"


def rows_of(records: Sequence[Fields], columns: Sequence[str]) -> list[str]:
    rows = [[brief(record.get(column)) for column in columns] for record in records]
    is_text = {
        c for c in columns if any(not isinstance(r.get(c), int | float | None) for r in records)
    }
    return table(columns, rows, sorted(is_text)) if records else []


_STATES = ("drained", "overloaded")
_PARTS = {
    "hosts": ("id", "vms", "used", "capacity", "devices", "labels"),
    "devices": (
        "id",
        "parent",
        "load",
        "capacity",
        "worst_load",
        "failover_capacity",
        "worst_failure",
    ),
    "cooling": ("id", "load", "capacity"),
    "rows": ("id", "room", "cooling", "tiles", "used", "owners"),
    "machines": ("id", "speed", "jobs", "load"),
    "links": ("id", "flows", "load", "capacity", "use"),
    "servers": ("id", "apps", "load", "capacity"),
}


def parts(state: Fields) -> Iterator[str]:
    """A table for each sort of part that the pool has, and then the parts that need attention."""
    for sort, columns in _PARTS.items():
        if records := [_completed(part, state) for part in state.get(sort, ())]:
            yield from ("", f"{sort.capitalize()}:", *rows_of(records, (*columns, "state")))
        if hidden := state.get("left_out", {}).get(sort):
            yield f"… and {hidden:,} more"
    # Rooms, tile groups and closed hosts have no line above.
    if lines := [f"{word.capitalize()}: {some(state[word])}" for word in _STATES if state[word]]:
        yield from ("", *lines)


def _completed(part: Fields, state: Fields) -> dict[str, Any]:
    """With the pool's own limits, its tile groups and devices summed, and its state."""
    common = {key: state[key] for key in ("capacity", "failover_capacity") if key in state}
    groups = part.get("groups", ())
    sums = {key: sum(group[key] for group in groups) for key in ("tiles", "used") if groups}
    words = ", ".join(word for word in _STATES if part["id"] in state[word])
    devices = {
        kind: f"{sum(any(each['used'].values()) for each in its)} of {len(its)} in use"
        for kind, its in part.get("devices", {}).items()
    }
    return {**common, **part, **sums, "devices": devices, "state": words}


def suggestions(counts: Fields) -> Iterator[str]:
    overridden = {reason: count for reason, count in counts["overridden"].items() if count}
    if total := counts["accepted"] + sum(overridden.values()):
        reasons = f"; overridden: {brief(overridden)}" if overridden else ""
        yield from ("", f"Suggestions: {counts['accepted']:,} of {total:,} accepted{reasons}")
