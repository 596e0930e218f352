"""Events inside Schema Registry framing, CloudEvents and Kafka Connect envelopes."""

import base64
import codecs
import json
from random import Random

import pytest

from moorage.daemon.log import Entry
from moorage.daemon.recording import recorded_line
from moorage.events import parsing
from moorage.replay.audit.logs import audit
from moorage.replay.files.frames import without_frames
from tests.cli.support import moorage
from tests.support.churn import WORKLOADS, churn
from tests.support.contract import decide_all
from tests.support.envelopes import ENVELOPES, cloud_event, connect, framed
from tests.support.events import fleet, vm


@pytest.mark.parametrize("name", WORKLOADS)
def test_an_envelope_changes_no_decision_in_the_engine_the_audit_or_a_recording(name):
    rng = Random(name)
    events = list(churn(name, rng, 150, policy="first-fit" if name == "hall" else "auto"))
    wrapped = [rng.choice(ENVELOPES)(json.dumps(event).encode()) for event in events]

    decisions = decide_all(wrapped)[1]

    assert decisions == decide_all(events)[1]
    assert not list(audit(wrapped, decisions))
    recorded = [recorded_line(Entry(0, -1, record)) for record in wrapped]
    assert list(map(json.loads, recorded)) == events


def test_a_plain_event_is_not_searched_for_an_envelope(monkeypatch):
    monkeypatch.setattr(parsing, "unwrap", None)
    record = json.dumps(vm("a", 1, meta={"specversion": "1.0", "data": {}}))
    assert parsing.parse_event(record).id == parsing.peek(record).id == "a"


def test_numbers_keep_every_digit():
    meta = [2**70, 0.1 + 0.2, 1e-9, "é\n"]
    record = connect(json.dumps(vm("a", 1, meta=meta)).encode())
    assert parsing.parse_event(record).meta == meta


def holding(content, **fields):
    data = {"data_base64": base64.b64encode(content).decode()}
    return json.dumps({"specversion": "1.0", "id": "1", "type": "vm", **data, **fields}).encode()


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        (framed(b"\x04vm\x02p", 42), "(schema 42) around something other than JSON, probably Avro"),
        (framed(b"\x00\n\x02vm"), "Protobuf"),
        (b"Obj\x01\x04\x14avro.codec", "is Avro"),
        (holding(b"\x04vm", datacontenttype="application/avro"), "holds Avro"),
        (holding(b"\n\x02vm", datacontenttype="application/x-protobuf"), "holds Protobuf"),
        (holding(framed(b"\x04vm")), "Avro or Protobuf"),
        (holding(b"", data_base64="é"), "not base64"),
        (holding(b"", data_base64=7), "not base64"),
        (framed(b'{"type": '), "not JSON"),
        (connect(b"null"), "holds no event"),
        (cloud_event(b"[1]"), "an event is a JSON object"),
        (connect(connect(connect(connect(connect(b"{}"))))), "more than 4 envelopes"),
        (codecs.BOM_UTF8 + framed(b"\x04vm"), "Avro"),
    ],
)
def test_what_cannot_be_read_is_named_and_stays_invalid_when_recorded(record, cause):
    (decision,) = decide_all([record])[1]
    assert (decision.reason.code, decision.type) == ("unreadable", None)
    assert cause in decision.reason.message
    assert not list(audit([recorded_line(Entry(0, 0, record))], [decision]))


SCHEMA_IDS = [0, 10, 13, 123, 200, 2560, 0x0A0000, 100_001]


@pytest.mark.parametrize("first", SCHEMA_IDS)
def test_a_dump_of_a_framed_topic_is_replayed_and_audited(tmp_path, first):
    events = [fleet(é=99), *(vm(f"v{n}", 1) for n in range(len(SCHEMA_IDS)))]
    lines = [json.dumps(event, ensure_ascii=False).encode() for event in events]
    dump = b"".join(map(framed, (line + b"\n" for line in lines), [first, *SCHEMA_IDS]))
    (log := tmp_path / "dump").write_bytes(dump)

    moorage("replay", log, "--strict", "--out", tmp_path / "out")

    assert "9 events and 9 decisions: no faults" in moorage("audit", log, tmp_path / "out").output
    for size in range(1, 12):
        chunks = (dump[at : at + size] for at in range(0, len(dump), size))
        assert b"".join(without_frames(chunks)).splitlines() == lines
