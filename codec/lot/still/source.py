"""A picture made ready for the encoder: all that stays the same while a search tries one step after another."""

import functools
from collections.abc import Callable, Sequence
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
from codec.lot.still.tunings import FINEST_STEP, Tuning, colour_space
from codec.media.picture import Picture
from codec.quantize import masking
from codec.quantize.kept import Analysis, remembering
from codec.runtime.memory import Array, ceil_div

_SEGMENT_LINES = 160
_SEGMENT_PIXELS = 3 << 16
_LARGEST_LEVEL = 16000  # so that the difference of two DC levels fits int16 too


class Content(NamedTuple):
    """A picture, parted into the channels that are transformed and the chunks that travel beside them."""

    pixels: Array
    layout: str = PLAIN
    in_use: tuple[int, int] | None = None
    """See `Header.in_use`."""
    metadata: Sequence[Chunk] = ()
    alpha: Sequence[Chunk] = ()
    """The alpha chunk, if there is one."""

    @classmethod
    def of(cls, picture: Picture, bits: int = 0) -> Self:
        """`bits` is how many the samples use, if the caller knows."""
        content = cls(picture.pixels, CMYK if picture.is_cmyk else PLAIN, metadata=metadata_chunks(picture.metadata))
        if picture.has_alpha:
            layout, alpha = alpha_chunk(picture.pixels[:, :, -1])
            content = content._replace(layout=layout, alpha=[alpha])
        return content._replace(in_use=_range_in_use(content.transformed, bits))

    @property
    def transformed(self) -> Array:
        return self.pixels[:, :, :-1] if self.layout == EXACT else self.pixels


class Source(NamedTuple):
    """The content, with one tuning and one bank."""

    content: Content
    tuning: Tuning
    header: Header
    basis: Basis
    analyze: Analysis
    """From a segment's rows of blocks, through colour, block DCT, lattice and quantiser, to its levels."""
    describe: Callable[[range], Array]
    """From a segment's rows of blocks to what `codec.quantize.masking` reads."""
    fine_step: float
    """The smallest step at which every level fits int16. Levels at this step stand in for coefficients."""
    threads: int
    is_searched: bool
    """If so, each segment is transformed once, and its coefficients are kept for all the trials."""

    @classmethod
    def of(cls, content: Content, tuning: Tuning, bank: Bank, threads: int, is_searched: bool = False) -> Self:
        pixels, basis = content.transformed, basis_for(bank)
        height, width, channels = pixels.shape
        name, rows = bank.name if is_stored(bank) else EMBEDDED, _segment_rows(width, height, basis)
        coding = name, basis.size, "fast", rows, content.layout, tuning.name, content.in_use
        header = Header(width, height, channels, 8 * pixels.itemsize, *coding)
        fine_step = float(np.float32(basis.peak / (2 * _LARGEST_LEVEL)))
        analyze: Analysis = functools.partial(subbands.analyze, pixels, header, basis)

        def describe(rows: range) -> Array:
            return masking.describe(pixels[header.lines(rows)], colour_space(header))

        if is_searched:
            analyze, describe = remembering(analyze, fine_step, [(1, 1)] * channels), functools.cache(describe)
        threads = min(threads, len(header.segments))
        return cls(content, tuning, header, basis, analyze, describe, fine_step, threads, is_searched)

    @property
    def finest_step(self) -> float:
        """The smallest step that a file may have."""
        return max(FINEST_STEP, self.basis.peak / _LARGEST_LEVEL)


def _range_in_use(samples: Array, bits: int) -> tuple[int, int] | None:
    """Scans and cameras leave most of their 16 bits unused. A quality then applies to the range that they do use."""
    if samples.itemsize == 1:
        return None
    low, high = int(samples.min()), int(samples.max())
    if bits and high < 1 << bits:  # alpha may go past it
        low, high = 0, (1 << bits) - 1
    low = min(low, 65535 - 255)
    return (low, max(high, low + 255)) if high - low < 1 << 15 else None


def _segment_rows(width: int, height: int, basis: Basis) -> int:
    """Segments of equal height: small enough to share among threads, and so tall that little is transformed twice."""
    rows, lines = ceil_div(height, basis.size), max(_SEGMENT_LINES, _SEGMENT_PIXELS // width)
    most = min(max(lines // basis.size, 8 * basis.reach), MOST_SEGMENT_ROWS)
    return max(ceil_div(rows, ceil_div(rows, most)), FEWEST_SEGMENT_ROWS)
