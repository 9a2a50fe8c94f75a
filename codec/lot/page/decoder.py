"""A mixed page to pixels: the exact layer, and the lapped inset in its holes."""

import numpy as np

from codec.errors import FormatError
from codec.exact import segment
from codec.exact.blocks import map_shape, per_pixel, rows_of
from codec.lot.container import next_chunk, read_chunks
from codec.lot.exact.decoder import Band, fill_band
from codec.lot.exact.header import HOLES, INSET, KINDS, Header
from codec.lot.page.inset import Layout
from codec.lot.segment_chunks import Segments
from codec.lot.still import header as still
from codec.lot.still.decoder import decode_still
from codec.media.limits import check_size
from codec.media.salvage import report_damage
from codec.media.view import WHOLE, Box, View
from codec.runtime.memory import Array


def decode_page(data: memoryview, threads: int, max_pixels: int, partial: bool = False, view: View = WHOLE) -> Array:
    """Gives (height, width, channels) pixels."""
    chunks = read_chunks(data, KINDS, partial)
    header = Header.read(chunks)
    check_size(header.width, header.height, max_pixels)
    marks = np.empty((*map_shape(header.height, header.width), 1), np.uint8)
    segment.decode(next_chunk(chunks, HOLES, "the map of the photographs").rest(), marks)
    holes, rest = marks[:, :, 0] > 0, list(chunks)
    inset = rest.pop(0)[1] if rest and rest[0][0] == INSET else b""
    segments, band = Segments(rest, len(header.segments), partial), Band.empty(header, view)
    fill_band(band, header, segments, threads, holes)
    try:
        _paste_inset(memoryview(inset), Layout.of(holes, header.height, header.width), band, threads)
    except FormatError as error:
        report_damage(partial, f"the page's photographs are damaged or missing: {error}", "they were left black")
        band.pixels[per_pixel(holes[rows_of(band.lines)], *band.pixels.shape[:2])] = 0
    return band.viewed(view)


def _paste_inset(inset: memoryview, layout: Layout, band: Band, threads: int) -> None:
    own = still.Header.read(read_chunks(inset, still.KINDS))
    if (own.height, own.width) != layout.is_shown.shape:
        raise FormatError("their size does not fit the page")
    wanted = band.lines.start + band.shown[0].start, min(band.lines.start + band.shown[0].stop, band.lines.stop)
    first, end = np.searchsorted(layout.lines, wanted).tolist()
    if first < end:
        view = WHOLE if end - first == own.height else View(1, Box(0, first, own.width, end))
        pixels = decode_still(inset, threads, layout.is_shown.size, False, view)
        if (pixels.shape[2], pixels.dtype) != (band.pixels.shape[2], band.pixels.dtype):
            raise FormatError("their channels do not fit the page")
        layout.paste(pixels, first, band.pixels, band.lines.start)
