"""Where a command writes: standard output, or a file that appears only when it is whole."""

import gzip
import os
import shutil
import signal
import stat
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, cast

from moorage.cli.console import Exit
from moorage.replay.files import STANDARD_STREAM, FileError


def is_stdout(path: str | None) -> bool:
    return path in (STANDARD_STREAM, "/dev/stdout", "/dev/fd/1")


def is_terminal(path: str | None) -> bool:
    """Whether output may end on the terminal, as a pipeline's does, and so cross a progress bar."""
    return is_stdout(path) and _regular_file(STANDARD_STREAM, sys.stdout) is None


@contextmanager
def open_output(path: str, inputs: Iterable[str] = ()) -> Iterator[IO[bytes]]:
    """A name ending in `.gz` is compressed. If the block raises, an earlier file stays."""
    name = "standard output" if is_stdout(path) else path
    target = _regular_file(path, sys.stdout)
    if target and any(target == _regular_file(source, sys.stdin) for source in inputs):
        raise FileError(name, "this is also an input; write to another file")
    try:
        if is_stdout(path):
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
            return
        is_device = target is None and Path(path).exists()
        with Path(path).open("wb") if is_device else _replacing(Path(path).resolve()) as file:
            if path.lower().endswith(".gz"):
                # Without a name and a time in the header, the same content gives the same bytes.
                with gzip.GzipFile("", "wb", 6, file, mtime=0) as compressed:
                    yield cast(IO[bytes], compressed)
            else:
                yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise FileError(name, f"cannot be written: {error.strerror or error}") from None


def _regular_file(path: str, standard: IO[str]) -> tuple[int, int] | None:
    """The identity of the file behind a name, whatever links and redirections lead to it."""
    with suppress(OSError):
        found = os.fstat(standard.fileno()) if path == STANDARD_STREAM else Path(path).stat()
        if stat.S_ISREG(found.st_mode):
            return found.st_dev, found.st_ino
    return None


@contextmanager
def _replacing(path: Path) -> Iterator[IO[bytes]]:
    partial = path.with_name(f"{path.name[:50]}.{os.urandom(4).hex()}.partial")
    if path.exists():
        path.open("ab").close()  # renaming would ignore that the file is read-only
    with _unwinding_on_sigterm():
        try:
            with partial.open("xb") as file:
                if path.exists():
                    shutil.copymode(path, partial)
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


@contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    is_ours = threading.current_thread() is threading.main_thread()
    if not is_ours or signal.getsignal(signal.SIGTERM) is not signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(Exit.TERMINATED))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
