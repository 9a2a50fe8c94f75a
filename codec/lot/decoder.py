"""A `.lot` file to pixels: the encoder's stages, backwards."""

from collections.abc import Iterator

import numpy as np

from codec.banks.store import load
from codec.errors import FormatError, OptionError
from codec.lot import fast, segment
from codec.lot.container import Chunk, read_chunks
from codec.lot.embedded import read_bank
from codec.lot.header import BANK, EMBEDDED, KINDS, QUANTISER, SEGMENT, TABLES, Header, next_chunk
from codec.lot.steps import Quantisation
from codec.lot.tables import read_tables
from codec.lot.tiling import Neighbours, tiling_for
from codec.runtime.memory import Array
from codec.runtime.threads import map_with_neighbours
from codec.transform.blocks import Blocks


def decode_lot(data: memoryview, threads: int) -> Array:
    """Gives (height, width, channels) pixels."""
    chunks = read_chunks(data, KINDS)
    header = Header.read(chunks)
    bank = read_bank(next_chunk(chunks, BANK, "the bank")) if header.bank == EMBEDDED else load(header.bank)
    try:
        tiling = tiling_for(bank, header.block)
    except OptionError as error:
        raise FormatError(str(error)) from None
    quantisation = Quantisation.read(next_chunk(chunks, QUANTISER, "the quantiser"), header.channels, header.block**2)
    tables = read_tables(next_chunk(chunks, TABLES, "the Huffman tables").rest(), fast.TABLES)
    segments = header.segments
    payloads = _read_segments(chunks, len(segments))
    lookup = tables.lookup(fast.EXTRA_BITS)
    pixels = np.empty((header.height, header.width, header.channels), np.uint8 if header.depth == 8 else np.uint16)

    def parse(n: int) -> Blocks:
        return fast.parse(payloads[n], lookup, tiling.scan, header.channels, len(segments[n]), header.columns)

    def synthesize(n: int, neighbours: Neighbours) -> None:
        segment.synthesize(neighbours, header, tiling, quantisation, pixels[header.lines(segments[n])])

    map_with_neighbours(parse, synthesize, range(len(segments)), len(segments), min(threads, len(segments)))
    return pixels


def _read_segments(chunks: Iterator[Chunk], count: int) -> list[memoryview]:
    payloads = []
    for n in range(count):
        fields = next_chunk(chunks, SEGMENT, f"segment {n + 1} of {count}")
        if fields.varint() != n:
            raise FormatError(f"segment {n + 1} of {count} is missing or out of place")
        payloads.append(fields.rest())
    if next(chunks, None):
        raise FormatError("the file goes on after its last segment")
    return payloads
