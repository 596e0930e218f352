"""Labels as 64 bits, by which an index passes over most hosts that lack one."""

from collections.abc import Mapping
from zlib import crc32


def label_bits(labels: Mapping[str, str] | None) -> int:
    bits = 0
    for key, value in (labels or {}).items():
        code = crc32(f"{key}={value}".encode())
        bits |= 1 << (code & 63) | 1 << (code >> 6 & 63)
    return bits
