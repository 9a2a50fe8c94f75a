"""The boxes that JPEG 2000, AVIF and HEIC files are made of: a length, a four-letter name, and a payload."""

import struct
from collections.abc import Iterator
from typing import NamedTuple


class Box(NamedTuple):
    name: bytes
    start: int
    """Of the payload, in the file."""
    end: int

    def payload(self, data: bytes) -> bytes:
        return data[self.start : self.end]

    def children(self, data: bytes, skip: int = 0) -> list["Box"]:
        """`skip` is the length of any fields that come before them."""
        return list(boxes(data, self.start + skip, self.end))


def boxes(data: bytes, start: int, end: int) -> Iterator[Box]:
    """Up to the first impossible length. The library that decodes the picture reports damage."""
    while start + 8 <= end:
        (length, name), payload = struct.unpack_from(">I4s", data, start), start + 8
        if length == 1:
            length, payload = int.from_bytes(data[payload : payload + 8]), payload + 8
        following = min(start + length, end) if length else end
        if following < payload:
            return
        yield Box(name, payload, following)
        start = following


def find(among: list[Box], name: bytes) -> Box:
    """The first of this name, or an empty one."""
    return next((one for one in among if one.name == name), Box(name, 0, 0))


def box(name: bytes, payload: bytes) -> bytes:
    return struct.pack(">I4s", 8 + len(payload), name) + payload
