"""A `.lot` file to pixels: the encoder's stages, backwards. `decode_still` lists them."""

from collections.abc import Callable, Iterator

import numpy as np

from codec.banks.store import load
from codec.entropy.context import load_model
from codec.errors import FormatError, OptionError
from codec.levels import huffman, modelled
from codec.levels.huffman_tables import read_tables
from codec.lot.basis import basis_for
from codec.lot.container import Chunk, next_chunk, read_chunks
from codec.lot.ids import EMBEDDED
from codec.lot.segment_chunks import Segments
from codec.lot.still.alpha import restore_alpha, with_alpha_channel
from codec.lot.still.embedded_bank import read_bank
from codec.lot.still.header import ALPHA, BANK, BOUNDED, EXACT, KINDS, MODEL, QUANTISER, TABLES, Header
from codec.lot.still.reconstruction import Coding, Levels, reconstruct
from codec.lot.still.steps import Modelling, Quantisation
from codec.media.limits import check_size
from codec.media.salvage import report_damage
from codec.media.view import WHOLE, View
from codec.runtime.memory import Array
from codec.transform.blocks import Blocks

Parser = Callable[[memoryview, int, bool], Blocks]
"""From a segment's payload, its rows of blocks and whether it is cut short, to its levels."""


def decode_still(data: memoryview, threads: int, max_pixels: int, partial: bool = False, view: View = WHOLE) -> Array:
    """Gives (height, width, channels) pixels."""
    chunks = read_chunks(data, KINDS, partial)
    coding = _read_coding(chunks, max_pixels)
    header, has_alpha = coding.header, coding.header.layout in (EXACT, BOUNDED)
    parse = _modelled_parser(header, coding.modelling) if coding.modelling else _huffman_parser(coding, chunks)
    rest = list(chunks)
    alpha = rest.pop(0)[1] if has_alpha and rest and rest[0][0] == ALPHA else b""
    segments = Segments(rest, len(header.segments), partial)
    pixels = reconstruct(coding, _levels(header, segments, parse), threads)
    segments.report([header.lines(rows) for rows in header.segments], header.height)
    return view.of_whole(_with_alpha(pixels, header.layout, alpha, partial) if has_alpha else pixels)


def _read_coding(chunks: Iterator[Chunk], max_pixels: int) -> Coding:
    header = Header.read(chunks)
    check_size(header.width, header.height, max_pixels)
    bank = read_bank(next_chunk(chunks, BANK, "the bank")) if header.bank == EMBEDDED else load(header.bank)
    try:
        basis = basis_for(bank, header.block)
    except OptionError as error:
        raise FormatError(str(error)) from None
    quantisation = Quantisation.read(next_chunk(chunks, QUANTISER, "the quantiser"), header.channels, header.block**2)
    modelling = None if header.preset == "fast" else Modelling.read(next_chunk(chunks, MODEL, "the model's step"))
    return Coding(header, basis, quantisation, modelling)


def _huffman_parser(coding: Coding, chunks: Iterator[Chunk]) -> Parser:
    tables = read_tables(next_chunk(chunks, TABLES, "the Huffman tables").rest(), huffman.TABLES)
    header, scan, lookup = coding.header, coding.basis.scan, tables.lookup(huffman.EXTRA_BITS)
    return lambda payload, rows, is_cut: huffman.parse(
        payload, lookup, scan, header.channels, rows, header.columns, is_cut
    )


def _modelled_parser(header: Header, modelling: Modelling) -> Parser:
    size, model = header.block, load_model(header.bank, header.block)
    return lambda payload, rows, is_cut: modelled.decode(
        payload, size, modelling.scale, model, header.channels, rows, header.columns, is_cut
    )


def _levels(header: Header, segments: Segments, parse: Parser) -> Levels:
    heights = [len(rows) for rows in header.segments]

    def levels(n: int) -> Blocks:
        shape = header.channels, heights[n], header.columns, np.int16, header.block**2
        return segments.levels(n, lambda payload, cut: parse(payload, heights[n], cut), lambda: Blocks.empty(*shape))

    return levels


def _with_alpha(planes: Array, layout: str, payload: bytes | memoryview, partial: bool) -> Array:
    pixels = with_alpha_channel(planes, layout)
    try:
        restore_alpha(payload, layout, pixels[:, :, -1])
    except FormatError as error:
        report_damage(partial, str(error), "clear pixels may have become opaque")
    return pixels
