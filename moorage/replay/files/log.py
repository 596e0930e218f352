"""One or more files read as one log of events. An export given by mistake is sent to `import`."""

import re
from bisect import bisect_left
from collections.abc import Iterator, Sequence

from moorage.replay.files.errors import CutOffError, FileError, WorkbookError, warn
from moorage.replay.files.records import Block, read_blocks
from moorage.replay.files.source import OnProgress, name_of

_LINES_EXAMINED = 100
_JSON = re.compile(rb'\{|\[|"(?:[^"\\]|\\.)*+"\Z')  # `record` saves what is unreadable as a string
_KUBERNETES_JSON = re.compile(rb'\{\s*("kind"\s*:\s*"\w+"\s*,\s*)?"apiVersion"\s*:')
_EXPORTS = (
    (re.compile(rb"^(- )?apiVersion:", re.MULTILINE), "Kubernetes YAML", "kubernetes"),
    (re.compile(rb"\A(.*\|)?JobID(Raw)?\|", re.IGNORECASE), "output of sacct", "slurm"),
    (re.compile(rb"[,;\t|]|  "), "a table, such as CSV", ""),
)


class Log:
    """Lines are numbered on from file to file, and `locate` gives a line's own file and number."""

    def __init__(
        self, paths: Sequence[str], encoding: str | None, on_progress: OnProgress | None = None
    ) -> None:
        self.names = list(map(name_of, paths))
        self._paths, self._encoding, self._on_progress = paths, encoding, on_progress
        self._lines_before: list[int] = []

    def __iter__(self) -> Iterator[Block]:
        """A file that is cut off does not stop the next. Its `CutOffError` comes at the end."""
        self._lines_before, last, cut_off = [], 0, None
        for path in self._paths:
            self._lines_before.append(before := last)
            blocks = read_blocks(path, encoding=self._encoding, on_progress=self._advance)
            try:
                for block in _unless_export(blocks, name_of(path)):
                    last = before + block[-1][0]
                    yield [(before + line, record) for line, record in block] if before else block
            except WorkbookError as error:
                raise _not_a_log(error.name, "a workbook or a zip archive", "") from None
            except CutOffError as error:
                if cut_off is not None:
                    warn(cut_off.name, cut_off.cause, cut_off.line)
                cut_off = error
        if cut_off is not None:
            raise cut_off

    def _advance(self, share: float) -> None:
        if self._on_progress:
            self._on_progress((len(self._lines_before) - 1 + share) / len(self._paths))

    def locate(self, line: int) -> tuple[str, int]:
        index = bisect_left(self._lines_before, line) - 1
        return self.names[index], line - self._lines_before[index]


def _unless_export(blocks: Iterator[Block], name: str) -> Iterator[Block]:
    """A log may start with a damaged line, so a file is refused only if no JSON follows soon."""
    head: Block = []
    try:
        for block in blocks:
            head += block
            if len(head) >= _LINES_EXAMINED or _has_json(head):
                break
    except CutOffError:
        _refuse_export(head, name)
        yield from filter(None, [head])
        raise
    _refuse_export(head, name)
    yield from filter(None, [head])
    yield from blocks


def _has_json(head: Block) -> bool:
    return any(_JSON.match(record) for _, record in head[:_LINES_EXAMINED])


def _refuse_export(head: Block, name: str) -> None:
    text = b"\n".join(record[:1024] for _, record in head[:_LINES_EXAMINED])
    if _KUBERNETES_JSON.match(text):
        raise _not_a_log(name, "Kubernetes JSON", "kubernetes")
    # YAML may quote JSON in an annotation, so its own first line settles the matter.
    if not _has_json(head) or text.startswith(b"apiVersion:"):
        for form, what, subcommand in _EXPORTS:
            if form.search(text):
                raise _not_a_log(name, what, subcommand)


def _not_a_log(name: str, what: str, subcommand: str) -> FileError:
    command = f"moorage import {subcommand}".strip()
    return FileError(name, f"this is {what}, not a log of events; convert it with `{command}`")
