"""The encoder's choice of each macroblock's prediction, by its error and its bits.

Two candidates at a time are predicted and go through the block DCT side by side, and an estimate of the trellis
weighs all their blocks at once. A *mode* is a row of integers: the kind, then the forward and the backward vector.
"""

from typing import NamedTuple

import numpy as np

from codec.entropy.codes import words_of
from codec.motion.halves import WHOLE_FRAME, compensate
from codec.motion.layout import MACROBLOCK, Layout
from codec.motion.search import ERROR, X, Y
from codec.mpeg import tables
from codec.mpeg.headers import B_PICTURE, I_PICTURE, P_PICTURE, Coding
from codec.mpeg.tables import BACKWARD, BOTH, FORWARD, INTRA, PATTERN
from codec.runtime.access import clear, load, store
from codec.runtime.kernel import inlined, routine
from codec.runtime.lanes import convert, magnitude, maximum, minimum, select, zeros_like
from codec.runtime.memory import Array
from codec.runtime.patches import HALF, load_apart
from codec.transform.blocks import BANDS, SIZE, ZIGZAG
from codec.transform.dct import EIGHT_BY_EIGHT, block_dct

MODE_FIELDS = 5
MOST_MODES = 16
TYPE_WORDS = np.array([words_of(code, 32) for code in tables.MACROBLOCK_TYPES])
MOTION_WORDS = words_of(tables.MOTION_CODES)

_ENERGY, _GAIN = range(2)
_PATTERN_BITS, _BLOCK_BITS, _INTRA_BITS = 3.0, 3.0, 30.0


class Job(NamedTuple):
    """What stays the same throughout a picture."""

    source: Array
    forward: Array
    backward: Array
    prediction: Array
    """Scratch space, laid out as a picture."""
    fields: Array
    """[direction, row, column]: what the search found."""
    layout: Layout
    coding: Coding
    code: int
    """Of the quantiser scale."""
    price: float
    """The squared error that a bit is worth."""


class Bench(NamedTuple):
    """Scratch space for the choice."""

    modes: Array
    samples: Array
    coefficients: Array
    """Two sets of [band, lane]: the best so far, and the pair being tried."""
    sums: Array
    """For each set, each lane's energy and what coding it would gain."""


@inlined
def choose_mode(job: Job, bench: Bench, row: int, column: int, last: Array, dc: Array) -> tuple[int, int, int]:
    """Returns the best of `bench.modes`, and the set and the first lane of its coefficients.

    `last` holds the last macroblock's kind and the vectors' predictors, and `dc` each plane's mean.
    """
    modes, coding, step = bench.modes, job.coding, tables.SCALES[job.coding.is_non_linear, job.code]
    count, best, least, kept, gain = _first_modes(job, modes, row, column, last, step), 0, np.inf, 1, 0.0
    tried, price, blocks = 0, job.price, 8 - 2 * job.layout.down
    for is_last_round in False, True:
        for pair in range(tried, count, 2):
            free, is_first = 1 - kept, _subtract(job, modes[pair], row, column, dc, bench.samples, 0)
            is_second = pair + 1 < count and _subtract(job, modes[pair + 1], row, column, dc, bench.samples, HALF)
            coefficients, sums = bench.coefficients[free * BANDS :], bench.sums[2 * free :]
            block_dct(bench.samples, 2 * HALF, coefficients, EIGHT_BY_EIGHT)
            _estimate(coefficients, step, price, sums)
            for n in range(1 - is_first, 1 + is_second):
                mode, energy, saved = modes[pair + n], 0.0, 0.0
                for lane in range(n * HALF, n * HALF + blocks):
                    energy += sums[_ENERGY, lane]
                    saved += max(sums[_GAIN, lane] - price * _BLOCK_BITS, 0)
                plain, coded = _mode_bits(coding, mode, last, 0 < column < job.layout.columns - 1)
                cost = energy + min(price * plain, price * coded - saved)
                if cost < least:
                    least, best, kept, gain = cost, pair + n, free, saved if plain == 0 else 1.0
        if is_last_round or modes[best, 0] == INTRA or gain == 0:
            break
        tried = count + (count & 1)
        count = _nearby_modes(modes, best, tried, coding)
    return best, kept, (best & 1) * HALF


@inlined
def is_skippable(coding: Coding, mode: Array, last: Array) -> bool:
    """Whether a skipped macroblock would be predicted in this way (H.262 7.6.6)."""
    if coding.kind == P_PICTURE:
        return mode[0] == FORWARD and mode[1] == 0 and mode[2] == 0  # type: ignore[no-any-return]
    is_same = mode[0] == last[0] and mode[0] != INTRA
    for n in range(1, MODE_FIELDS):
        is_same &= mode[n] == last[n] or not mode[0] >> ((n - 1) >> 1) & 1
    return is_same  # type: ignore[no-any-return]


@inlined
def component_word(coding: Coding, n: int, change: int) -> int:
    """The bits for a change in field `n` of a mode, above a byte with their length (H.262 7.6.3.1)."""
    extra = (coding.forward_x, coding.forward_y, coding.backward_x, coding.backward_y)[n - 1] - 1
    change = ((change + (16 << extra)) & ((32 << extra) - 1)) - (16 << extra)
    if change == 0:
        return MOTION_WORDS[0]  # type: ignore[no-any-return]
    word = MOTION_WORDS[((abs(change) - 1) >> extra) + 1]
    bits = ((word >> 8) << 1 | (change < 0)) << extra | (abs(change) - 1) & ((1 << extra) - 1)
    return bits << 8 | ((word & 63) + 1 + extra)  # type: ignore[no-any-return]


