"""The header chunk of a still picture. Reading it needs neither NumPy nor numba."""

from collections.abc import Iterator
from typing import NamedTuple, Self

from codec.errors import FormatError
from codec.lot.container import Chunk, next_chunk, read_chunks, varint
from codec.lot.ids import BANKS, PRESETS, TUNINGS, name_of
from codec.lot.segment_chunks import FEWEST_SEGMENT_ROWS, LARGEST_BLOCK, MOST_SEGMENT_ROWS, SEGMENT, SMALLEST_BLOCK

HEADER, BANK, COMPACT_BANK, QUANTISER, TABLES, MODEL, CODING, ALPHA = "HBWQTMCA"
KINDS = HEADER + BANK + COMPACT_BANK + QUANTISER + CODING + TABLES + MODEL + ALPHA + SEGMENT
"""The kinds of chunk that a reader must understand, in the order that a file has them."""

PLAIN, EXACT, BOUNDED, CMYK = _LAYOUTS = ("plain", "exact alpha", "bounded alpha", "cmyk")
_LAYOUT_IDS = *_LAYOUTS, EXACT, BOUNDED  # the last two have alpha in the exact code

_CHANNELS = {PLAIN: (1, 2, 3, 4), EXACT: (1, 3), BOUNDED: (2, 4), CMYK: (4,)}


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
    """What the channels mean, where their number does not say: the way that alpha is kept, or CMYK."""
    tune: str | None = None
    """None in a file of the first generation, which is tuned for PSNR: see `codec.lot.still.coding`."""
    in_use: tuple[int, int] | None = None
    """The lowest and highest value of 16-bit samples that keep to a part of their range."""
    has_deflated_alpha: bool = False

    @property
    def sample_range(self) -> tuple[int, int]:
        """What the planes take for black and white."""
        return self.in_use or (0, 2**self.depth - 1)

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
        is_new = self.layout in (EXACT, BOUNDED) and not self.has_deflated_alpha
        layout = _LAYOUT_IDS.index(self.layout, len(_LAYOUTS) * is_new)
        picture = self.width, self.height, self.channels, self.depth, layout
        coder = PRESETS.index(self.preset) + len(PRESETS) * bool(self.tune)
        coding = BANKS.index(self.bank), self.block, coder, self.segment_rows
        more = (TUNINGS.index(self.tune), *(self.in_use or ())) if self.tune else ()
        return HEADER, b"".join(map(varint, picture + coding + more))

    @classmethod
    def read(cls, chunks: Iterator[Chunk]) -> Self:
        fields = next_chunk(chunks, HEADER, "the header")
        width, height, channels, depth = (fields.varint() for _ in range(4))
        layout = name_of(_LAYOUT_IDS, layout_id := fields.varint(), "layout of channels")
        bank, block = name_of(BANKS, fields.varint(), "bank"), fields.varint()
        coder, rows = fields.varint(), fields.varint()
        preset = name_of(2 * PRESETS, coder, "entropy coder")
        tune = name_of(TUNINGS, fields.varint(), "tuning") if coder >= len(PRESETS) else None
        in_use = (fields.varint(), fields.varint()) if tune and not fields.at_end else None
        fields.finish()
        if not (width and height and channels in _CHANNELS[layout] and depth in (8, 16)):
            raise FormatError("the header describes an impossible picture")
        if not (SMALLEST_BLOCK <= block <= LARGEST_BLOCK and FEWEST_SEGMENT_ROWS <= rows <= MOST_SEGMENT_ROWS):
            raise FormatError("the header has an impossible size of block or segment")
        if in_use and not (depth == 16 and in_use[0] + 255 <= in_use[1] < 2**16):
            raise FormatError("the header has an impossible range of samples")
        return cls(width, height, channels, depth, bank, block, preset, rows, layout, tune, in_use, layout_id in (1, 2))


def tuning_name(data: memoryview, partial: bool) -> str:
    """What a still picture's file is tuned for."""
    return Header.read(read_chunks(data, KINDS, partial)).tune or TUNINGS[0]
