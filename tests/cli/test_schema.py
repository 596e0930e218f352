"""The schemas against what the parser accepts and the engine writes."""

import json
import random
from contextlib import suppress

import pytest
from jsonschema import Draft202012Validator

from moorage import Engine
from moorage.events.base import KindSpecific
from moorage.events.parsing import parse_event
from moorage.events.reasons import InvalidEvent
from moorage.kinds import KINDS
from moorage.replay.generate import generate
from tests.cli.support import POOL, demand, moorage

SAMPLES = [
    POOL | {"pool": 7, "devices": ["a", 2], "settings": None},
    demand("a", 1, time="2025-01-31T14:00:00Z", meta={"k": [1]}, pin={"devices": ["a", "b"]}),
    {"type": "batch", "pool": "p", "id": 1, "items": [{"type": "app", "id": "a", "size": 1}]},
    {"type": "pool", "pool": "p", "kind": "hosts", "host": {"cpu": 1}, "hosts": None},
    {"type": "forecast", "pool": "p", "start": 0, "step": 1, "load": [1], "average_load": 1},
    {"type": "job", "pool": "p", "id": "j", "size": None, "sizes": {"m": {"values": [1]}}},
    {
        "type": "job",
        "pool": "p",
        "id": "j",
        "options": {"o": {"values": [{"m": 1}]}, "v": {"m": 1}},
    },
    {"type": "flow", "pool": "p", "id": "f", "from": "a", "to": "b", "size": 1},
    {"type": "observe", "pool": "p", "id": "j", "size": {"m": 1}},
    {"type": "extend", "pool": "p", "machines": [{"id": "m", "speed": 2}]},
    {"type": "undrain", "pool": "p", "target": "m"},
]
ODD_VALUES = [None, True, -1, 0, 1.5, 10**20, "", "x", [], [1], {}, {"x": 1}, {"": 1}]


@pytest.fixture(scope="module")
def schemas():
    both = json.loads(moorage("schema").stdout)
    for name, schema in both.items():
        Draft202012Validator.check_schema(schema)
        assert json.loads(moorage("schema", name).stdout) == schema
    return {name: Draft202012Validator(schema) for name, schema in both.items()}


def is_parsed(event):
    try:
        parsed = parse_event(event)
    except InvalidEvent:
        return False
    if not isinstance(parsed, KindSpecific):
        return True
    for kind in KINDS.values():
        with suppress(InvalidEvent):
            return bool(kind.parse(parsed, event))
    return False


def altered(value):
    """The value with one part removed, replaced or added."""
    yield from ODD_VALUES
    if isinstance(value, dict):
        yield value | {"extra": 1}
        for name, part in value.items():
            yield {other: value[other] for other in value if other != name}
            yield from (value | {name: new} for new in altered(part))
    elif isinstance(value, list) and value:
        yield from ([new, *value[1:]] for new in altered(value[0]))


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda sample: sample["type"])
def test_the_event_schema_agrees_with_the_parser(sample, schemas):
    assert is_parsed(sample)
    for event in (sample, *altered(sample)):
        assert schemas["events"].is_valid(event) == is_parsed(event), event


def test_every_decision_matches_its_schema(schemas):
    events, engine = list(generate(arrivals=8)), Engine()
    batch = {
        "type": "batch",
        "pool": "east",
        "id": "b",
        "items": [demand("a", 1), demand("b", 999)],
    }
    repeats = random.Random(0).sample(events, 20)
    statuses = set()
    for event in (*events, *repeats, POOL, batch, batch, demand("c", 999), *SAMPLES, "{oops"):
        for decision in (engine.decide(event), engine.submit(event)):
            schemas["decisions"].validate(json.loads(decision.to_json()))
            statuses.add(decision.status)
    assert len(statuses) == 5
    assert not schemas["decisions"].is_valid({"pool": "p", "type": "vm", "status": "placed"})
