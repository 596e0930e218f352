import codecs
import gzip
import json
import os
import random
import zlib

import pytest

from moorage.replay.files import (
    CutOffError,
    FileError,
    FileWarning,
    buffer,
    decode_text,
    read_blocks,
    read_records,
    source,
)

EVENTS = [{"id": "café", "n": 1}, {"id": 'a "]}, \\', "n": [2, {}]}, {"id": "Größe", "n": 3.5}]
LINES = "".join(json.dumps(event, ensure_ascii=False) + "\n" for event in EVENTS)
INDENTED = json.dumps(EVENTS, ensure_ascii=False, indent=2)
FORMS = {
    "clean": LINES.encode(),
    "no last line end": LINES.strip().encode(),
    "byte-order mark": LINES.encode("utf-8-sig"),
    "utf-16": LINES.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + LINES.encode("utf-16-be"),
    "utf-16 unmarked": LINES.encode("utf-16-le"),
    "utf-32": LINES.encode("utf-32"),
    "windows line ends": LINES.replace("\n", "\r\n").encode() + b"\x1a",
    "old mac line ends": LINES.replace("\n", "\r").encode(),
    "blank lines": ("\n \n" + LINES.replace("\n", " \n\t\n")).encode(),
    "array": json.dumps(EVENTS).encode(),
    "indented array": INDENTED.encode("utf-16"),
    "array with a last comma": (INDENTED[:-2] + ",\n]\n").encode(),
    "two arrays": (json.dumps(EVENTS[:1]) + "\n" + json.dumps(EVENTS[1:])).encode(),
    "indented objects": "\n".join(json.dumps(event, indent=2) for event in EVENTS).encode(),
    "gzip": gzip.compress(LINES.encode()),
    "gzip members": gzip.compress(LINES[:30].encode()) + gzip.compress(LINES[30:].encode()),
    "gzip of utf-16 array": gzip.compress(INDENTED.encode("utf-16")) + bytes(9),
}


@pytest.fixture
def saved(tmp_path):
    def save(data):
        (tmp_path / "log").write_bytes(data)
        return str(tmp_path / "log")

    return save


def numbered(path):
    return [entry for block in read_blocks(path) for entry in block]


def until_cut_off(path):
    records = []
    with pytest.raises(CutOffError, match="cut off") as caught:
        records.extend(read_records(path))
    return records, caught.value.line


@pytest.mark.parametrize("chunk_bytes", [1, 2, 7, 2**15])
@pytest.mark.parametrize("form", FORMS)
def test_every_saved_form_gives_the_same_records(form, chunk_bytes, saved, monkeypatch):
    monkeypatch.setattr(source, "_CHUNK_BYTES", chunk_bytes)
    records = list(read_records(saved(FORMS[form])))
    assert [json.loads(record.decode()) for record in records] == EVENTS
    assert not any(b"\n" in record for record in records)


def test_records_know_their_lines(saved):
    assert numbered(saved(b"\r\n{}\r\n\r\n{ }\r\n")) == [(2, b"{}"), (4, b"{ }")]
    assert numbered(saved(b'[\n {"a":\n  1},\n\n {}, 7\n]')) == [
        (2, b'{"a": 1}'),
        (5, b"{}"),
        (5, b"7"),
    ]


@pytest.mark.parametrize("first", [b"[1, 2]", b"{", b"nonsense", b'{"id": "\xff\xfe"}'])
def test_a_malformed_line_is_passed_on(first, saved):
    assert list(read_records(saved(first + b"\n{}\n"))) == [first, b"{}"]


def test_a_western_code_page_is_read_with_a_warning(saved):
    with pytest.warns(FileWarning, match="line 1: not UTF-8, so read as Windows-1252"):
        assert list(map(json.loads, read_records(saved(LINES.encode("cp1252"))))) == EVENTS


def test_a_stray_byte_does_not_turn_utf8_into_a_code_page(saved):
    for lines in ([b'"caf\xc3\xa9"', b'"caf\xe9"'], [b'"caf\xc3\xa9 \xe9"']):
        assert list(read_records(saved(b"\n".join(lines)))) == lines


