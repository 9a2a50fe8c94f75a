"""A picture to a `.lot` file at one step. `encode_picture` lists the stages."""

from typing import NamedTuple

import numpy as np

from codec.entropy.context import load_model
from codec.entropy.tokens import write_parts
from codec.levels import huffman, modelled
from codec.levels.huffman_tables import write_tables
from codec.lot.container import Chunk, write_chunks
from codec.lot.ids import EMBEDDED
from codec.lot.segment_chunks import segment_chunks
from codec.lot.still.alpha import predict_alpha, with_alpha_channel
from codec.lot.still.embedded_bank import bank_chunk
from codec.lot.still.header import TABLES
from codec.lot.still.presets import Preset
from codec.lot.still.reconstruction import Coding, Levels, reconstruct, synthesize
from codec.lot.still.source import Source
from codec.lot.still.steps import Modelling, Quantisation
from codec.media.picture import middle
from codec.quantize.scalar import NEAREST, DeadZone, Quantiser, centroids
from codec.quantize.search import Setting
from codec.runtime.memory import Array, ceil_div
from codec.runtime.threads import parallel_map
from codec.transform.blocks import Blocks

SAMPLE_SIDE = 1024
"""The encoder tries its choices on the middle of the picture, this many pixels a side."""

_DEAD_ZONE = DeadZone(rounding=0.42, threshold=0.58, growth=0.025, limit=0.85)
_FINEST_FILTERED_STEP = 4
_KEPT_SAMPLES = 1 << 25  # a larger picture's levels would take too much memory: they are coded again when needed


class Coded(NamedTuple):
    """A picture after the quantiser and the level code."""

    coding: Coding
    payloads: list[bytes]
    tables: list[Chunk]
    """The Huffman tables, if the level code has any."""
    levels: Levels
    """As the decoder will have them."""


def encode_picture(source: Source, preset: Preset, setting: Setting) -> tuple[bytes, Coded]:
    """The file, and what `decoded_pixels` needs."""
    if preset.has_filter:
        setting = _spend_filter_gain(setting)
    coded = _code_with_model(source, preset, setting) if preset.rounding else _code_with_huffman(source, setting)
    if preset.has_filter and setting.coarseness >= _FINEST_FILTERED_STEP:
        coded = _with_filter(source, coded)
    return write_chunks(_chunks(source, coded)), coded


def decoded_pixels(source: Source, coded: Coded) -> Array:
    """The pixels that the decoder will give."""
    content, pixels = source.content, reconstruct(coded.coding, coded.levels, source.threads)
    if content.alpha:
        pixels = with_alpha_channel(pixels, content.layout)
        predict_alpha(content.pixels[:, :, -1], content.layout, pixels[:, :, -1])
    return pixels


def fine_levels(source: Source, rows: range) -> Blocks:
    """A segment's coefficients, in units of the fine step."""
    return source.analyze(rows, Quantiser.of(_steps(source, source.fine_step), source.basis.scan, NEAREST))


def _steps(source: Source, step: float) -> Array:
    # The whole transform is orthonormal, so one step for every band and plane gives the best PSNR.
    return np.full((source.header.channels, len(source.basis.scan)), step, np.float32)


def _code_with_huffman(source: Source, setting: Setting) -> Coded:
    steps, scan, segments = _steps(source, setting.coarseness), source.basis.scan, source.header.segments
    dead_zone = (_DEAD_ZONE if setting.coarseness > 1 else NEAREST).widened(setting.widening)
    quantisers = {rows: Quantiser.of(steps, scan, dead_zone) for rows in segments}

    def tokenize(rows: range) -> Array:
        quantisers[rows].tally.fill(0)  # a segment may be tokenized twice
        return huffman.tokenize(source.analyze(rows, quantisers[rows]), scan)

    def levels(n: int) -> Blocks:
        return source.analyze(segments[n], Quantiser.of(steps, scan, dead_zone))

    lengths, payloads = write_parts(segments, tokenize, huffman.EXTRA_BITS, source.threads, frugal=source.is_searched)
    quantisation = Quantisation.measured(steps, centroids([quantiser.tally for quantiser in quantisers.values()]))
    coding = Coding(source.header, source.basis, quantisation, None)
    return Coded(coding, payloads, [(TABLES, write_tables(lengths))], levels)