@inlined
def _mode_bits(coding: Coding, mode: Array, last: Array, may_skip: bool) -> tuple[float, float]:
    """What a mode costs with no block coded, and with some."""
    kind, types, bits = mode[0], TYPE_WORDS[coding.kind - 1], 1.0
    if kind == INTRA:
        return _INTRA_BITS, _INTRA_BITS
    for n in range(1, MODE_FIELDS):
        if kind >> ((n - 1) >> 1) & 1:
            bits += component_word(coding, n, mode[n] - last[n]) & 63
    plain, coded = bits + (types[kind] & 63), bits + (types[kind | PATTERN] & 63) + _PATTERN_BITS
    if is_skippable(coding, mode, last):
        return 0.0 if may_skip else plain, 3 + _PATTERN_BITS if coding.kind == P_PICTURE else coded
    return plain, coded


@routine
def _first_modes(job: Job, modes: Array, row: int, column: int, last: Array, step: int) -> int:
    ahead, behind = job.fields[0, row, column], job.fields[1, row, column]
    found = ahead[X] >> 1, ahead[Y] >> 1, behind[X] >> 1, behind[Y] >> 1
    same, still, count = (last[1], last[2], last[3], last[4]), (0, 0, 0, 0), 0
    if job.coding.kind == P_PICTURE:
        for vectors in still, same, found:
            count = _add_mode(modes, count, FORWARD, vectors)
    elif job.coding.kind == B_PICTURE:
        for kind in last[0] if last[0] != INTRA else BOTH, BOTH:
            count = _add_mode(modes, count, kind, same)
        for kind in BOTH, FORWARD, BACKWARD:
            count = _add_mode(modes, count, kind, found)
    error = min(ahead[ERROR], behind[ERROR]) if job.coding.kind == B_PICTURE else ahead[ERROR]
    if job.coding.kind == I_PICTURE or count & 1 or error > step * MACROBLOCK**2 // 4:
        count = _add_mode(modes, count, INTRA, still)
    return count


@inlined
def _add_mode(modes: Array, count: int, kind: int, vectors: tuple[int, int, int, int]) -> int:
    """Unless it is there already."""
    modes[count, 0] = kind
    for n in range(1, MODE_FIELDS):
        modes[count, n] = vectors[n - 1] * (kind >> ((n - 1) >> 1) & 1)
    for other in range(count):
        differences = 0
        for n in range(MODE_FIELDS):
            differences |= modes[other, n] ^ modes[count, n]
        if not differences:
            return count
    return count + 1


@inlined
def _nearby_modes(modes: Array, best: int, count: int, coding: Coding) -> int:
    """Add the modes that differ from the best by half a pixel in one component."""
    for n in range(1, MODE_FIELDS):
        reach = 8 << (coding.forward_x, coding.forward_y, coding.backward_x, coding.backward_y)[n - 1]
        for change in -1, 1:
            if modes[best, 0] >> ((n - 1) >> 1) & 1 and -reach <= modes[best, n] + change < reach:
                for field in range(MODE_FIELDS):
                    modes[count, field] = modes[best, field] + change * (field == n)
                count += 1
    return count


@routine
def _subtract(job: Job, mode: Array, row: int, column: int, dc: Array, samples: Array, lane: int) -> bool:
    """Lay the errors of a mode's blocks side by side, from `lane` on. False if it points outside the picture."""
    layout, source, prediction, is_intra = job.layout, job.source, job.prediction, mode[0] == INTRA
    place, whole = (row * MACROBLOCK, column * MACROBLOCK, MACROBLOCK), (WHOLE_FRAME, WHOLE_FRAME)
    for direction in range(2):
        if mode[0] >> direction & 1:
            reference, vector = job.backward if direction else job.forward, mode[1 + 2 * direction :]
            averaging = direction == 1 and mode[0] == BOTH
            if not compensate(prediction, reference, layout, place, whole, (vector[X], vector[Y]), averaging):
                return False
    luma = layout.luma + MACROBLOCK * (row * layout.pitch + column)
    chroma = layout.chroma + (MACROBLOCK >> layout.down) * row * layout.pitch + SIZE * column
    for pair in range(4 - layout.down):
        at, gap = (luma, SIZE) if pair < 2 else (chroma, layout.gap)
        at, left = at + (pair & 1) * SIZE * layout.pitch, (lane + 2 * pair) * SIZE
        for y in range(SIZE):
            own = convert(load_apart(source, at + y * layout.pitch, gap), np.int32)
            if is_intra:
                guess = convert(load(dc, (pair >> 1, 0)), np.int32)
            else:
                guess = convert(load_apart(prediction, at + y * layout.pitch, gap), np.int32)
            store(samples, (y, left), convert(own - guess, np.float32))
    return True


@inlined
def _estimate(coefficients: Array, step: int, price: float, sums: Array) -> None:
    """The bits of a level are a fit to Table B.14."""
    scale, weight = np.float32(1 / step), np.float32(price / step**2)
    energy = gain = run = zeros_like(load(sums, (0, 0)))
    for position in range(BANDS):
        size = magnitude(load(coefficients, (ZIGZAG[position], 0))) * scale
        level = maximum(convert(convert(size, np.int32), np.float32), 1)
        bits = minimum(minimum(level * 1.4, 12) + run * minimum(level, 2) + 2, 24)
        value = level + 0.5
        energy = energy + size * size
        gain = gain + maximum(value * (size + size - value) - bits * weight, 0)
        run = select(size > 1.05, 0, run + 0.45)
    store(sums, (_ENERGY, 0), energy * step**2)
    store(sums, (_GAIN, 0), gain * step**2)


@inlined
def gain_of(bench: Bench, kept: int, lane: int) -> float:
    return bench.sums[2 * kept + _GAIN, lane]  # type: ignore[no-any-return]


@inlined
def reset(last: Array) -> None:
    clear(last)
    last[0] = INTRA
