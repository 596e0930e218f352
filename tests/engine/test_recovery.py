import subprocess
import sys
from dataclasses import replace

import pytest

from harness.daemon import as_lines, moorage
from moorage import Engine, RecoveryError
from moorage.state.snapshot import FORMAT, NewerFormatError
from tests.support.contract import strict_engine
from tests.support.streams import demand, mixed_log, power_pool


@pytest.fixture
def engine():
    engine = strict_engine()
    for event in (power_pool(devices=4), demand(0, power=1000)):
        engine.submit(event)
    return engine


def test_a_published_placement_stands_whatever_the_policy_would_say(engine):
    published = replace(engine.decide(demand(1)), placement={"devices": ["3", "1"]})
    engine.apply(demand(1), published)
    assert engine.placement("p", "d1") == {"devices": ["3", "1"]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"id": "d2"}, "does not answer the event"),
        ({"placement": {"devices": ["0", "1"]}}, "does not fit as published"),
        ({"placement": {"host": "h"}}, "cannot be applied"),
    ],
)
def test_a_decision_that_does_not_suit_the_state_stops_recovery(engine, change, message):
    event = demand(1, power=1000)
    with pytest.raises(RecoveryError, match=message):
        engine.apply(event, replace(engine.decide(event), **change))


def test_no_damage_to_a_snapshot_goes_unnoticed_or_harms_the_engine(engine):
    whole = engine.snapshot()
    cut = (whole[:length] for length in range(len(whole)))
    flipped = (whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in range(len(whole)))
    for damaged in (*cut, *flipped):
        with pytest.raises(RecoveryError):
            engine.restore(damaged)
    assert engine.snapshot() == whole


def test_a_newer_snapshot_is_refused(engine):
    with pytest.raises(NewerFormatError, match=r"format 99.*upgrade Moorage"):
        Engine().restore(engine.snapshot().replace(b'"format":%d' % FORMAT, b'"format":99'))


def test_the_same_log_gives_the_same_bytes_in_another_process():
    log = as_lines(mixed_log(60))
    runs = [moorage("replay", "-", "-o", "-", stdin=log, env={"PYTHONHASHSEED": s}) for s in "12"]
    assert runs[0].stdout == runs[1].stdout


def test_the_library_loads_no_solver_client_or_server():
    program = "import sys, moorage; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert not {b"ortools", b"kafka", b"fastapi"} & set(loaded.stdout.split())
