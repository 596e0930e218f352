"""Pipes, signals, output files and terminals."""

import json
import os
import pty
import signal
from contextlib import suppress
from pathlib import Path

import pytest

from harness.waiting import wait_for
from tests.cli.support import POOL, as_log, demand, moorage, spawn

LOG = as_log([POOL, demand("a", 1)])
WRITERS = [("replay", "--out"), ("plan", "--out"), ("compare", "--html")]


@pytest.fixture
def log(tmp_path):
    (tmp_path / "log").write_text(LOG)
    return tmp_path / "log"


@pytest.mark.parametrize(("command", "option"), WRITERS)
def test_the_input_is_never_overwritten(command, option, log):
    log.with_name("soft").symlink_to(log)
    log.with_name("hard").hardlink_to(log)
    for name in ("log", "soft", "hard"):
        assert "also an input" in moorage(command, log, option, log.with_name(name), code=2).stderr
    assert log.read_text() == LOG


def test_a_redirection_does_not_hide_that_the_input_is_the_output(log):
    with log.open("rb") as source, spawn("replay", "-", "-o", log, stdin=source) as process:
        assert process.wait() == 2
    with log.open("ab") as sink, spawn("replay", log, "-o", "-", stdout=sink) as process:
        assert process.wait() == 2
    assert log.read_text() == LOG


@pytest.mark.parametrize(("command", "option"), WRITERS)
def test_a_failure_leaves_the_earlier_output(command, option, log):
    result = moorage(command, log.with_name("missing"), option, log, code=2)
    assert result.stderr.endswith("missing: cannot be read: No such file or directory\n")
    assert list(log.parent.iterdir()) == [log]
    assert log.read_text() == LOG


def test_an_output_keeps_its_mode_and_its_links(log):
    out, link = log.with_name("out"), log.with_name("link")
    out.touch(0o600)
    link.symlink_to(out)
    moorage("replay", log, "--out", link)
    assert link.is_symlink()
    assert (out.stat().st_mode & 0o777, out.read_text().count("\n")) == (0o600, 2)


def test_an_unwritable_output_is_named(log):
    moorage("replay", log, "--out", os.devnull)
    assert "Is a directory" in moorage("replay", log, "--out", log.parent, code=2).stderr
    assert (
        "x/y: cannot be written" in moorage("replay", log, "-o", log.parent / "x/y", code=2).stderr
    )
    if Path("/dev/full").exists():
        assert "No space left" in moorage("replay", log, "--out", "/dev/full", code=2).stderr


@pytest.mark.parametrize(("signum", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_leaves_no_half_file(signum, code, tmp_path):
    with spawn("replay", "-", "--out", tmp_path / "out") as process:
        process.stdin.write(LOG.encode())
        process.stdin.flush()
        wait_for(lambda: any(path.stat().st_size for path in tmp_path.iterdir()), "output")
        process.send_signal(signum)
        assert (process.wait(), process.stderr.read()) == (code, b"")
    assert list(tmp_path.iterdir()) == []


def test_a_live_pipe_is_answered_event_by_event():
    with spawn("replay", "-", "--out", "-") as process:
        for offset, line in enumerate(LOG.splitlines(keepends=True)):
            process.stdin.write(line.encode())
            process.stdin.flush()
            assert json.loads(process.stdout.readline())["offset"] == offset
        process.stdin.close()
        assert process.wait() == 0


def test_a_closed_pipe_ends_a_command_quietly():
    with spawn("generate", "power", "--arrivals", 10**7) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.wait(), process.stderr.read()) == (141, b"")


def test_progress_shows_on_a_terminal_and_stays_out_of_the_output(log, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    screen, terminal = pty.openpty()
    with spawn("replay", log, "--json", stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        with suppress(OSError):
            while chunk := os.read(screen, 4096):
                shown += chunk
        os.close(screen)
        assert json.loads(process.stdout.read())["events"] == 2
    assert b"Replaying" in shown


@pytest.mark.parametrize("command", ["replay", "plan", "compare"])
def test_names_cannot_drive_the_terminal(command):
    name = "é\x07\x1b]0;title\n\u202e[bold]"
    log = as_log([POOL | {"pool": name}, demand("a", 1, pool=name), {"type": name}])
    output = moorage(command, "-", stdin=log).output
    assert r"é\x07\x1b]0;title\n\u202e[bold]" in output
    assert output.replace("\n", "").isprintable()
