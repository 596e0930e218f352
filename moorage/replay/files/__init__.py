"""Files as people save them, read as clean UTF-8. Every command reads its input through here."""

from moorage.replay.files.errors import CutOffError, FileError, FileWarning
from moorage.replay.files.log import Log
from moorage.replay.files.records import Block, read_blocks, read_records
from moorage.replay.files.source import STANDARD_STREAM, OnProgress, name_of
from moorage.replay.files.text import decode_text, read_lines

__all__ = [
    "STANDARD_STREAM",
    "Block",
    "CutOffError",
    "FileError",
    "FileWarning",
    "Log",
    "OnProgress",
    "decode_text",
    "name_of",
    "read_blocks",
    "read_lines",
    "read_records",
]
