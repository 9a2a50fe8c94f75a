"""The header chunk of an exact picture. Reading it needs neither NumPy nor numba."""

from collections.abc import Iterator
from typing import NamedTuple, Self

from codec.errors import FormatError
from codec.lot.container import Chunk, first_kind, next_chunk, varint
from codec.lot.ids import PRESETS, name_of
from codec.lot.segment_chunks import SEGMENT

HEADER, HOLES, INSET = "XPL"
KINDS = HEADER + HOLES + INSET + SEGMENT
"""The kinds of chunk that a reader must understand, in the order that a file has them."""

LOSSLESS, BOUNDED, PALETTE, MIXED = _MODES = ("lossless", "bounded", "palette", "mixed")
"""The first three decode alike, and tell what the encoder lost. Only the last has `HOLES` and an `INSET`."""

_MOST_SEGMENT_PIXELS = 1 << 24  # the screen code's hash table has no room for later places


class Header(NamedTuple):
    width: int
    height: int
    channels: int
    depth: int
    is_cmyk: bool
    mode: str
    max_error: int
    preset: str
    segment_lines: int
    """The height of a segment: a multiple of 16."""

    @property
    def segments(self) -> list[slice]:
        """The lines of each segment."""
        tops = range(0, self.height, self.segment_lines)
        return [slice(top, min(top + self.segment_lines, self.height)) for top in tops]

    def chunk(self) -> Chunk:
        picture = self.width, self.height, self.channels, self.depth, self.is_cmyk
        coding = _MODES.index(self.mode), self.max_error, PRESETS.index(self.preset), self.segment_lines // 16
        return HEADER, b"".join(map(varint, picture + coding))

    @classmethod
    def read(cls, chunks: Iterator[Chunk]) -> Self:
        fields = next_chunk(chunks, HEADER, "the header")
        width, height, channels, depth, is_cmyk = (fields.varint() for _ in range(5))
        mode, max_error = name_of(_MODES, fields.varint(), "exact mode"), fields.varint()
        preset, lines = name_of(PRESETS, fields.varint(), "preset"), 16 * fields.varint()
        fields.finish()
        if not (width and height and 1 <= channels <= 4 and depth in (8, 16) and is_cmyk <= (channels == 4)):
            raise FormatError("the header describes an impossible picture")
        if not 0 < width * lines <= _MOST_SEGMENT_PIXELS:
            raise FormatError("the header has an impossible size of segment")
        return cls(width, height, channels, depth, bool(is_cmyk), mode, max_error, preset, lines)


def is_exact(data: memoryview) -> bool:
    return first_kind(data) == HEADER
