"""Placements, decisions and parts in an operator's words."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from moorage.cli.tables import table

Fields = Mapping[str, Any]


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


def where(placement: Fields) -> str:
    first, *rest = placement.values()
    name = "->".join(first) if "path" in placement else brief(first)
    return " ".join([name, *(f"({brief(part)})" for part in rest)])


def outcome(decision: Fields, *, is_preview: bool) -> str:
    """One line for a decision that places something, or fails to."""
    name, why = decision.get("id"), decision.get("reason")
    if why:
        lost = (
            ("would be released" if is_preview else "was released")
            if decision.get("released")
            else ""
        )
        return f"{name}: {f'{lost}; ' if lost else ''}{why['message']}"
    origin = f" from {where(decision['from'])}" if "from" in decision else ""
    verb = ("would move" if is_preview else "moved") if origin else "stays"
    return f"{name}: {verb}{origin} {'to' if origin else 'on'} {where(decision['placement'])}"


def rows_of(records: Sequence[Fields], columns: Sequence[str]) -> list[str]:
    rows = [[brief(record.get(column)) for column in columns] for record in records]
    is_text = {
        c for c in columns if any(not isinstance(r.get(c), int | float | None) for r in records)
    }
    return table(columns, rows, sorted(is_text)) if records else []


_PARTS = {
    "hosts": ("id", "vms", "used", "capacity", "labels"),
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
    "servers": ("id", "apps", "load"),
}


def parts(state: Fields) -> Iterator[str]:
    """A table for each sort of part that the pool has."""
    for sort, columns in _PARTS.items():
        if records := [
            _summed(part) | _condition(part["id"], state) for part in state.get(sort, ())
        ]:
            yield from ("", f"{sort.capitalize()}:", *rows_of(records, (*columns, "state")))
        if hidden := state.get("left_out", {}).get(sort):
            yield f"… and {hidden:,} more"


def _summed(part: Fields) -> dict[str, Any]:
    groups = part.get("groups", ())
    return {
        **part,
        **{key: sum(group[key] for group in groups) for key in ("tiles", "used") if groups},
    }


def _condition(name: str, state: Fields) -> dict[str, str]:
    return {"state": ", ".join(word for word in ("drained", "overloaded") if name in state[word])}
