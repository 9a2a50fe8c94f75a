"""The encoder's choice among a macroblock's candidate modes, by squared error plus lambda times bits.

Two candidates at a time are predicted and go through the block DCT side by side, one block to a vector lane. A quick
estimate of what the trellis quantiser would do then weighs all their blocks at once.
"""

from typing import NamedTuple

import numpy as np

from codec.motion.halves import WHOLE_FRAME, compensate
from codec.motion.layout import MACROBLOCK
from codec.mpeg.candidates import first_modes, nearby_modes
from codec.mpeg.modes import BOTTOM, FIELD_DCT, FIELDS, UNDECIDED, Job, mode_bits
from codec.mpeg.tables import BOTH, INTRA, SCALES, SCANS
from codec.runtime.access import load, store
from codec.runtime.kernel import inlined, routine
from codec.runtime.lanes import Rows, convert, magnitude, maximum, minimum, select, zeros_like
from codec.runtime.memory import Array
from codec.runtime.patches import HALF, load_apart, total
from codec.transform.blocks import BANDS, SIZE
from codec.transform.dct import EIGHT_BY_EIGHT, block_dct

_ENERGY, _GAIN = range(2)
_BLOCK_BITS = 3.0  # what a coded block costs beyond its levels


class Trials(NamedTuple):
    """Scratch space for the choice."""

    modes: Array
    samples: Array
    coefficients: Array
    """Two sets of [band, lane]: the pair of candidates that holds the best so far, and the pair being tried."""
    sums: Array
    """Two rows for each set: each block's energy, and by how much coding the block would lower its cost."""
    means: Array
    """[luma or chroma, lane]: the DC predictors, as samples. They stand in for an intra block's prediction."""


class Choice(NamedTuple):
    mode: int
    """Its row in `Trials.modes`."""
    set: int
    lane: int
    """Where its first block's coefficients are in `Trials.coefficients`."""


@inlined
def choose_mode(job: Job, trials: Trials, row: int, column: int, last: Array) -> Choice:
    """Try the first candidates, and then those near the best of them. `last` holds the predictors."""
    modes, coding, step = trials.modes, job.coding, SCALES[job.coding.is_non_linear, job.code]
    count, best, least, kept, is_settled = first_modes(job, modes, row, column, last, step), 0, np.inf, 1, False
    tried, lambda_, blocks = 0, job.lambda_, 8 - 2 * job.layout.down
    for is_last_round in False, True:
        for pair in range(tried, count, 2):
            free, has_first = 1 - kept, _subtract(job, modes[pair], row, column, trials, 0)
            has_second = pair + 1 < count and _subtract(job, modes[pair + 1], row, column, trials, HALF)
            coefficients, sums = trials.coefficients[free * BANDS :], trials.sums[2 * free :]
            block_dct(trials.samples, 2 * HALF, coefficients, EIGHT_BY_EIGHT)
            _estimate(coefficients, SCANS[coding.scan], step, lambda_, sums)
            for n in range(1 - has_first, 1 + has_second):
                mode, energy, saved = modes[pair + n], 0.0, 0.0
                for lane in range(n * HALF, n * HALF + blocks):
                    energy += sums[_ENERGY, lane]
                    saved += max(sums[_GAIN, lane] - lambda_ * _BLOCK_BITS, 0)
                plain, coded = mode_bits(coding, mode, last, 0 < column < job.layout.columns - 1)
                cost = energy + min(lambda_ * plain, lambda_ * coded - saved)
                if cost < least:  # a skipped macroblock with nothing worth coding needs no second round
                    least, best, kept, is_settled = cost, pair + n, free, plain == 0 and saved == 0
        if is_last_round or modes[best, 0] == INTRA or is_settled:
            break
        tried = count + (count & 1)
        count = nearby_modes(modes, best, tried, coding)
    return Choice(best, kept, (best & 1) * HALF)


@inlined
def is_worth_coding(trials: Trials, choice: Choice, block: int) -> bool:
    return trials.sums[2 * choice.set + _GAIN, choice.lane + block] != 0  # type: ignore[no-any-return]


