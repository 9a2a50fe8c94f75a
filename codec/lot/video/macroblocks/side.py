"""What a predicted picture holds beside its AC terms: each macroblock's mode, and the DC terms.

The still coders predict a DC term from its neighbours. In a prediction error most are zero, so they are coded here.
"""

import numpy as np

from codec.entropy.counted import MAGNITUDE_CONTEXTS, Channel, bits_of, close, code_bit, code_nonzero, open_coder
from codec.entropy.ranges import Coder
from codec.motion.overlapped import BACKWARD, BOTH, FORWARD, MODE_FIELDS, Mode, is_alike, mode_at
from codec.runtime.kernel import inlined, kernel, routine
from codec.runtime.memory import Array
from codec.runtime.words import bit_length

# Where each kind of context starts.
_EXPECTED, _NEIGHBOUR, _IS_BOTH, _IS_BACKWARD, _SAME_COMPONENT, _SIGN, _CHANGE = 0, 6, 8, 11, 14, 26, 32
_DC, _DC_CONTEXTS = 64, 64
_DC_SIGN, _DC_MAGNITUDE = 12, 24
_ZERO_CONTEXTS = np.digitize(np.arange(65), [1, 2, 3, 4, 5, 8, 16, 32, 64])
_LONGEST_VECTOR = 4095


@inlined
def neighbours_of(modes: Array, row: int, column: int, has_two: bool) -> tuple[Mode, Mode, Mode]:
    """The expected mode, which is the median of three neighbours; the one to the left; and the one above."""
    if row == 0:
        left = mode_at(modes, 0, column - 1) if column else (BOTH if has_two else FORWARD, 0, 0, 0, 0)
        return left, left, left
    above = mode_at(modes, row - 1, column)
    left = mode_at(modes, row, column - 1) if column else above
    third = mode_at(modes, row - 1, column + 1 if column + 1 < modes.shape[1] else max(column - 1, 0))
    kind = above[0] if above[0] == third[0] else left[0]
    three = left, above, third
    return (kind, _median(three, 1), _median(three, 2), _median(three, 3), _median(three, 4)), left, above


@inlined
def _median(three: tuple[Mode, Mode, Mode], n: int) -> int:
    a, b, c = three[0][n], three[1][n], three[2][n]
    return max(min(a, b), min(max(a, b), c))


@inlined
def _guess(expected: Mode, kind: int, n: int, forward: int) -> int:
    """Predict component `n`. A backward one mirrors how far the `forward` one lay from its own median."""
    return expected[n] - (forward - expected[n - 2] if kind == BOTH and n > 2 else 0)


@routine
def mode_bits(modes: Array, row: int, column: int, has_two: bool) -> float:
    """About what `code_side` spends on a macroblock."""
    mode, (expected, left, above) = mode_at(modes, row, column), neighbours_of(modes, row, column, has_two)
    if is_alike(mode, expected):
        return 0.5
    if is_alike(mode, left) or is_alike(mode, above):
        return 3.0
    bits = 4.0 if has_two else 3.0
    for n in range(1, MODE_FIELDS):
        if mode[0] >> ((n - 1) >> 1) & 1:
            bits += 1 + 1.8 * bit_length(abs(mode[n] - _guess(expected, mode[0], n, mode[n - 2])))
    return bits


@kernel
def code_side(channel: Channel, modes: Array, has_two: bool, luma: Array, chroma: Array, dc_lambda: float) -> int:
    """Write or read the modes and the DC terms. `luma` and `chroma` hold those in steps, and are left as levels.

    `dc_lambda` is the squared error that one bit is worth, in units of step².
    """
    coder, was_expected = open_coder(channel), True
    for row in range(len(modes)):
        for column in range(modes.shape[1]):
            was_expected, coder = _code_mode(channel, coder, modes, row, column, has_two, was_expected)
    for n in range(2):
        coder = _code_dc(channel, coder, _DC + n * _DC_CONTEXTS, chroma if n else luma, dc_lambda)
    return close(channel, coder)


