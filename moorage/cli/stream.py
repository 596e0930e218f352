"""`moorage send`, `tail` and `record`: the clients of a running system."""

import signal
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, nullcontext
from pathlib import Path
from typing import IO, Any

import click

from moorage.cli import options
from moorage.cli.connect import connected, daemon, data_dir_option, reading
from moorage.cli.console import Exit, echo_json, note, progress
from moorage.cli.output import is_stdout, is_terminal, open_output
from moorage.cli.settings import read_settings, settings_options
from moorage.daemon.following import follow, read_until
from moorage.daemon.http import wire
from moorage.daemon.log import Cursor, LogError, Reader, Stream
from moorage.daemon.settings import ClientSettings
from moorage.events import limits
from moorage.events.decision import Decision
from moorage.events.parsing import peek
from moorage.replay.files import Block, FileError, read_blocks
from moorage.replay.run import WholeBlocks
from moorage.replay.wording import counted

_CHUNK_EVENTS = wire.MAX_BODY_EVENTS // 5


def _write(sink: IO[bytes], lines: Sequence[bytes]) -> None:
    if lines:
        sink.write(b"\n".join(lines) + b"\n")
        sink.flush()


@click.command()
@click.argument("log")
@options.decisions_out
@options.encoding
@click.option("--dry-run", is_flag=True, help="Ask a daemon what it would decide; store nothing.")
@options.as_json
@settings_options(ClientSettings)
def send(
    log: str, out: str | None, encoding: str | None, dry_run: bool, as_json: bool, **rest: Any
) -> None:
    """Publish a log's events to Kafka, or to a daemon's API.

    On Kafka it returns once the events are stored; with --out, once they are decided.
    """
    settings = read_settings(ClientSettings, rest)
    if dry_run:
        _preview(log, out, encoding, as_json, settings)
        return
    sent, statuses = 0, Counter[str]()
    with ExitStack() as stack:
        gateway = stack.enter_context(connected(settings))
        sink = stack.enter_context(open_output(out, [log])) if out else None
        advance = stack.enter_context(progress("Sending", quiet=is_terminal(out)))
        blocks = WholeBlocks(read_blocks(log, encoding=encoding, on_progress=advance))
        for line, records in _chunks(blocks, log):
            try:
                if sink or not settings.kafka:
                    decisions = gateway.submit(records)
                    statuses.update(Decision.from_json(answer).status for answer in decisions)
                    if sink:
                        _write(sink, decisions)
                else:
                    gateway.append(records)
            except LogError as error:
                raise LogError(f"{error}. All before line {line} is stored.") from None
            sent += len(records)
    _print_counts("Sent", sent, statuses, as_json, out)
    blocks.raise_if_cut_off()


def _preview(
    log: str, out: str | None, encoding: str | None, as_json: bool, settings: ClientSettings
) -> None:
    """Each event is judged after those before it, so all must go in one request."""
    records = [record for block in read_blocks(log, encoding=encoding) for _, record in block]
    with daemon(settings) as client:
        decisions = client.submit(records, dry_run="together")
    with open_output(out or "-", [log]) if out or not as_json else nullcontext() as sink:
        if sink:
            _write(sink, decisions)
    statuses = Counter[str](Decision.from_json(answer).status for answer in decisions)
    _print_counts("Previewed", len(records), statuses, as_json, out if as_json else out or "-")


def _print_counts(
    done: str, events: int, statuses: Counter[str], as_json: bool, out: str | None
) -> None:
    if as_json:
        echo_json({"events": events, "statuses": statuses}, err=is_stdout(out))
    else:
        outcome = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())
        sent = counted(events, "event")
        click.echo(f"{done} {sent}{outcome and ': '}{outcome}.", err=is_stdout(out))


def _chunks(blocks: Iterable[Block], log: str) -> Iterator[tuple[int, list[bytes]]]:
    """Runs of records that fit in one request, each with the line on which it starts."""
    for block in blocks:
        first_line, size = block[0][0], 0
        records: list[bytes] = []
        for line, record in block:
            size += len(record) + 1
            if records and (size > limits.MAX_EVENT_BYTES or len(records) == _CHUNK_EVENTS):
                yield first_line, records
                first_line, size, records = line, len(record), []
            if len(record) > limits.MAX_EVENT_BYTES:
                cause = f"an event may have {limits.MAX_EVENT_BYTES} bytes; all before it is stored"
                raise FileError(log, cause, line)
            records.append(record)
        yield first_line, records


def _bounds(log: Reader, stream: Stream) -> tuple[Cursor, Cursor]:
    start, end = log.bounds(stream)
    if not start:
        note(f"Warning: this --topic-prefix has no {stream} topic yet")
    return start, end


@click.command()
@click.option("--follow/--no-follow", "following", default=True, help="Go on at the end, or stop.")
@click.option("--from-end", is_flag=True, help="Skip the decisions already published.")
@click.option("-n", "--count", type=click.IntRange(min=1), help="Stop after this many.")
@click.option("--pool", "pools", multiple=True, help="Only this pool's decisions; repeatable.")
@data_dir_option
@settings_options(ClientSettings)
def tail(
    following: bool,
    from_end: bool,
    count: int | None,
    pools: Sequence[str],
    data_dir: Path | None,
    **rest: Any,
) -> None:
    """Print committed decisions, from the first on, and follow new ones."""
    with reading(read_settings(ClientSettings, rest), data_dir) as log:
        start, end = _bounds(log, "decisions")
        start = end if from_end else start
        pages = (
            follow(log, "decisions", start)
            if following
            else read_until(log, "decisions", start, end)
        )
        for lines in pages:
            wanted = [line for line in lines if not pools or peek(line).pool in pools][:count]
            _write(sys.stdout.buffer, wanted)
            if count is not None and not (count := count - len(wanted)):
                return


@click.command()
@options.events_out
@click.option("--follow", "following", is_flag=True, help="Go on until Ctrl-C or SIGTERM.")
@data_dir_option
@settings_options(ClientSettings)
def record(out: str, following: bool, data_dir: Path | None, **rest: Any) -> None:
    """Save the stored events as a log that `replay` reads, with their times written in."""
    with reading(read_settings(ClientSettings, rest), data_dir) as log, open_output(out) as sink:
        start, end = _bounds(log, "events")
        if any(start.values()):
            note("Warning: the oldest events have expired, so pools may lack their declarations")
        if not following:
            for lines in read_until(log, "events", start, end):
                _write(sink, lines)
            return
        # Stop between pages, and in the ordinary way, so that the recording is whole and is kept.
        signals: list[int] = []
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda caught, _: signals.append(caught))
        try:
            for lines in follow(log, "events", start):
                _write(sink, lines)
                if signals:
                    return
        except LogError as error:
            note(f"Error: {error}. What was recorded until then is kept.")
    sys.exit(Exit.CANNOT_RUN)
