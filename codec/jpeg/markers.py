"""Markers and marker segments: the outer syntax of a JPEG file (T.81 B.1)."""

import itertools
import re

from codec.errors import FormatError

SIGNATURE = b"\xff\xd8\xff"

SOF0, SOF1, DHT, RST0, SOI, EOI, SOS, DQT, DRI = 0xC0, 0xC1, 0xC4, 0xD0, 0xD8, 0xD9, 0xDA, 0xDB, 0xDD
APP0, APP1, APP2, APP14 = 0xE0, 0xE1, 0xE2, 0xEE

PROCESSES = {
    SOF0: "baseline",
    SOF1: "extended",
    0xC2: "progressive",
    0xC3: "lossless",
    **dict.fromkeys([0xC5, 0xC6, 0xC7, 0xCD, 0xCE, 0xCF, 0xDE], "hierarchical"),
    **dict.fromkeys([0xC9, 0xCA, 0xCB], "arithmetic-coded"),
    0xF7: "JPEG-LS",
}
"""The markers that start a frame (Table B.1)."""

_WITHOUT_PAYLOAD = {0x01, SOI, EOI, *range(RST0, RST0 + 8)}
_MARKER = re.compile(rb"\xff[^\x00\xff]")


def marker(code: int) -> bytes:
    return bytes([0xFF, code])


def segment(code: int, payload: bytes) -> bytes:
    return marker(code) + (len(payload) + 2).to_bytes(2, "big") + payload


class Segments:
    """Iterates over (marker, payload), past any fill bytes and junk. A scan's reader moves `position` on."""

    def __init__(self, data: memoryview) -> None:
        self.data, self.position = data, 2

    def __iter__(self) -> "Segments":
        return self

    def __next__(self) -> tuple[int, bytes]:
        found = _MARKER.search(self.data, self.position)
        if not found:
            raise StopIteration
        start = self.position = found.end()
        code = self.data[start - 1]
        if code in _WITHOUT_PAYLOAD:
            return code, b""
        length = int.from_bytes(self.data[start : start + 2], "big")
        self.position += max(length, 2)
        if self.position > len(self.data):
            raise FormatError(f"the file ends inside a segment (marker FF{code:02X} at byte {start - 2})")
        return code, bytes(self.data[start + 2 : self.position])


def has_metadata(data: memoryview) -> bool:
    """Whether EXIF, XMP or a colour profile comes before the first scan of a file that decodes."""
    headers = itertools.takewhile(lambda found: found[0] != SOS, Segments(data))
    return any(code in (APP1, APP2) for code, _ in headers)
