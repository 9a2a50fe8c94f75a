"""The encoder's steps for each band and each region, and a segment's levels at those steps."""

import math

import numpy as np

from codec.levels.step_map import HIGHEST_INDEX, LOWEST_INDEX, POWERS, StepMap, cell_side, cells_of
from codec.lot.still.coding import Coding, Steps
from codec.lot.still.header import BOUNDED, CMYK
from codec.lot.still.source import Source
from codec.lot.still.tunings import colour_space
from codec.quantize import masking, weights
from codec.quantize.extremes import push_past_extremes
from codec.quantize.scalar import NEAREST, Quantiser
from codec.runtime.memory import Array
from codec.transform.blocks import Blocks

_FINEST_MAPPED_STEP = 1.5  # below it, the step map fades out: people who go so fine want the least error everywhere
_DC_ERROR = 0.5  # the most that the modelled code misses a DC term by, in steps


def steps_for(source: Source, kind: str, step: float, unit: float) -> Steps:
    """The tuning's weights for a `kind` of level code at this `step`, as multiples of `unit`."""
    if not source.tuning.is_weighted:
        return Steps(unit)
    return Steps.weighted(unit, weights.fitted_knots(kind, step), source.header.channels)


def final_levels(source: Source, rows: range, quantiser: Quantiser) -> Blocks:
    """For the Huffman code. Chroma is exactly 0 in white and black, so luma only has to round outwards."""
    levels = source.analyze(rows, quantiser)
    _keep_extremes(source, rows, levels, float(quantiser.steps[0, 0]), 0.5, overshoot=0)
    return levels


def fine_levels(source: Source, rows: range, coding: Coding) -> tuple[Blocks, StepMap]:
    """For the modelled code: the coefficients in units of the fine steps, and the factors of its real step."""
    header, steps = source.header, coding.quantisation.steps
    levels, shape = source.analyze(rows, Quantiser.of(steps, source.basis.scan, NEAREST)), (len(rows), header.columns)
    indices = _step_indices(source, rows, coding.real_step) if source.tuning.is_weighted else np.zeros((0, 0))
    _keep_extremes(source, rows, levels, float(steps[0, 0]), 2.5, _overshoot(coding, indices.max(initial=0)))
    return levels, StepMap.of(indices, header.block, *shape)


def _overshoot(coding: Coding, largest_index: int) -> float:
    """How far past white a DC term must aim. DC terms are predicted, so neither luma nor chroma lands on a grid."""
    header, count = coding.header, 3 if coding.header.channels >= 3 else 1
    factors = 2 ** (largest_index / 2 * np.array([POWERS[0], POWERS[2], POWERS[2]])[:count])
    dc_steps = coding.quantisation.steps[:count, 0] / coding.quantisation.steps[0, 0] * coding.real_step * factors
    inverse = np.abs(colour_space(header).inverse[:count, :count])
    overshoot = _DC_ERROR * float((inverse @ dc_steps).max() / inverse[0, 0])
    return overshoot if header.block < 12 else 3 * overshoot + 3 * header.block  # large blocks also ring further


def _step_indices(source: Source, rows: range, step: float) -> Array:
    """For each cell of the step map, from the squares of 16 pixels that the masking is judged on."""
    size, strength = source.header.block, min(max(step / _FINEST_MAPPED_STEP - 0.5, 0), 1)
    logs = masking.in_pairs(masking.log_factors(source.describe(rows), weights.log_step_of(step))) * strength
    side, cells = size * cell_side(size), cells_of(size, len(rows), source.header.columns)
    ys, xs = (
        np.minimum((np.arange(n) * side + side // 2) // 16, have - 1) for n, have in zip(cells, logs.shape, strict=True)
    )
    return np.asarray(np.rint(logs[np.ix_(ys, xs)] * (2 / math.log(2))).clip(LOWEST_INDEX, HIGHEST_INDEX))


def _keep_extremes(source: Source, rows: range, levels: Blocks, step: float, within: float, overshoot: float) -> None:
    """`step` is that of luma's DC levels, and `overshoot` is in the units of the coefficients."""
    header, colour = source.header, colour_space(source.header)
    if header.layout != CMYK:
        pixels = source.content.transformed[header.lines(rows), :, : header.channels - (header.layout == BOUNDED)]
        gain = header.block * float(colour.forward[0].sum()) / step  # from a flat grey to its DC level
        ends = {value: (value - colour.centre) * gain for value in header.sample_range}
        # A pixel may fall short by less than a half, and still round to its value.
        push_past_extremes(levels.values[0, :, 0], pixels, header.block, ends, within, overshoot / step - 0.3 * gain)
