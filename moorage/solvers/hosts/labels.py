"""Labels as 64 bits, by which an index passes over most hosts that lack one."""

from zlib import crc32

from moorage.state.hosts.constraints.labels import WantedLabels


def label_bits(labels: WantedLabels | None) -> int:
    """A list of values sets only the bits that they all have."""
    bits = 0
    for key, wanted in (labels or {}).items():
        common = -1
        for value in [wanted] if isinstance(wanted, str) else wanted:
            code = crc32(f"{key}={value}".encode())
            common &= 1 << (code & 63) | 1 << (code >> 6 & 63)
        bits |= common
    return bits
