"""A `.lot` file to pixels: the encoder's stages, backwards. `decode_still` lists them."""

from collections.abc import Callable, Iterator

import numpy as np

from codec.banks.store import load
from codec.entropy.context import load_model
from codec.errors import FormatError, OptionError
from codec.levels import huffman, modelled
from codec.levels.huffman_tables import read_tables
from codec.levels.schedule import low_bands_first, plane_by_plane
from codec.levels.step_map import StepMap
from codec.lot.basis import basis_for
from codec.lot.container import Chunk, next_chunk, read_chunks
from codec.lot.ids import EMBEDDED
from codec.lot.segment_chunks import Segments
from codec.lot.still.alpha import opaque_plane, read_alpha, with_alpha
from codec.lot.still.coding import Coding, Modelling
from codec.lot.still.embedded_bank import next_bank
from codec.lot.still.header import ALPHA, BOUNDED, EXACT, KINDS, TABLES, Header
from codec.lot.still.reconstruction import Levels, reconstruct
from codec.lot.still.tunings import TUNINGS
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
    parse = (
        _modelled_parser(header, coding.modelling, view.reduce) if coding.modelling else _huffman_parser(coding, chunks)
    )
    rest = list(chunks)
    alpha = rest.pop(0)[1] if has_alpha and rest and rest[0][0] == ALPHA else b""
    segments = Segments(rest, len(header.segments), partial)
    pixels = reconstruct(coding, _levels(header, segments, parse), threads, view)
    segments.report([header.lines(rows) for rows in header.segments], header.height)
    return _with_alpha(pixels, header, alpha, partial, view) if has_alpha else pixels


def _read_coding(chunks: Iterator[Chunk], max_pixels: int) -> Coding:
    header = Header.read(chunks)
    check_size(header.width, header.height, max_pixels)
    bank = next_bank(chunks) if header.bank == EMBEDDED else load(header.bank)
    try:
        basis = basis_for(bank, header.block)
    except OptionError as error:
        raise FormatError(str(error)) from None
    return Coding.read(header, basis, chunks)


def _huffman_parser(coding: Coding, chunks: Iterator[Chunk]) -> Parser:
    tables = read_tables(next_chunk(chunks, TABLES, "the Huffman tables").rest(), huffman.TABLES)
    header, scan, lookup = coding.header, coding.basis.scan, tables.lookup(huffman.EXTRA_BITS)
    return lambda payload, rows, is_cut: huffman.parse(
        payload, lookup, scan, header.channels, rows, header.columns, is_cut
    )


def _modelled_parser(header: Header, modelling: Modelling, reduce: int) -> Parser:
    """In the second generation, a reduced picture needs only the start of each segment."""
    planes, size, columns = header.channels, header.block, header.columns
    model = load_model(header.bank, size, modelling.model)
    schedule = low_bands_first(planes, size, reduce) if header.tune else plane_by_plane(planes, size)
    step_map = StepMap.unread if header.tune and TUNINGS[header.tune].is_weighted else StepMap.flat

    def parse(payload: memoryview, rows: int, is_cut: bool) -> Blocks:
        plan = modelled.Plan(schedule, step_map(size, rows, columns))
        return modelled.decode(payload, size, modelling.scale, model, planes, rows, columns, is_cut, plan)

    return parse


def _levels(header: Header, segments: Segments, parse: Parser) -> Levels:
    heights = [len(rows) for rows in header.segments]

    def levels(n: int) -> Blocks:
        shape = header.channels, heights[n], header.columns, np.int16, header.block**2
        return segments.levels(n, lambda payload, cut: parse(payload, heights[n], cut), lambda: Blocks.empty(*shape))

    return levels


def _with_alpha(planes: Array, header: Header, payload: bytes | memoryview, partial: bool, view: View) -> Array:
    stored = opaque_plane(header.layout, (header.height, header.width), planes.dtype)
    try:
        read_alpha(payload, header, stored)
    except FormatError as error:
        report_damage(partial, str(error), "clear pixels may have become opaque")
    return with_alpha(planes, header.layout, view.of_whole(stored[:, :, None])[:, :, 0])
