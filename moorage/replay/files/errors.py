"""What can be wrong with a user's file."""

import warnings


def _located(name: str, cause: str, line: int | None) -> str:
    return f"{name}: {cause}" if line is None else f"{name}, line {line}: {cause}"


class FileError(Exception):
    """A file cannot be read or written. The message names the file, the line and the cause."""

    def __init__(self, name: str, cause: str, line: int | None = None) -> None:
        super().__init__(_located(name, cause, line))
        self.name, self.cause, self.line = name, cause, line


class CutOffError(FileError):
    """A file ends early. All that it holds has been delivered first."""


class WorkbookError(FileError):
    """A file that should be text is a workbook, or an archive that looks like one."""


class FileWarning(UserWarning):
    """Something was assumed about a file, or left out of it."""


def warn(name: str, cause: str, line: int | None = None) -> None:
    warnings.warn(_located(name, cause, line), FileWarning, stacklevel=2)
