"""The signature, the version and the checksummed chunks of a `.lot` file."""

import contextlib
import re
import struct
import zlib
from collections.abc import Iterable, Iterator
from typing import Any

from codec.errors import FormatError, LimitError, UnsupportedError
from codec.media.salvage import report_damage
from codec.media.streams import Stream

SIGNATURE = b"\x8bLOT"
VERSION = 1

Chunk = tuple[str, bytes | memoryview]
"""A kind and a payload. A reader must understand an upper-case kind, and may skip a lower-case one."""

CUT = "-"
"""Follows the kind of a last chunk that is cut short, which only a partial reading gives."""

_POSSIBLE_START = re.compile(rb"[A-Za-z]")
_START = SIGNATURE + bytes([VERSION])
_LONGEST_HEAD = 7  # a chunk's kind and length


def write_chunks(chunks: Iterable[Chunk]) -> bytes:
    """A whole file."""
    return b"".join([_START, *map(chunk_bytes, chunks)])


def chunk_bytes(chunk: Chunk) -> bytes:
    """The kind, the payload's length, the payload, and the CRC-32 of those three."""
    kind, payload = chunk
    head = kind.encode() + varint(len(payload))
    return b"".join([head, payload, zlib.crc32(payload, zlib.crc32(head)).to_bytes(4, "big")])


def first_kind(data: bytes | bytearray | memoryview) -> str:
    """The kind of the first chunk, which tells the kinds of file apart. Empty if this is no `.lot` file."""
    is_lot = data[: len(SIGNATURE)] == SIGNATURE and len(data) > len(_START)
    return chr(data[len(_START)]) if is_lot else ""


def read_chunks(data: memoryview, known: str, partial: bool = False, until: str = "") -> Iterator[Chunk]:
    """The chunks of the `known` kinds, each checked as it is reached, up to the first whose kind is in `until`.

    With `partial`, reading goes on at the next sound chunk after a damaged one.
    """
    fields = Fields(data, "the file")
    if fields.take(len(SIGNATURE)) != SIGNATURE:
        raise FormatError("this is not a .lot file")
    if (version := fields.byte()) == 0:
        raise FormatError("the format version is damaged")
    if version > VERSION:
        raise UnsupportedError(f"the file has .lot version {version}, and this lapcodec reads up to {VERSION}")
    start, search = fields.position, _Search(data)
    while start < len(data) and chr(data[start]) not in until:
        kind, (payload, end) = chr(data[start]), _extent(data, start)
        if not _is_sound(data, start, end):
            cause = f"the chunk at byte {start} is damaged: its checksum does not match"
            if end > len(data):
                cause = f"the file ends inside the chunk at byte {start}: it is cut short or damaged"
            if start == len(_START):  # without its first chunk, nothing in a file can be read
                raise FormatError(cause)
            report_damage(partial, cause)
            start = search.next_sound(start + 1)
            if start == len(data) < end and kind in known:
                yield kind + CUT, payload
            continue
        if kind in known:
            yield kind, payload
        else:
            _check_skippable(kind)
        start = end


def read_streamed_chunk(stream: Stream, known: str, longest: int) -> tuple[str, "Fields"]:
    """The next chunk of a `known` kind, whose payload may have `longest` bytes. A damaged chunk is left unread."""
    while True:
        head = memoryview(stream.peek(_LONGEST_HEAD))
        end = _extent(head, 0)[1]
        data = memoryview(stream.peek(end) if end <= longest + _LONGEST_HEAD + 4 else b"")
        if len(data) < end:
            raise FormatError("the file is cut short or damaged")
        if not _is_sound(data, 0, end):
            raise FormatError(f"the chunk at byte {stream.position} is damaged: its checksum does not match")
        stream.skip(end)
        if (kind := chr(data[0])) in known:
            return kind, Fields(_extent(data, 0)[0], "the chunk")
        _check_skippable(kind)


def next_chunk(chunks: Iterator[Chunk], expected: str, what: str) -> "Fields":
    kind, payload = next(chunks, (None, b""))
    if kind is None:
        raise FormatError(f"the file ends before {what}")
    if kind != expected:
        raise FormatError(f"the file has a chunk of kind {kind!r} in place of {what}")
    return Fields(payload, what)


def _check_skippable(kind: str) -> None:
    if not "a" <= kind <= "z":
        raise UnsupportedError(f"the file needs a chunk of kind {kind!r}, which this lapcodec does not know")


def _extent(data: memoryview, start: int) -> tuple[memoryview, int]:
    """What the file has of a chunk's payload, and where the chunk claims to end."""
    fields = Fields(data[start + 1 :], "the file")
    try:
        length = fields.varint()
    except FormatError:
        return data[:0], len(data) + 1
    first = start + 1 + fields.position
    return data[first : first + length], first + length + 4


def _is_sound(data: memoryview, start: int, end: int) -> bool:
    return end <= len(data) and zlib.crc32(data[start : end - 4]) == int.from_bytes(data[end - 4 : end], "big")


class _Search:
    """Finds the next undamaged chunk. It checksums a bounded number of bytes, so that no file makes it slow."""

    def __init__(self, data: memoryview) -> None:
        self._data, self._allowance = data, (1 << 30) + 64 * len(data)

    def next_sound(self, position: int) -> int:
        for found in _POSSIBLE_START.finditer(self._data, position):
            start, end = found.start(), _extent(self._data, found.start())[1]
            if end == len(self._data) or self._data[end : end + 1].tobytes().isalpha():
                if (allowance := self._allowance - (end - start)) < 0:
                    break
                self._allowance = allowance
                if _is_sound(self._data, start, end):
                    return start
        return len(self._data)


def deflated(data: bytes) -> bytes:
    """The length of `data`, and then `data` as a bare RFC 1951 stream."""
    return varint(len(data)) + zlib.compress(data, 9 if len(data) < 1 << 20 else 6, wbits=-zlib.MAX_WBITS)


def varint(number: int) -> bytes:
    """Seven bits a byte, lowest first; the top bit says that more follow."""
    return bytes([number]) if number < 0x80 else bytes([number & 0x7F | 0x80]) + varint(number >> 7)


def sized(payload: bytes) -> bytes:
    return varint(len(payload)) + payload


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

    def sized(self) -> memoryview:
        return self.take(self.varint())

    def inflated(self, most: int) -> bytes:
        """Undo `deflated` on the remaining bytes. The result may have `most` bytes."""
        length, inflater = self.varint(), zlib.decompressobj(-zlib.MAX_WBITS)
        if length > most:
            raise LimitError(f"{self._what} takes {length} bytes, past the limit of {most}")
        with contextlib.suppress(zlib.error):
            data = inflater.decompress(self.rest(), length + 1)
            if len(data) == length and inflater.eof:
                return data
        raise FormatError(f"{self._what} is damaged")

    def finish(self) -> None:
        if not self.at_end:
            raise FormatError(f"{self._what} is damaged: it is too long")
