"""What all commands share: messages, exit codes, progress and safe text."""

import io
import json
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from enum import IntEnum

import click

from moorage.replay.files import CutOffError, FileError, FileWarning


class Exit(IntEnum):
    FOUND_FAULT = 1  # the command ran, and something is wrong with what it read
    CANNOT_RUN = 2  # as click has it for bad usage
    INTERRUPTED = 130
    BROKEN_PIPE = 141
    TERMINATED = 143


def printable(text: str) -> str:
    """Text from a user's file, unable to move the cursor, change colours or forge a line."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def note(message: str) -> None:
    """Say something beside the command's output."""
    # Through `sys.stderr` as it is now, which a progress bar replaces so as to stay below.
    print(printable(message), file=sys.stderr, flush=True)


def echo_lines(lines: Iterable[str], *, err: bool = False) -> None:
    for line in lines:
        click.echo(printable(line), err=err)


def echo_json(value: object, *, err: bool = False) -> None:
    click.echo(json.dumps(value, indent=2), err=err)


@contextmanager
def handle_errors() -> Iterator[None]:
    """Turn what a user can cause into a message and an exit code. `main` runs commands in it."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", FileWarning)
            warnings.showwarning = lambda message, *_, **__: note(f"Warning: {message}")
            yield
            sys.stdout.flush()
    except KeyboardInterrupt:
        sys.exit(Exit.INTERRUPTED)
    except BrokenPipeError:
        _abandon_stdout()
        sys.exit(Exit.BROKEN_PIPE)
    except FileError as error:
        note(f"Error: {error}")
        sys.exit(Exit.FOUND_FAULT if isinstance(error, CutOffError) else Exit.CANNOT_RUN)
    except OSError as error:
        note(f"Error: {error}")
        _abandon_stdout()
        sys.exit(Exit.CANNOT_RUN)


def _abandon_stdout() -> None:
    """Python flushes it on the way out, and would complain of the same failure again."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def progress(label: str, *, quiet: bool = False) -> Iterator[Callable[[float], None]]:
    """A bar on a terminal's stderr, moved by calling it with the share done. It leaves no trace.

    Pass `quiet` when the command's own output is going to the same terminal.
    """
    if quiet or not sys.stderr.isatty():
        yield lambda share: None
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
    )
    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    with bars.Progress(
        *columns, console=console, transient=True, redirect_stdout=False, refresh_per_second=4
    ) as display:
        task = display.add_task(printable(label), total=None)
        yield lambda share: display.update(task, total=1, completed=min(share, 0.999))
