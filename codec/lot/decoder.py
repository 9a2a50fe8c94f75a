"""A `.lot` file to pixels: the encoder's stages, backwards."""

from collections.abc import Callable, Iterator

import numpy as np

from codec.banks.store import load
from codec.errors import FormatError, OptionError
from codec.lot import segment
from codec.lot.alpha import restore_alpha
from codec.lot.container import Chunk, read_chunks
from codec.lot.embedded import read_bank
from codec.lot.header import ALPHA, BANK, BOUNDED, EMBEDDED, EXACT, KINDS, MODEL, QUANTISER, TABLES, Header, next_chunk
from codec.lot.segments import Segments
from codec.lot.steps import Modelling, Quantisation
from codec.lot.tiling import Neighbours, Tiling, tiling_for
from codec.media.limits import check_size
from codec.media.salvage import report_damage
from codec.runtime.memory import Array
from codec.runtime.threads import map_with_neighbours
from codec.transform.blocks import Blocks

Parser = Callable[[memoryview, int, bool], Blocks]
"""From a segment's payload, its rows of blocks and whether it is cut short, to its levels."""


def decode_lot(data: memoryview, threads: int, max_pixels: int, partial: bool = False) -> Array:
    """Gives (height, width, channels) pixels."""
    chunks = read_chunks(data, KINDS, partial)
    header = Header.read(chunks)
    check_size(header.width, header.height, max_pixels)
    bank = read_bank(next_chunk(chunks, BANK, "the bank")) if header.bank == EMBEDDED else load(header.bank)
    try:
        tiling = tiling_for(bank, header.block)
    except OptionError as error:
        raise FormatError(str(error)) from None
    quantisation = Quantisation.read(next_chunk(chunks, QUANTISER, "the quantiser"), header.channels, header.block**2)
    modelling = None if header.preset == "fast" else Modelling.read(next_chunk(chunks, MODEL, "the model's step"))
    parse = _modelled_parser(header, modelling) if modelling else _huffman_parser(chunks, header, tiling)
    rest, rows = list(chunks), header.segments
    alpha = rest.pop(0)[1] if header.layout in (EXACT, BOUNDED) and rest and rest[0][0] == ALPHA else None
    segments = Segments(rest, len(rows), partial)
    pixels = np.empty((header.height, header.width, header.channels), np.uint8 if header.depth == 8 else np.uint16)

    def levels(n: int) -> Blocks:
        shape = header.channels, len(rows[n]), header.columns, np.int16, header.block**2
        return segments.levels(n, lambda payload, cut: parse(payload, len(rows[n]), cut), lambda: Blocks.empty(*shape))

    def synthesize(n: int, neighbours: Neighbours) -> None:
        segment.synthesize(neighbours, header, tiling, quantisation, pixels[header.lines(rows[n])])

    map_with_neighbours(levels, synthesize, range(len(rows)), len(rows), min(threads, len(rows)))
    segments.report([header.lines(own) for own in rows], header.height)
    if modelling and modelling.strength:
        from codec.lot import postfilter

        postfilter.apply(pixels, modelling.step(quantisation), modelling.strength, threads)
    return _with_alpha(pixels, header.layout, alpha, partial) if header.layout in (EXACT, BOUNDED) else pixels


def _with_alpha(planes: Array, layout: str, payload: bytes | memoryview | None, partial: bool) -> Array:
    pixels = planes
    if layout == EXACT:
        pixels = np.full((*planes.shape[:2], planes.shape[2] + 1), np.iinfo(planes.dtype).max, planes.dtype)
        for channel in range(planes.shape[2]):
            pixels[:, :, channel] = planes[:, :, channel]
    try:
        restore_alpha(payload or b"", layout, pixels[:, :, -1])
    except FormatError as error:
        report_damage(partial, str(error), "clear pixels may have become opaque")
    return pixels


def _huffman_parser(chunks: Iterator[Chunk], header: Header, tiling: Tiling) -> Parser:
    from codec.lot import fast
    from codec.lot.tables import read_tables

    lookup = read_tables(next_chunk(chunks, TABLES, "the Huffman tables").rest(), fast.TABLES).lookup(fast.EXTRA_BITS)
    return lambda payload, rows, is_cut: fast.parse(
        payload, lookup, tiling.scan, header.channels, rows, header.columns, is_cut
    )


def _modelled_parser(header: Header, modelling: Modelling) -> Parser:
    from codec.entropy.context import load_model
    from codec.lot import modelled

    size, model = header.block, load_model(header.bank, header.block)
    return lambda payload, rows, is_cut: modelled.decode(
        payload, size, modelling.scale, model, header.channels, rows, header.columns, is_cut
    )
