"""A pool's allocations in a snapshot: in chunks, each a JSON object with a column for each field.

A column of nulls is left out. One of numbers, or of names that mostly differ, is a plain list.
Any other gives positions, `at`, in a table of the field's distinct values, and under `new` what
this chunk adds to that table. One position may stand for the whole column. Each such value is thus
read once, and shared by all that have it.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields
from functools import cache, partial
from itertools import repeat
from operator import attrgetter
from typing import Any

import orjson
from pydantic import TypeAdapter

from moorage.events.control import Observation
from moorage.events.encoding import encode
from moorage.events.union import AnyArrival, models_in, type_names
from moorage.state.ledger import Allocation, AnyAllocation

_CHUNK_ALLOCATIONS = 1000  # so few that a column is encoded in under a millisecond
_MODELS = {name: model for model in models_in(AnyArrival) for name in type_names(model)}
_SCALARS = {str, float, int, bool, type(None)}
_ALLOCATION_TYPES = {"observed": Observation | None, "original": AnyArrival | None}


def write_chunks(
    allocations: Sequence[AnyAllocation], pause: Callable[[], None]
) -> Iterator[bytes]:
    """They are all of one kind. `pause` is called before each column."""
    tables: defaultdict[tuple[type, str], dict[bytes, int]] = defaultdict(dict)

    def write(model: type, columns: dict[str, Sequence[Any]]) -> dict[str, Any]:
        written = {}
        for name, column in columns.items():
            if column.count(None) < len(column):
                pause()
                table = tables[model, name]
                written[_stored_name(model, name)] = _write(column, _adapter(model, name), table)
        return written

    for start in range(0, len(allocations), _CHUNK_ALLOCATIONS):
        arrivals, *rest = zip(*allocations[start : start + _CHUNK_ALLOCATIONS], strict=True)
        model = type(arrivals[0])
        names = [field.name for field in fields(model)]
        yield orjson.dumps(
            {
                "type": arrivals[0].type,
                "arrival": write(
                    model, {name: list(map(attrgetter(name), arrivals)) for name in names}
                ),
                **write(Allocation, dict(zip(Allocation._fields[1:], rest, strict=True))),
            }
        )


def _write(column: Sequence[Any], adapter: TypeAdapter[Any], table: dict[bytes, int]) -> Any:
    types = set(map(type, column))
    if types <= _SCALARS and (str not in types or 2 * len(set(column)) > len(column)):
        return orjson.Fragment(encode(column))
    keys = column if types == {str} else list(map(id, column))
    distinct = dict(zip(keys, column, strict=True))
    values = list(distinct.values())
    try:
        texts = list(map(partial(orjson.dumps, option=orjson.OPT_PASSTHROUGH_DATACLASS), values))
    except orjson.JSONEncodeError:  # they hold models, which only pydantic writes as they are read
        plain = adapter.dump_python(values, mode="json", by_alias=True, exclude_none=True)
        texts = list(map(encode, plain))
    new = [text for text in dict.fromkeys(texts) if text not in table]
    table.update(zip(new, range(len(table), len(table) + len(new)), strict=True))
    positions = dict(zip(distinct, map(table.__getitem__, texts), strict=True))
    at = list(map(positions.__getitem__, keys))
    return {"new": list(map(orjson.Fragment, new)), "at": at[0] if len(set(at)) == 1 else at}


def read_chunks(lines: Iterator[bytes], count: int) -> list[AnyAllocation]:
    tables: defaultdict[tuple[type, str], list[Any]] = defaultdict(list)

    def read(model: type, name: str, columns: dict[str, Any]) -> Any:
        column = columns.get(_stored_name(model, name))
        if not isinstance(column, dict):
            return column
        table = tables[model, name]
        table += _adapter(model, name).validate_python(column["new"])
        at = column["at"]
        return map(table.__getitem__, at) if isinstance(at, list) else [table[at]] * len(numbers)

    allocations: list[AnyAllocation] = []
    while len(allocations) < count:
        chunk = orjson.loads(next(lines))
        model, numbers = _MODELS[chunk["type"]], chunk["number"]
        columns = {field.name: read(model, field.name, chunk["arrival"]) for field in fields(model)}
        given = {name: column for name, column in columns.items() if column is not None}
        arrivals = _builder(model, tuple(given))(*given.values())
        rest = (read(Allocation, name, chunk) or repeat(None) for name in Allocation._fields[1:])
        allocations += map(tuple.__new__, repeat(Allocation), zip(arrivals, *rest, strict=False))
    return allocations


def _stored_name(model: Any, name: str) -> str:
    return name if model is Allocation else model.__pydantic_fields__[name].alias or name


@cache
def _adapter(model: Any, name: str) -> TypeAdapter[Any]:
    if model is Allocation:
        value = _ALLOCATION_TYPES.get(name, Any)
    else:
        value = model.__pydantic_fields__[name].rebuild_annotation()
    return TypeAdapter(list[value])  # type: ignore[valid-type]


@cache
def _builder(model: Any, given: tuple[str, ...]) -> Callable[..., list[Any]]:
    """Makes instances from a column for each of the given fields, and None for the others.

    They were validated when they arrived. Doing so again, or even setting the fields of a frozen
    class, would take most of the time of a load, so each starts life in an unfrozen subclass.
    """
    plain = {name: getattr(object, name) for name in ("__init__", "__setattr__", "__delattr__")}
    scope = {"model": model, "Unfrozen": type("Unfrozen", (model,), {"__slots__": (), **plain})}
    values = {field.name: "None" for field in fields(model)} | {name: f"{name}_" for name in given}
    source = f"""
def build(*columns):
    made = []
    for {"_, ".join(given)}_ in zip(*columns, strict=True):
        each = Unfrozen()
        {"; ".join(f"each.{name} = {value}" for name, value in values.items())}
        each.__class__ = model
        made.append(each)
    return made
"""
    exec(source, scope)  # only the model's own field names are in it
    build: Callable[..., list[Any]] = scope["build"]
    return build
