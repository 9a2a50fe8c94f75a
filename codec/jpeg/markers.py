"""Markers and marker segments: the outer syntax of a JPEG file (T.81 B.1)."""

import re

from codec.errors import FormatError

SIGNATURE = b"\xff\xd8\xff"

SOF0, SOF1, SOF2, DHT = 0xC0, 0xC1, 0xC2, 0xC4
RST0, SOI, EOI, SOS, DQT, DNL, DRI = 0xD0, 0xD8, 0xD9, 0xDA, 0xDB, 0xDC, 0xDD
APP0, APP1, APP2, APP14 = 0xE0, 0xE1, 0xE2, 0xEE

PROCESSES = {
    SOF0: "baseline",
    SOF1: "extended",
    SOF2: "progressive",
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
        self.data, self.start, self.position = data, 0, 2

    def __iter__(self) -> "Segments":
        return self

    def __next__(self) -> tuple[int, bytes]:
        found = _MARKER.search(self.data, self.position)
        if not found:
            raise StopIteration
        self.start, start = found.span()
        self.position = start
        code = self.data[start - 1]
        if code in _WITHOUT_PAYLOAD:
            return code, b""
        length = int.from_bytes(self.data[start : start + 2], "big")
        self.position += max(length, 2)
        if self.position > len(self.data):
            raise FormatError(f"the file ends inside a segment (marker FF{code:02X} at byte {self.start})")
        return code, bytes(self.data[start + 2 : self.position])


def headers(data: memoryview) -> list[tuple[int, bytes]]:
    """The segments before the first scan."""
    found: list[tuple[int, bytes]] = []
    for code, payload in Segments(data):
        if code == SOS or (code == EOI and any(earlier in PROCESSES for earlier, _ in found)):
            break
        if code not in _WITHOUT_PAYLOAD:
            found.append((code, payload))
        elif code == EOI:
            raise FormatError("the file has no frame header")
    return found
