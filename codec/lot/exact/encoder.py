"""A picture to a `.lot` file in the exact codes."""

from codec.exact import segment
from codec.exact.blocks import rows_of
from codec.lot.container import Chunk, write_chunks
from codec.lot.exact.header import BOUNDED, LOSSLESS, Header
from codec.lot.metadata import metadata_chunks
from codec.lot.segment_chunks import segment_chunks
from codec.media.picture import Picture
from codec.runtime.memory import Array
from codec.runtime.threads import parallel_map

LOSSLESS_NOTE = "the picture was kept without loss, since that takes no more bytes than the target does"


def encode_exact(picture: Picture, max_error: int, preset: str, threads: int) -> bytes:
    header = header_for(picture, BOUNDED if max_error else LOSSLESS, preset)._replace(max_error=max_error)
    segments = coded_segments(header, picture.pixels, threads)
    return write_chunks([header.chunk(), *metadata_chunks(picture.metadata), *segments])


def lossless_within(picture: Picture, preset: str, threads: int, limit: int) -> bytes | None:
    """The lossless file, if it has at most `limit` bytes. The encoder stops as soon as it is past them."""
    header, spent = header_for(picture, LOSSLESS, preset), list[int]()

    def code(lines: slice) -> bytes:
        if (room := limit - sum(spent)) <= 0:
            spent.append(limit)
            return b""
        payload = segment.encode(picture.pixels[lines], 0, preset, limit=room)
        spent.append(len(payload))
        return payload

    payloads = parallel_map(code, header.segments, min(threads, len(header.segments)))
    if sum(spent) > limit:
        return None
    data = write_chunks([header.chunk(), *metadata_chunks(picture.metadata), *segment_chunks(payloads)])
    return data if len(data) <= limit else None


def header_for(picture: Picture, mode: str, preset: str) -> Header:
    (height, width, channels), lines = picture.pixels.shape, segment.segment_lines(picture.pixels)
    return Header(width, height, channels, 8 * picture.pixels.itemsize, picture.is_cmyk, mode, 0, preset, lines)


def coded_segments(header: Header, pixels: Array, threads: int, holes: Array | None = None) -> list[Chunk]:
    """With a block map of `holes`, the other blocks all take the screen code."""

    def code(lines: slice) -> bytes:
        own = None if holes is None else holes[rows_of(lines)]
        return segment.encode(pixels[lines], header.max_error, header.preset, own)

    return segment_chunks(parallel_map(code, header.segments, min(threads, len(header.segments))))
