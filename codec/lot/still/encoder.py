"""A picture to a `.lot` file at one step. `encode_picture` lists the stages."""

from typing import NamedTuple

import numpy as np

from codec.entropy.context import load_model
from codec.entropy.tokens import write_parts
from codec.levels import huffman, modelled
from codec.levels.huffman_tables import write_tables
from codec.levels.schedule import low_bands_first
from codec.lot import postfilter
from codec.lot.container import Chunk, write_chunks
from codec.lot.ids import EMBEDDED
from codec.lot.segment_chunks import segment_chunks
from codec.lot.still import quantising, refiner
from codec.lot.still.alpha import stored_plane, with_alpha
from codec.lot.still.coding import Coding, Modelling, Quantisation, no_offsets, stored_offsets
from codec.lot.still.embedded_bank import bank_chunk
from codec.lot.still.header import TABLES
from codec.lot.still.presets import Preset, Tools
from codec.lot.still.reconstruction import Levels, reconstruct, segments_for
from codec.lot.still.source import Source
from codec.media.picture import middle
from codec.media.view import Box, View
from codec.quantize.scalar import NEAREST, DeadZone, Quantiser, centroids
from codec.quantize.search import Setting
from codec.runtime.memory import Array
from codec.runtime.threads import parallel_map
from codec.transform.blocks import Blocks

SAMPLE_SIDE = 1024
"""The encoder tries its choices on the middle of the picture, this many pixels a side."""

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
    """The file, and what `decoded_pixels` needs. `source.analyze` runs the colour matrix, block DCT and lattice."""
    tools, step = preset.tools[source.tuning.name], setting.coarseness
    if isinstance(tools.rounding, DeadZone):
        coded = _code_with_huffman(source, step, (tools.rounding if step > 1 else NEAREST).widened(setting.widening))
    else:
        rounding = tools.rounding._replace(lambda_=tools.rounding.lambda_ * (1 + 8 * setting.widening))
        coded = _with_filter(source, _code_with_model(source, preset, step, rounding), tools)
    return write_chunks(_chunks(source, coded)), coded


def decoded_pixels(source: Source, coded: Coded) -> Array:
    """The pixels that the decoder will give."""
    content, planes = source.content, reconstruct(coded.coding, coded.levels, source.threads)
    if not content.alpha:
        return planes
    return with_alpha(planes, content.layout, stored_plane(content.pixels[:, :, -1], content.layout))


def _code_with_huffman(source: Source, step: float, dead_zone: DeadZone) -> Coded:
    header, scan, steps = source.header, source.basis.scan, quantising.steps_for(source, "huffman", step, step)
    if not (source.tuning.is_weighted or header.in_use):
        header = header._replace(tune=None)
    of_bands, segments = steps.of_bands(header), header.segments
    tallies: dict[range, Array] = dict.fromkeys(segments, np.zeros(0))  # fixes the order of their sum

    def levels(rows: range) -> Blocks:
        quantiser = Quantiser.of(of_bands, scan, dead_zone)
        tallies[rows] = quantiser.tally
        return quantising.final_levels(source, rows, quantiser)

    def tokenize(rows: range) -> Array:
        return huffman.tokenize(levels(rows), scan)

    lengths, payloads = write_parts(segments, tokenize, huffman.EXTRA_BITS, source.threads, frugal=source.is_searched)
    quantisation = Quantisation(of_bands, stored_offsets(centroids([*tallies.values()])))
    coding = Coding(header, source.basis, steps, quantisation, None)
    return Coded(coding, payloads, [(TABLES, write_tables(lengths))], lambda n: levels(segments[n]))


def modelled_coding(source: Source, preset: Preset, step: float) -> Coding:
    """Without a filter."""
    header = source.header._replace(preset=preset.name)
    steps = quantising.steps_for(source, "modelled-8" if header.block < 12 else "modelled-16", step, source.fine_step)
    scale = float(np.float32(source.fine_step / (step * modelled.HALF_STEP)))
    modelling = Modelling(scale, preset.tools[source.tuning.name].model)
    return Coding(header, source.basis, steps, Quantisation(steps.of_bands(header), no_offsets(header)), modelling)


def _code_with_model(source: Source, preset: Preset, step: float, rounding: modelled.RoundingCosts) -> Coded:
    """Here the level code quantises, since each level's rounding depends on the bits that the model gives it."""
    header, _, _, _, modelling = coding = modelled_coding(source, preset, step)
    assert modelling
    size, segments = header.block, header.segments
    model, schedule = load_model(header.bank, size, modelling.model), low_bands_first(header.channels, size)
    to_keep, kept = _segments_to_keep(source, coding, preset.tools[source.tuning.name]), dict[int, Blocks]()

    def code(n: int) -> tuple[bytes, Blocks]:
        levels, step_map = quantising.fine_levels(source, segments[n], coding)
        plan = modelled.Plan(schedule, step_map)
        return modelled.encode(levels, size, modelling.scale, rounding, model, plan), levels

    def code_and_keep(n: int) -> bytes:
        payload, levels = code(n)
        if n in to_keep:
            kept[n] = levels
        return payload

    payloads = parallel_map(code_and_keep, range(len(segments)), source.threads)
    return Coded(coding, payloads, [], lambda n: kept.get(n) or code(n)[1])


def _segments_to_keep(source: Source, coding: Coding, tools: Tools) -> range:
    if source.is_searched and source.content.pixels.size <= _KEPT_SAMPLES:
        return range(len(source.header.segments))
    sample, around = _sample(source), 2 * refiner.TILE * tools.is_refined
    return (
        segments_for(coding, sample.top - around, sample.bottom + around)
        if coding.real_step >= tools.tries_filter_from
        else range(0)
    )


def _sample(source: Source) -> Box:
    """The part of the picture on which the encoder picks the filter's strength."""
    lines, columns = middle(source.header.height, SAMPLE_SIDE), middle(source.header.width, SAMPLE_SIDE)
    return Box(columns.start, lines.start, columns.stop, lines.stop)


def _with_filter(source: Source, coded: Coded, tools: Tools) -> Coded:
    coding, name, modelling = coded.coding, tools.filter, coded.coding.modelling
    if name and tools.is_refined and refiner.suits(coding.header, coding.real_step):
        name = postfilter.REFINER
    elif not (name and postfilter.suits(name, coding.real_step)):
        return coded
    assert modelling
    modelling = modelling._replace(filter=name, strength=postfilter.FULL_STRENGTH)
    if coding.real_step >= tools.tries_filter_from:
        sample, both = View(region=_sample(source)), (coding, coding._replace(modelling=modelling))
        decoded, filtered = (reconstruct(one, coded.levels, source.threads, sample) for one in both)
        strength = postfilter.best_strength(sample.of_whole(source.content.transformed), decoded, filtered)
        modelling = modelling._replace(strength=strength)
    return coded._replace(coding=coding._replace(modelling=modelling))


def _chunks(source: Source, coded: Coded) -> list[Chunk]:
    """Every chunk of a still picture, in order. `decoder.decode_still` reads them."""
    header = coded.coding.header
    return [
        header.chunk(),
        *source.content.metadata,
        *([bank_chunk(source.basis.bank)] if header.bank == EMBEDDED else []),
        *coded.coding.chunks(),
        *coded.tables,
        *source.content.alpha,
        *segment_chunks(coded.payloads),
    ]
