"""A picture made ready for the encoder: all that stays the same while a search tries one step after another."""

import functools
from typing import NamedTuple, Self

import numpy as np

from codec.banks.bank import Bank
from codec.banks.store import is_stored
from codec.lot.basis import Basis, basis_for
from codec.lot.container import Chunk
from codec.lot.ids import EMBEDDED
from codec.lot.metadata import metadata_chunks
from codec.lot.segment_chunks import FEWEST_SEGMENT_ROWS, MOST_SEGMENT_ROWS
from codec.lot.still import subbands
from codec.lot.still.alpha import alpha_chunk
from codec.lot.still.header import CMYK, EXACT, PLAIN, Header
from codec.lot.still.steps import FINEST_STEP
from codec.media.picture import Picture
from codec.quantize.kept import Analysis, remembering
from codec.runtime.memory import Array, ceil_div

_SEGMENT_LINES = 160
_SEGMENT_PIXELS = 3 << 16
_LARGEST_LEVEL = 16000  # so that the difference of two DC levels fits int16 too


class Content(NamedTuple):
    """A picture, parted into the channels that are transformed and the chunks that travel beside them."""

    pixels: Array
    layout: str
    metadata: list[Chunk]
    alpha: list[Chunk]
    """The alpha chunk, if there is one."""

    @classmethod
    def of(cls, picture: Picture) -> Self:
        metadata = metadata_chunks(picture.metadata)
        if not picture.has_alpha:
            return cls(picture.pixels, CMYK if picture.is_cmyk else PLAIN, metadata, [])
        layout, alpha = alpha_chunk(picture.pixels[:, :, -1])
        return cls(picture.pixels, layout, metadata, [alpha])

    @property
    def transformed(self) -> Array:
        return self.pixels[:, :, :-1] if self.layout == EXACT else self.pixels


class Source(NamedTuple):
    """The content, with one bank."""

    content: Content
    header: Header
    basis: Basis
    analyze: Analysis
    """From a segment's rows of blocks, through colour, block DCT, lattice and quantiser, to its levels."""
    fine_step: float
    """The smallest step at which every level fits int16. Levels at this step stand in for coefficients."""
    threads: int
    is_searched: bool
    """If so, each segment is transformed once, and its coefficients are kept for all the trials."""

    @classmethod
    def of(cls, content: Content, bank: Bank, threads: int, is_searched: bool = False) -> Self:
        pixels, basis = content.transformed, basis_for(bank)
        height, width, channels = pixels.shape
        name, rows = bank.name if is_stored(bank) else EMBEDDED, _segment_rows(width, height, basis)
        header = Header(width, height, channels, 8 * pixels.itemsize, name, basis.size, "fast", rows, content.layout)
        fine_step = float(np.float32(basis.peak / (2 * _LARGEST_LEVEL)))
        analyze: Analysis = functools.partial(subbands.analyze, pixels, header, basis)
        if is_searched:
            analyze = remembering(analyze, fine_step, [(1, 1)] * channels)
        return cls(content, header, basis, analyze, fine_step, min(threads, len(header.segments)), is_searched)

    @property
    def finest_step(self) -> float:
        """The smallest step that a file may have."""
        return max(FINEST_STEP, self.basis.peak / _LARGEST_LEVEL)


def _segment_rows(width: int, height: int, basis: Basis) -> int:
    """Segments of equal height: small enough to share among threads, and so tall that little is transformed twice."""
    rows, lines = ceil_div(height, basis.size), max(_SEGMENT_LINES, _SEGMENT_PIXELS // width)
    most = min(max(lines // basis.size, 8 * basis.reach), MOST_SEGMENT_ROWS)
    return max(ceil_div(rows, ceil_div(rows, most)), FEWEST_SEGMENT_ROWS)
