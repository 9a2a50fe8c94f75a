"""A `.lot` file to pixels: the encoder's stages, backwards."""

from collections.abc import Callable, Iterator

import numpy as np

from codec.banks.store import load
from codec.errors import FormatError, OptionError
from codec.lot import segment
from codec.lot.container import Chunk, read_chunks
from codec.lot.embedded import read_bank
from codec.lot.header import BANK, EMBEDDED, KINDS, MODEL, QUANTISER, SEGMENT, TABLES, Header, next_chunk
from codec.lot.steps import Modelling, Quantisation
from codec.lot.tiling import Neighbours, Tiling, tiling_for
from codec.runtime.memory import Array
from codec.runtime.threads import map_with_neighbours
from codec.transform.blocks import Blocks

Parser = Callable[[memoryview, int], Blocks]
"""From a segment's payload and its rows of blocks to its levels."""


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
    modelling = None if header.preset == "fast" else Modelling.read(next_chunk(chunks, MODEL, "the model's step"))
    parse = _modelled_parser(header, modelling) if modelling else _huffman_parser(chunks, header, tiling)
    segments = header.segments
    payloads = _read_segments(chunks, len(segments))
    pixels = np.empty((header.height, header.width, header.channels), np.uint8 if header.depth == 8 else np.uint16)

    def levels(n: int) -> Blocks:
        return parse(payloads[n], len(segments[n]))

    def synthesize(n: int, neighbours: Neighbours) -> None:
        segment.synthesize(neighbours, header, tiling, quantisation, pixels[header.lines(segments[n])])

    map_with_neighbours(levels, synthesize, range(len(segments)), len(segments), min(threads, len(segments)))
    if modelling and modelling.strength:
        from codec.lot import postfilter

        postfilter.apply(pixels, modelling.step(quantisation), modelling.strength, threads)
    return pixels


def _huffman_parser(chunks: Iterator[Chunk], header: Header, tiling: Tiling) -> Parser:
    from codec.lot import fast
    from codec.lot.tables import read_tables

    lookup = read_tables(next_chunk(chunks, TABLES, "the Huffman tables").rest(), fast.TABLES).lookup(fast.EXTRA_BITS)
    return lambda payload, rows: fast.parse(payload, lookup, tiling.scan, header.channels, rows, header.columns)


def _modelled_parser(header: Header, modelling: Modelling) -> Parser:
    from codec.entropy.context import load_model
    from codec.lot import modelled

    size, model = header.block, load_model(header.bank, header.block)
    return lambda payload, rows: modelled.decode(
        payload, size, modelling.scale, model, header.channels, rows, header.columns
    )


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