def _code_with_model(source: Source, preset: Preset, setting: Setting) -> Coded:
    """Here the level code quantises, since each level's rounding depends on the bits that the model gives it."""
    assert preset.rounding
    header, segments = source.header._replace(preset=preset.name), source.header.segments
    modelling = Modelling(float(np.float32(source.fine_step / (setting.coarseness * modelled.HALF_STEP))))
    quantisation = Quantisation(_steps(source, source.fine_step), np.zeros((header.channels, 2), np.float32))
    model = load_model(header.bank, header.block)
    rounding = preset.rounding._replace(lambda_=preset.rounding.lambda_ * (1 + 8 * setting.widening))
    is_kept = _segments_to_keep(source, preset).__contains__

    def code(n: int) -> tuple[bytes, Blocks]:
        levels = fine_levels(source, segments[n])
        return modelled.encode(levels, header.block, modelling.scale, rounding, model), levels

    def code_and_keep(n: int) -> bytes:
        payload, levels = code(n)
        if is_kept(n):
            kept[n] = levels
        return payload

    kept: dict[int, Blocks] = {}
    payloads = parallel_map(code_and_keep, range(len(segments)), source.threads)
    return Coded(
        Coding(header, source.basis, quantisation, modelling), payloads, [], lambda n: kept.get(n) or code(n)[1]
    )


def _segments_to_keep(source: Source, preset: Preset) -> range:
    if source.is_searched and source.content.pixels.size <= _KEPT_SAMPLES:
        return range(len(source.header.segments))
    sample = _middle_segments(source)
    return range(sample.start - 1, sample.stop + 1) if preset.has_filter else range(0)


def _middle_segments(source: Source) -> range:
    """The segments on which the encoder picks the filter's strength."""
    lines, height = middle(source.header.height, SAMPLE_SIDE), source.header.segment_rows * source.header.block
    return range(lines.start // height, ceil_div(lines.stop, height))


def _spend_filter_gain(setting: Setting) -> Setting:
    """The filter wins back some PSNR, more at coarse steps. Spend that, so that a quality means the same."""
    gain = float(np.interp(setting.coarseness, (_FINEST_FILTERED_STEP, 16, 200), (1, 1.04, 1.27)))
    return setting._replace(coarseness=setting.coarseness * gain)


def _with_filter(source: Source, coded: Coded) -> Coded:
    from codec.lot.still import postfilter

    header, _, quantisation, modelling = coding = coded.coding
    assert modelling
    sample, columns = _middle_segments(source), middle(header.width, SAMPLE_SIDE)
    decoded = synthesize(coding, coded.levels, sample, source.threads)
    original = source.content.transformed[sample.start * header.segment_rows * header.block :][: len(decoded)]
    original, decoded = (np.ascontiguousarray(pixels[:, columns]) for pixels in (original, decoded))
    strength = postfilter.best_strength(original, decoded, modelling.step(quantisation), source.threads)
    return coded._replace(coding=coding._replace(modelling=modelling._replace(strength=strength)))


def _chunks(source: Source, coded: Coded) -> list[Chunk]:
    """Every chunk of a still picture, in order. `decoder.decode_still` reads them."""
    header, basis, quantisation, modelling = coded.coding
    return [
        header.chunk(),
        *source.content.metadata,
        *([bank_chunk(basis.bank)] if header.bank == EMBEDDED else []),
        quantisation.chunk(),
        *([modelling.chunk()] if modelling else coded.tables),
        *source.content.alpha,
        *segment_chunks(coded.payloads),
    ]
