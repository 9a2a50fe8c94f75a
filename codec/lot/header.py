"""The header chunk of a `.lot` file. Reading it needs neither NumPy nor numba."""

from collections.abc import Iterator
from typing import NamedTuple, Self

from codec.errors import FormatError, UnsupportedError
from codec.lot.container import Chunk, Fields, varint

HEADER, BANK, QUANTISER, TABLES, MODEL, ALPHA, SEGMENT = KINDS = "HBQTMAS"

# An id is a place in one of these. A released id keeps its meaning for ever, so new names go at the end.
# fmt: off
BANKS = (
    "embedded", "dct-8", "genlot-8-2", "haar", "dct-16", "genlot-8-4", "genlot-16-2", "genlot-9-6",
    "genlot-full-8-0", "genlot-full-8-1", "genlot-full-8-2", "genlot-full-8-3", "genlot-fast-8-0",
    "genlot-fast-8-1", "genlot-fast-8-2", "genlot-fast-8-3", "genlot-9-6-stopband", "md-2x2-2", "md-3x3-2",
    "md-4x4-1", "md-4x4-2", "axial-4x4-1", "axial-4x4-2", "lht-2", "lht-4", "lht-8", "vm1-6", "vm1-8", "vm1-10",
    "vm1-12", "vm1-14", "vm2-6", "vm2-8", "vm2-10", "vm2-12", "vm2-14", "dirlot-2-30", "dirlot-2-60",
    "dirlot-2-120", "dirlot-2-150", "dirlot-4-30", "dirlot-4-60", "dirlot-4-120", "dirlot-4-150", "dirlot-8-30",
    "dirlot-8-60", "dirlot-8-120", "dirlot-8-150",
)
# fmt: on
PRESETS = ("fast", "balanced", "best")
PLAIN, EXACT, BOUNDED, CMYK = _LAYOUTS = ("plain", "exact alpha", "bounded alpha", "cmyk")

EMBEDDED = BANKS[0]
_CHANNELS = {PLAIN: (1, 2, 3, 4), EXACT: (1, 3), BOUNDED: (2, 4), CMYK: (4,)}
SMALLEST_BLOCK, LARGEST_BLOCK = 5, 16
FEWEST_SEGMENT_ROWS, MOST_SEGMENT_ROWS = 8, 256


class Header(NamedTuple):
    width: int
    height: int
    channels: int
    """Those that are transformed: exact alpha is not among them."""
    depth: int
    bank: str
    block: int
    """The side of a block, in samples. For a small bank it spans several levels."""
    preset: str
    segment_rows: int
    """The height of a segment, in blocks."""
    layout: str = PLAIN

    @property
    def rows(self) -> int:
        return -(-self.height // self.block)

    @property
    def columns(self) -> int:
        return -(-self.width // self.block)

    @property
    def segments(self) -> list[range]:
        """The rows of blocks in each segment."""
        tops = range(0, self.rows, self.segment_rows)
        return [range(top, min(top + self.segment_rows, self.rows)) for top in tops]

    def lines(self, rows: range) -> slice:
        """The rows of pixels in some rows of blocks."""
        return slice(self.block * rows.start, self.block * rows.stop)

    def chunk(self) -> Chunk:
        picture = self.width, self.height, self.channels, self.depth, _LAYOUTS.index(self.layout)
        coding = BANKS.index(self.bank), self.block, PRESETS.index(self.preset), self.segment_rows
        return HEADER, b"".join(map(varint, picture + coding))

    @classmethod
    def read(cls, chunks: Iterator[Chunk]) -> Self:
        fields = next_chunk(chunks, HEADER, "the header")
        width, height, channels, depth = (fields.varint() for _ in range(4))
        layout = _name(_LAYOUTS, fields.varint(), "layout of channels")
        bank, block = _name(BANKS, fields.varint(), "bank"), fields.varint()
        preset, rows = _name(PRESETS, fields.varint(), "entropy coder"), fields.varint()
        fields.finish()
        if not (width and height and channels in _CHANNELS[layout] and depth in (8, 16)):
            raise FormatError("the header describes an impossible picture")
        if not (SMALLEST_BLOCK <= block <= LARGEST_BLOCK and FEWEST_SEGMENT_ROWS <= rows <= MOST_SEGMENT_ROWS):
            raise FormatError("the header has an impossible size of block or segment")
        return cls(width, height, channels, depth, bank, block, preset, rows, layout)


def next_chunk(chunks: Iterator[Chunk], expected: str, what: str) -> Fields:
    kind, payload = next(chunks, (None, b""))
    if kind is None:
        raise FormatError(f"the file ends before {what}")
    if kind != expected:
        raise FormatError(f"the file has a chunk of kind {kind!r} in place of {what}")
    return Fields(payload, what)


def _name(names: tuple[str, ...], number: int, what: str) -> str:
    if number >= len(names):
        raise UnsupportedError(f"the file needs {what} {number}, which this lapcodec does not know")
    return names[number]
