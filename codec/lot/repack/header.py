"""The chunk that opens a repacked JPEG. Reading it needs neither NumPy nor numba."""

from collections.abc import Iterator
from typing import NamedTuple, Self

from codec.errors import FormatError, UnsupportedError
from codec.lot.container import Chunk, deflated, first_kind, next_chunk, varint
from codec.lot.segment_chunks import MOST_SEGMENT_ROWS

PACKED = "J"
LARGEST_JPEG = (1 << 31) - 1
FIRST_QUICK, MODELLED, QUICK = range(3)
"""The coders of the segments. The first is only read."""


class Packed(NamedTuple):
    size: int
    checksum: int
    """The CRC-32 of the JPEG file."""
    segment_rows: int
    """The height of a segment, in MCUs. With 0, the skeleton is the whole file."""
    coder: int
    skeleton: bytes
    scans: bytes
    """Each scan's recipe."""

    @property
    def preset(self) -> str:
        return "best" if self.coder == MODELLED else "balanced"

    def chunk(self) -> Chunk:
        numbers = self.size, self.checksum, self.segment_rows, self.coder, len(self.skeleton)
        return PACKED, b"".join(map(varint, numbers)) + deflated(self.skeleton + self.scans)

    @classmethod
    def read(cls, chunks: Iterator[Chunk]) -> Self:
        fields = next_chunk(chunks, PACKED, "the JPEG's headers")
        size, checksum, rows, coder, length = (fields.varint() for _ in range(5))
        if coder > QUICK:
            raise UnsupportedError(f"the file needs coder {coder}, which this version lacks")
        if not (length <= size <= LARGEST_JPEG and rows <= MOST_SEGMENT_ROWS):
            raise FormatError("the JPEG's headers have an impossible size")
        both = fields.inflated(most_recipe_bytes(size))
        return cls(size, checksum, rows, coder, both[:length], both[length:])


def most_recipe_bytes(size: int) -> int:
    return 8 * size + (1 << 16)


def is_packed(data: memoryview) -> bool:
    return first_kind(data) == PACKED
