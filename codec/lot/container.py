"""The signature, the version and the checksummed chunks of a `.lot` file."""

import struct
import zlib
from collections.abc import Iterable, Iterator
from typing import Any

from codec.errors import FormatError, UnsupportedError

SIGNATURE = b"\x8bLOT"
VERSION = 1

Chunk = tuple[str, bytes | memoryview]
"""A kind and a payload. A reader must understand an upper-case kind, and may skip a lower-case one."""

_START = SIGNATURE + bytes([VERSION])


def write_chunks(chunks: Iterable[Chunk]) -> bytes:
    pieces: list[bytes | memoryview] = [_START]
    for kind, payload in chunks:
        head = kind.encode() + varint(len(payload))
        pieces += head, payload, zlib.crc32(payload, zlib.crc32(head)).to_bytes(4, "big")
    return b"".join(pieces)


def read_chunks(data: memoryview, known: str) -> Iterator[Chunk]:
    """The chunks of the `known` kinds, each checked as it is reached."""
    fields = Fields(data, "the file")
    if fields.take(len(SIGNATURE)) != SIGNATURE:
        raise FormatError("this is not a .lot file")
    if (version := fields.byte()) == 0:
        raise FormatError("the format version is damaged")
    if version > VERSION:
        raise UnsupportedError(f"the file has .lot version {version}, and this lapcodec reads up to {VERSION}")
    while not fields.at_end:
        start, kind = fields.position, chr(fields.byte())
        payload = fields.take(fields.varint())
        if zlib.crc32(data[start : fields.position]) != int.from_bytes(fields.take(4), "big"):
            raise FormatError(f"the chunk at byte {start} is damaged: its checksum does not match")
        if kind in known:
            yield kind, payload
        elif not "a" <= kind <= "z":
            raise UnsupportedError(f"the file needs a chunk of kind {kind!r}, which this lapcodec does not know")


def varint(number: int) -> bytes:
    """Seven bits a byte, lowest first; the top bit says that more follow."""
    return bytes([number]) if number < 0x80 else bytes([number & 0x7F | 0x80]) + varint(number >> 7)


class Fields:
    """Reads the fields of `what` one after another, and never past its end."""

    def __init__(self, data: bytes | memoryview, what: str) -> None:
        self._data, self._what, self.position = memoryview(data), what, 0

    @property
    def at_end(self) -> bool:
        return self.position == len(self._data)

    def take(self, count: int) -> memoryview:
        self.position += count
        if self.position > len(self._data):
            raise FormatError(f"{self._what} ends early: it is cut short or damaged")
        return self._data[self.position - count : self.position]

    def rest(self) -> memoryview:
        return self.take(len(self._data) - self.position)

    def byte(self) -> int:
        return self.take(1)[0]

    def unpack(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(layout, self.take(struct.calcsize(layout)))

    def varint(self) -> int:
        number = 0
        for shift in range(0, 42, 7):
            byte = self.byte()
            number |= (byte & 0x7F) << shift
            if byte < 0x80:
                return number
        raise FormatError(f"{self._what} is damaged: it holds an impossible number")

    def finish(self) -> None:
        if not self.at_end:
            raise FormatError(f"{self._what} is damaged: it is too long")
