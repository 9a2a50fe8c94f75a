"""The header chunk of a `.lot` file. Reading it needs neither NumPy nor numba."""

from collections.abc import Iterator
from typing import NamedTuple, Self

from codec.errors import FormatError, UnsupportedError
from codec.lot.container import Chunk, Fields, varint
from codec.media.limits import check_size

HEADER, QUANTISER, TABLES, SEGMENT = KINDS = "HQTS"

# A released id keeps its meaning for ever.
BANK_IDS = {"dct-8": 0, "genlot-8-2": 1}
PRESET_IDS = {"fast": 0}
_COLOUR_IDS = {"opponent": 0}

FEWEST_SEGMENT_ROWS, MOST_SEGMENT_ROWS = 8, 256


class Header(NamedTuple):
    width: int
    height: int
    channels: int
    depth: int
    bank: str
    preset: str
    segment_rows: int
    """The height of a segment, in blocks."""
    colour: str = "opponent"

    @property
    def rows(self) -> int:
        return (self.height + 7) // 8

    @property
    def columns(self) -> int:
        return (self.width + 7) // 8

    @property
    def segments(self) -> list[range]:
        """The rows of blocks in each segment."""
        tops = range(0, self.rows, self.segment_rows)
        return [range(top, min(top + self.segment_rows, self.rows)) for top in tops]

    def lines(self, rows: range) -> slice:
        """The rows of pixels in some rows of blocks."""
        return slice(8 * rows.start, 8 * rows.stop)

    def chunk(self) -> Chunk:
        ids = _COLOUR_IDS[self.colour], BANK_IDS[self.bank], PRESET_IDS[self.preset]
        numbers = self.width, self.height, self.channels, self.depth, *ids, self.segment_rows
        return HEADER, b"".join(map(varint, numbers))

    @classmethod
    def read(cls, chunks: Iterator[Chunk]) -> Self:
        fields = next_chunk(chunks, HEADER, "the header")
        width, height, channels, depth, colour_id, bank_id, preset_id, rows = (fields.varint() for _ in range(8))
        colour = _name(_COLOUR_IDS, colour_id, "colour transform")
        bank, preset = _name(BANK_IDS, bank_id, "bank"), _name(PRESET_IDS, preset_id, "entropy coder")
        fields.finish()
        is_picture = width and height and 1 <= channels <= 4 and depth in (8, 16)
        if not (is_picture and FEWEST_SEGMENT_ROWS <= rows <= MOST_SEGMENT_ROWS):
            raise FormatError("the header describes an impossible picture")
        check_size(width, height)
        return cls(width, height, channels, depth, bank, preset, rows, colour)


def next_chunk(chunks: Iterator[Chunk], expected: str, what: str) -> Fields:
    kind, payload = next(chunks, (None, b""))
    if kind is None:
        raise FormatError(f"the file ends before {what}")
    if kind != expected:
        raise FormatError(f"the file has a chunk of kind {kind!r} in place of {what}")
    return Fields(payload, what)


def _name(ids: dict[str, int], number: int, what: str) -> str:
    for name, known in ids.items():
        if known == number:
            return name
    raise UnsupportedError(f"the file needs {what} {number}, which this lapcodec does not know")
