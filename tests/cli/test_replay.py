import gzip
import json

import pytest

from moorage import Engine
from moorage.kinds import KINDS
from tests.cli.support import POOL, as_log, demand, moorage, parsed

EVENTS = [POOL, demand("a", 60), demand("b", 60), "{oops", demand("a", 60), demand("c", "x")]


def test_decisions_are_the_engines_own():
    engine = Engine()
    expected = b"".join(engine.submit(event).to_json() + b"\n" for event in EVENTS)
    result = moorage("replay", "-", "--out", "-", stdin=as_log(EVENTS))
    assert result.stdout_bytes == expected
    assert result.stderr.startswith("6 events in 1 pool")


def test_the_summary_counts_and_names_invalid_lines():
    summary = json.loads(moorage("replay", "-", "--json", stdin="\n" + as_log(EVENTS)).stdout)
    counts = {"placed": 1, "rejected": 1, "applied": 1, "duplicate": 1, "invalid": 2}
    assert summary["counts"] == counts
    (pool,) = summary["pools"]
    assert pool["counts"] == counts | {"invalid": 1}
    assert (pool["value"], pool["ratio"]) == (60, 60 / pool["bound"])
    assert [(bad["line"], bad["code"]) for bad in summary["first_invalid"]] == [
        (5, "unreadable"),
        (7, "bad_value"),
    ]


def test_the_items_of_a_batch_are_counted():
    batch = {"type": "batch", "pool": "east", "id": "b", "items": [demand(n, 60) for n in "xy"]}
    assert (
        "1 placed, 1 rejected, 2 applied"
        in moorage("replay", "-", stdin=as_log([POOL, batch])).stdout
    )


def test_only_strict_makes_an_invalid_event_a_failure():
    assert "line 4: the record is not JSON" in moorage("replay", "-", stdin=as_log(EVENTS)).stdout
    moorage("replay", "-", "--strict", stdin=as_log(EVENTS), code=1)
    moorage("replay", "-", "--strict", stdin=as_log(EVENTS[:3]))


def test_a_policy_is_forced_or_explained():
    log = as_log(EVENTS[:2])
    forced = moorage("replay", "-", "-o", "-", "--policy", "best-fit", stdin=log)
    assert parsed(forced.stdout)[1]["policy"] == "best-fit"
    misspelt = moorage("replay", "-", "--policy", "best-fat", stdin=log, code=2)
    assert "did you mean 'best-fit'" in misspelt.stderr
    assert "no pool" in moorage("replay", "-", "--policy", "fewest-hops", stdin=log).stderr


@pytest.mark.parametrize("command", ["replay", "plan"])
def test_a_cut_off_log_is_decided_as_far_as_it_goes(command, tmp_path):
    out = tmp_path / "decisions"
    result = moorage(command, "-", "--out", out, stdin=as_log(EVENTS[:3])[:-9], code=1)
    assert "standard input, line 3: the file is cut off" in result.stderr
    assert [d["status"] for d in parsed(out.read_text())] == ["applied", "placed", "invalid"]


def test_generated_logs_are_valid_and_repeatable(tmp_path):
    log = tmp_path / "log.jsonl.gz"
    moorage("generate", "--arrivals", 5, "--seed", 3, "--out", log)
    assert gzip.decompress(log.read_bytes()) == moorage("generate", "-n5", "--seed=3").stdout_bytes
    summary = json.loads(moorage("replay", log, "--json", "--strict").stdout)
    assert [pool["kind"] for pool in summary["pools"]] == list(KINDS)
    one, other = (moorage("generate", "power", "--seed", seed).stdout for seed in (1, 2))
    assert one != other
    assert {event["pool"] for event in parsed(one)} == {"power"}
