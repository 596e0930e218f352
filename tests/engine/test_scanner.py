"""The compiled reader gives the event that pydantic gives, or else leaves the record to it."""

import json
from importlib.util import find_spec
from random import Random

import pytest

from moorage.events import limits
from moorage.events.parsing import EVENT
from moorage.events.scanner import scan
from tests.support.needs import need

NUMBERS = [
    *[
        "0",
        "7",
        "0.0",
        "0.1",
        "2.675",
        "1700000000.123456",
        "0.30000000000000004",
        "00",
        "01",
        "1.",
    ],
    *[".5", "-0", "-1", "+1", "1e3", "1.5e3", "1.5E", "NaN", "Infinity", "1_0", "0x1", "1.2.3"],
    *["999999999999999", "999999999999999.99", "1000000000000000", "1000000000000001", "9" * 400],
    *[f"{limits.MAX_TIME_S:.0f}", f"{limits.MAX_TIME_S:.0f}.001", "0." + "0" * 400 + "1"],
]
TEXTS = [
    *['"a"', '"vm"', '"release"', '"app"', '""', '" "', '"a}"', '"{"', '"é"', r'"\u0061"', r'"a\"'],
    *[r'"a\"b"', '"\t"', '"\x7f"', '"500m"', '"2024-01-01"', "null", "true", "[]", "{}"],
    *(json.dumps("n" * (limits.MAX_NAME_CHARS + more)) for more in (0, 1)),
]
MAPS = [
    *['{"a":1,"a":2}', '{"a}":1}', '{"a}":2}', '{"a":1,}', '{"":1}', '{"a":{"b":1}}', '{"a" 1}'],
    *(json.dumps(dict.fromkeys(range(limits.MAX_RESOURCES + more), 1)) for more in (0, 1)),
    *(f'{{ "cpu" : {value} }}' for value in NUMBERS + TEXTS),
]
RELEASE = {"type": '"release"', "pool": '"p"', "id": '"x"', "time": "5", "key": '"k"'}
VM = RELEASE | {"type": '"vm"', "resources": '{"cpu":2,"memory":0.75}', "lifetime": "300"}


@pytest.fixture(autouse=True)
def compiled():
    need(find_spec("moorage.events._scanner") is not None, "the compiled scanner")


def record(pairs, space=""):
    return ("{" + f",{space}".join(f'"{k}":{space}{v}' for k, v in pairs) + "}").encode()


def agrees(text):
    """Whether it was read. Twice, since the second reading may come from the cache."""
    first, second = scan(text), scan(text)
    assert repr(first) == repr(second)
    if first is not None:
        assert repr(first) == repr(EVENT.validate_json(text)), text
    return first is not None


@pytest.mark.parametrize("fields", [VM, RELEASE])
def test_plain_events_are_read_in_any_order_and_spacing(fields):
    assert agrees(record(fields.items()))
    assert agrees(b" " + record(reversed(fields.items()), " \t") + b"\r\n")


@pytest.mark.parametrize("fields", [VM, RELEASE])
def test_any_value_in_any_field(fields):
    read = 0
    for name in [*VM, "owner", "group", "pin", "stranger", ""]:
        agrees(record(pair for pair in fields.items() if pair[0] != name))
        for value in NUMBERS + TEXTS + MAPS:
            read += agrees(record((fields | {name: value}).items()))
            agrees(record([*fields.items(), (name, value)]))
    assert read > 20


def test_damaged_records():
    rng, read = Random(0), 0
    for _ in range(20_000):
        text = bytearray(record(rng.choice([VM, RELEASE]).items(), rng.choice(["", " "])))
        for _ in range(rng.randint(1, 2)):
            at, new = rng.randint(0, len(text)), rng.choices(b'"\\{}:,.e-019 \0\xff\x0c', k=1)
            text[at : at + rng.choice([0, 0, 1, 1, 3, 200])] = rng.choice([new, new, []])
        read += agrees(bytes(text))
    assert 500 < read < 10_000