def test_another_code_page_is_read_only_when_named(saved):
    data = '"Москва"\n'.encode("cp1251")
    assert list(read_records(saved(data))) == [data.strip()]
    assert list(read_records(saved(data), encoding="cp1251")) == ['"Москва"'.encode()]


def test_a_file_cut_anywhere_gives_its_whole_records_and_says_so(saved):
    data = LINES.encode()
    for size in range(1, len(data)):
        if b"\n" not in data[size - 1 : size + 1]:
            records, line = until_cut_off(saved(data[:size]))
            assert records == [part.strip() for part in data[:size].split(b"\n")]
            assert line == len(records)


def test_an_array_cut_anywhere_says_so(saved):
    data = INDENTED.encode()
    for size in range(1, len(data)):
        records, _ = until_cut_off(saved(data[:size]))
        assert list(map(json.loads, records[:-1])) == EVENTS[: max(0, len(records) - 1)]


def test_cut_gzip_data_gives_all_that_it_holds(saved):
    rng = random.Random(0)
    data = gzip.compress(b"".join(b'{"n": %d}\n' % rng.randrange(10**9) for _ in range(9000)))
    held = zlib.decompressobj(31).decompress(data[:30_000])
    assert until_cut_off(saved(data[:30_000]))[0] == [line.strip() for line in held.splitlines()]
    assert len(until_cut_off(saved(data[:-2]))[0]) == 9000


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (gzip.compress(b"{}\n", mtime=0)[:-8] + bytes(8), "log: the gzip data is damaged"),
        (b"PK\x03\x04....", "save the sheet as CSV"),
        ("{}\n".encode("utf-16") + b"\x00\xdc{\x00", "line 2: the text is not utf-16-le"),
    ],
)
def test_an_unreadable_file_is_named_with_the_cause(data, cause, saved):
    with pytest.raises(FileError, match=cause):
        list(read_records(saved(data)))


@pytest.mark.parametrize("data", [b"", b"\n", b"[]", b" [\n]\n", codecs.BOM_UTF8])
def test_an_empty_log_has_no_records(data, saved):
    assert list(read_records(saved(data))) == []


@pytest.mark.parametrize("sent", [b'{"a":1}\n', b'{"a":1}\r', b'[{"a":1}'])
def test_a_live_pipe_is_not_waited_on(sent):
    reader, writer = os.pipe()
    try:
        os.write(writer, sent)
        assert next(read_records(f"/dev/fd/{reader}")) == b'{"a":1}'
    finally:
        os.close(reader)
        os.close(writer)


def test_settings_are_decoded_like_logs():
    assert decode_text('a = "é"\r\n'.encode("utf-16"), "x.toml") == 'a = "é"\n'
    with pytest.raises(FileError, match=r"x\.toml, line 2: byte 0xcc is not UTF-8"):
        decode_text('\na = "Москва"'.encode("cp1251"), "x.toml")


@pytest.mark.parametrize("chunk_bytes", [1, 7, 2**15])
@pytest.mark.parametrize("form", [b"{}\n%s\n{ }", b"[{},\n%s,\n{ }]"])
def test_an_oversized_record_keeps_its_size_and_its_place(form, chunk_bytes, saved, monkeypatch):
    monkeypatch.setattr(source, "_CHUNK_BYTES", chunk_bytes)
    monkeypatch.setattr(buffer, "_MOST_HELD_BYTES", 2000)
    large = json.dumps({"a": ['"}]\\' * 400, 1], "b": "x"}).encode()
    before, (line, record), after = numbered(saved(form % large + bytes(3000)))
    assert (before, line, len(record), after) == ((1, b"{}"), 2, len(large), (3, b"{ }"))
    assert isinstance(record, buffer.Oversized)


def test_where_chunks_end_changes_nothing_even_in_a_damaged_array(saved, monkeypatch):
    rng = random.Random(0)

    def read(path, chunk_bytes):
        monkeypatch.setattr(source, "_CHUNK_BYTES", chunk_bytes)
        found = []
        try:
            found.extend(entry for block in read_blocks(path) for entry in block)
        except CutOffError as error:
            found.append(str(error))
        return found

    for _ in range(500):
        path = saved(b"[{}," + bytes(rng.choices(b'[]{}""\\,\n a1:', k=20)))
        assert read(path, 1) == read(path, 3) == read(path, 100)
