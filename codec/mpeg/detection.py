"""Telling elementary, program and transport streams apart by their bytes. It is kept light, for start-up."""

import re

ELEMENTARY, PROGRAM, TRANSPORT = "elementary", "program", "transport"

HEAD = 1 << 17
"""The bytes that `container_of` needs to know a stream that starts anywhere."""

SYNC, PACKET = 0x47, 188  # a transport packet's first byte, and its length
SPACINGS = 188, 192, 204  # plain; with a time stamp, as on discs; with error correction
PACK_HEADER = rb"(?s)\x00\x00\x01\xba(?:[\x44-\x7f].{9}\xff{0,7}|[\x21-\x2f].{7})\x00\x00\x01[\xbb-\xef]"

_SEQUENCE_START = rb"\x00*\x00\x00\x01\xb3"
_PICTURE_START = rb"(?s)\x00\x00\x01\x00.{4,300}?\x00\x00\x01\x01"


def container_of(head: bytes, anywhere: bool = True) -> str | None:
    """By a file's first bytes. Unless `anywhere`, the stream must start properly."""
    if re.match(_SEQUENCE_START, head):
        return ELEMENTARY
    if head.startswith(b"\0\0\1\xba"):
        return PROGRAM
    if not anywhere:
        return None
    if find_packets(head[: 16 * PACKET]):
        return TRANSPORT
    if re.search(PACK_HEADER, head):
        return PROGRAM
    return ELEMENTARY if re.search(_PICTURE_START, head) else None


def find_packets(window: bytes) -> tuple[int, int] | None:
    """Where a row of transport packets starts, and their spacing."""
    start, count = -1, min(max(len(window) // SPACINGS[-1], 3), 8)
    while (start := window.find(SYNC, start + 1)) >= 0:
        for spacing in SPACINGS:
            if window[start : start + count * spacing : spacing] == bytes([SYNC]) * count:
                return start, spacing
    return None
