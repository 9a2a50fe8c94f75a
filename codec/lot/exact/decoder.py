"""A `.lot` file in the exact codes to pixels. Only the segments that a view needs are decoded."""

from typing import NamedTuple, Self

import numpy as np

from codec.exact import segment
from codec.exact.blocks import rows_of
from codec.lot.container import read_chunks
from codec.lot.exact.header import KINDS, Header
from codec.lot.segment_chunks import Segments
from codec.media.limits import check_size
from codec.media.reduction import box_filtered
from codec.media.view import WHOLE, View
from codec.runtime.memory import Array
from codec.runtime.threads import parallel_map
from codec.transform.blocks import Blocks


class Band(NamedTuple):
    """The whole segments that a view touches."""

    numbers: range
    lines: slice
    pixels: Array
    shown: tuple[slice, slice]
    """The view's lines and columns within `pixels`, at full size."""

    @classmethod
    def empty(cls, header: Header, view: View) -> Self:
        left, top, right, bottom = (view.reduce * edge for edge in view.box(header.width, header.height))
        numbers = range(top // header.segment_lines, (min(bottom, header.height) - 1) // header.segment_lines + 1)
        first, end = numbers.start * header.segment_lines, min(numbers.stop * header.segment_lines, header.height)
        pixels = np.empty((end - first, header.width, header.channels), f"u{header.depth // 8}")
        return cls(numbers, slice(first, end), pixels, (slice(top - first, bottom - first), slice(left, right)))

    def viewed(self, view: View) -> Array:
        return self.pixels if view == WHOLE else box_filtered(self.pixels[self.shown], view.reduce)


def decode_exact(data: memoryview, threads: int, max_pixels: int, partial: bool = False, view: View = WHOLE) -> Array:
    """Gives (height, width, channels) pixels."""
    chunks = read_chunks(data, KINDS, partial)
    header = Header.read(chunks)
    check_size(header.width, header.height, max_pixels)
    segments, band = Segments(chunks, len(header.segments), partial), Band.empty(header, view)
    fill_band(band, header, segments, threads)
    return band.viewed(view)


def fill_band(band: Band, header: Header, segments: Segments, threads: int, holes: Array | None = None) -> None:
    """The blocks that `holes` marks are left with no meaningful pixels."""
    all_lines = header.segments

    def fill(n: int) -> None:
        lines = all_lines[n]
        # `Segments` hands on an array as `Blocks`, and clears it if the segment is lost.
        out = Blocks(band.pixels[lines.start - band.lines.start : lines.stop - band.lines.start], header.width)

        def parse(payload: memoryview, is_cut: bool) -> Blocks:
            segment.decode(payload, out.data, None if holes is None else holes[rows_of(lines)], is_cut)
            return out

        segments.levels(n, parse, lambda: out)

    parallel_map(fill, band.numbers, min(threads, len(band.numbers)))
    segments.report(all_lines, header.height)