@routine
def _subtract(job: Job, mode: Array, row: int, column: int, trials: Trials, lane: int) -> bool:
    """Lay a mode's blocks of prediction error side by side, from `lane` on. False if it points outside the picture."""
    layout, source, is_intra = job.layout, job.source, mode[0] == INTRA
    if not _predict(job, mode, row, column):
        return False
    luma = layout.luma + MACROBLOCK * (row * layout.pitch + column)
    chroma = layout.chroma + (MACROBLOCK >> layout.down) * row * layout.pitch + SIZE * column
    if mode[FIELD_DCT] == UNDECIDED:
        mode[FIELD_DCT] = _is_combed(job, luma, is_intra)
    for pair in range(4 - layout.down):  # two blocks: upper luma, lower luma, Cb and Cr, and for 4:2:2 their lower half
        at, gap = (luma, SIZE) if pair < 2 else (chroma, layout.gap)
        by_fields = mode[FIELD_DCT] if pair < 2 or not layout.down else 0  # 6.1.3
        at += (pair & 1) * (layout.pitch if by_fields else SIZE * layout.pitch)
        pitch, left = layout.pitch << by_fields, (lane + 2 * pair) * SIZE
        for y in range(SIZE):
            own = convert(load_apart(source, at + y * pitch, gap), np.int32)
            if is_intra:
                predicted = convert(load(trials.means, (pair >> 1, 0)), np.int32)
            else:
                predicted = convert(load_apart(job.prediction, at + y * pitch, gap), np.int32)
            store(trials.samples, (y, left), convert(own - predicted, np.float32))
    return True


@inlined
def _predict(job: Job, mode: Array, row: int, column: int) -> bool:
    by_fields = int(mode[FIELDS] != 0)
    place = row * MACROBLOCK >> by_fields, column * MACROBLOCK, MACROBLOCK >> by_fields
    for direction in range(2):
        reference, averaging = job.backward if direction else job.forward, direction == 1 and mode[0] == BOTH
        for parity in range(1 + by_fields if mode[0] >> direction & 1 else 0):
            n = 1 + 2 * direction + BOTTOM * parity
            field = mode[FIELDS] >> (2 * direction + parity) & 1
            parities = (parity, field) if by_fields else (WHOLE_FRAME, WHOLE_FRAME)
            vector = mode[n], mode[n + 1] >> by_fields
            if not compensate(job.prediction, reference, job.layout, place, parities, vector, averaging):
                return False
    return True


@routine
def _is_combed(job: Job, at: int, is_intra: bool) -> bool:
    """Whether the lines of the luma's error are more like those of their own field than like their neighbours."""
    pitch = job.layout.pitch
    first, second = _error_line(job, at, is_intra), _error_line(job, at + pitch, is_intra)
    excess = zeros_like(first)
    for y in range(2, MACROBLOCK):
        third = _error_line(job, at + y * pitch, is_intra)
        excess = excess + magnitude(third - second) - magnitude(third - first)
        first, second = second, third
    return total(excess) > 0  # type: ignore[no-any-return]


@inlined
def _error_line(job: Job, at: int, is_intra: bool) -> Rows:
    own = convert(load_apart(job.source, at, None), np.float32)
    return own if is_intra else own - convert(load_apart(job.prediction, at, None), np.float32)


@inlined
def _estimate(coefficients: Array, scan: Array, step: int, lambda_: float, sums: Array) -> None:
    """Fill `sums`. A level's bits are a rough fit to Table B.14, from its size and the run of small terms before it."""
    scale, weight = np.float32(1 / step), np.float32(lambda_ / step**2)
    energy = gain = run = zeros_like(load(sums, (0, 0)))
    for position in range(BANDS):
        size = magnitude(load(coefficients, (scan[position], 0))) * scale
        level = maximum(convert(convert(size, np.int32), np.float32), 1)
        bits = minimum(minimum(level * 1.4, 12) + run * minimum(level, 2) + 2, 24)
        value = level + 0.5
        energy = energy + size * size
        gain = gain + maximum(value * (size + size - value) - bits * weight, 0)
        run = select(size > 1.05, 0, run + 0.45)
    store(sums, (_ENERGY, 0), energy * step**2)
    store(sums, (_GAIN, 0), gain * step**2)