@routine
def _code_mode(
    channel: Channel, coder: Coder, modes: Array, row: int, column: int, has_two: bool, was_expected: bool
) -> tuple[bool, Coder]:
    """An unused vector is overwritten with what the decoder will have there, since the neighbours' medians read it."""
    mode, (expected, left, above) = mode_at(modes, row, column), neighbours_of(modes, row, column, has_two)
    out, has_left, has_above = modes[row, column], not is_alike(left, expected), not is_alike(above, expected)
    context = _EXPECTED + 3 * was_expected + has_left + has_above
    is_expected, coder = code_bit(channel, coder, context, is_alike(mode, expected))
    is_copy, copy = is_expected, expected
    if has_left and not is_copy:
        (is_copy, coder), copy = code_bit(channel, coder, _NEIGHBOUR, is_alike(mode, left)), left
    if has_above and not is_copy and not is_alike(above, left):
        (is_copy, coder), copy = code_bit(channel, coder, _NEIGHBOUR + 1, is_alike(mode, above)), above
    if is_copy:
        for n in range(MODE_FIELDS):
            out[n] = copy[n]
        return is_expected, coder

    kind, changes = FORWARD, 0
    if has_two:
        is_both, coder = code_bit(channel, coder, _IS_BOTH + (left[0] == BOTH) + (above[0] == BOTH), mode[0] == BOTH)
        kind = BOTH
        if not is_both:
            context = _IS_BACKWARD + (left[0] == BACKWARD) + (above[0] == BACKWARD)
            is_backward, coder = code_bit(channel, coder, context, mode[0] == BACKWARD)
            kind = FORWARD + is_backward
    out[0] = kind
    for n in range(1, MODE_FIELDS):
        guess, change = _guess(expected, kind, n, out[max(n - 2, 0)]), 0
        if kind >> ((n - 1) >> 1) & 1:
            context = _SAME_COMPONENT + 3 * (n - 1) + min(changes, 2)
            is_changed, coder = code_bit(channel, coder, context, mode[n] != guess)
            if is_changed:
                first = _CHANGE + MAGNITUDE_CONTEXTS * min(bit_length(abs(left[n] - above[n])) >> 1, 2)
                sign = _SIGN + 1 + np.sign(left[n] + above[n] - 2 * guess)
                change, coder = code_nonzero(channel, coder, sign, first, mode[n] - guess)
                changes += 1
        out[n] = min(max(guess + change, -_LONGEST_VECTOR), _LONGEST_VECTOR)
    return False, coder


@routine
def _code_dc(channel: Channel, coder: Coder, first: int, dc: Array, lambda_: float) -> Coder:
    for row in range(len(dc)):
        line, earlier, last = dc[row], dc[row - 1], dc.shape[1] - 1
        left = 0
        above = ahead = int(earlier[0]) if row else 0
        for column in range(last + 1):
            behind, above, level = above, ahead, 0
            ahead = int(earlier[np.uint64(min(column + 1, last))]) if row else 0
            activity = 2 * (abs(left) + abs(above)) + abs(behind) + abs(ahead)
            zero = first + _ZERO_CONTEXTS[np.uint64(min(activity, len(_ZERO_CONTEXTS) - 1))]
            sign = first + _DC_SIGN + 2 + min(max(left + above, -2), 2)
            if channel.is_writing:
                level = _choose_level(channel, zero, sign, line[column], lambda_)
            is_coded, coder = code_bit(channel, coder, zero, level != 0)
            if is_coded:
                magnitudes = first + _DC_MAGNITUDE + MAGNITUDE_CONTEXTS * min(bit_length(activity >> 2), 4)
                level, coder = code_nonzero(channel, coder, sign, magnitudes, level)
            line[np.uint64(column)] = left = level
    return coder


@inlined
def _choose_level(channel: Channel, zero: int, sign: int, value: float, lambda_: float) -> int:
    size = abs(value)
    if size < 0.5:
        return 0
    level = max(int(size + 0.4), 1)
    bits = bits_of(channel, zero, True) - bits_of(channel, zero, False) + bits_of(channel, sign, value < 0) + 0.5
    if level * (2 * size - level) < lambda_ * bits:
        return 0
    return -level if value < 0 else level
