"""A macroblock's *mode*, as the encoder holds it, and the bits that it takes (H.262 6.2.5.1, 6.2.5.2).

A mode is a row of integers. [0] is the macroblock's kind. [1:5] are x and y of the forward vector and of the backward
one, in half pixels. With field prediction those are the top field's and [5:9] the bottom field's; y then counts the
frame's lines, as the predictors do, and is even. The last coded macroblock's mode holds the vectors' predictors.
"""

from typing import NamedTuple

import numpy as np

from codec.entropy.codes import words_of
from codec.motion.layout import Layout
from codec.mpeg import tables
from codec.mpeg.headers import P_PICTURE, Coding
from codec.mpeg.tables import FORWARD, INTRA, PATTERN
from codec.runtime.access import clear
from codec.runtime.kernel import inlined
from codec.runtime.memory import Array

BOTTOM = 4
"""From a component of the top field's vector to the same of the bottom field's."""
FIELDS = 9
"""0 for frame prediction. Else `BY_FIELDS`, and in bit 2 × direction + parity the reference field of each vector."""
BY_FIELDS = 16
FIELD_DCT = 10
"""Whether blocks hold the lines of one field: 0, 1 or `UNDECIDED`."""
UNDECIDED = -1
MODE_SIZE = 11

TYPE_WORDS = np.array([words_of(code, 32) for code in tables.MACROBLOCK_TYPES])

_MOTION_WORDS = words_of(tables.MOTION_CODES)
_PATTERN_BITS, _INTRA_BITS = 3.0, 30.0  # typical costs of a coded block pattern, and of an intra macroblock's DC terms


class Job(NamedTuple):
    """A picture, and the quantiser of the macroblock that is being coded."""

    source: Array
    forward: Array
    backward: Array
    prediction: Array
    """Scratch space, laid out as a picture."""
    found: Array
    """The motion field that the search found in each direction."""
    layout: Layout
    coding: Coding
    code: int
    """quantiser_scale_code."""
    lambda_: float
    """The squared error that one bit is worth."""


@inlined
def uses(kind: int, n: int) -> int:
    """1 if a macroblock of this kind has the vector component `n`, from 1 to 8."""
    return kind >> ((n - 1) >> 1 & 1) & 1


@inlined
def f_code(coding: Coding, n: int) -> int:
    return (coding.forward_x, coding.forward_y, coding.backward_x, coding.backward_y)[(n - 1) & 3]


@inlined
def is_skippable(coding: Coding, mode: Array, last: Array) -> bool:
    """Whether a skipped macroblock would be predicted in this way (7.6.6)."""
    if mode[FIELDS]:
        return False
    if coding.kind == P_PICTURE:
        return mode[0] == FORWARD and mode[1] == 0 and mode[2] == 0  # type: ignore[no-any-return]
    is_same = mode[0] == last[0] and mode[0] != INTRA
    for n in range(1, 1 + BOTTOM):
        is_same &= mode[n] == last[n] or not uses(mode[0], n)
    return is_same  # type: ignore[no-any-return]


@inlined
def component_word(coding: Coding, mode: Array, last: Array, n: int) -> int:
    """The code of the vector component `n`, for `put_code` (7.6.3.1)."""
    extra, halved = f_code(coding, n) - 1, int(mode[FIELDS] != 0 and n & 1 == 0)
    change = (mode[n] >> halved) - (last[n] >> halved)
    change = ((change + (16 << extra)) & ((32 << extra) - 1)) - (16 << extra)
    if change == 0:
        return _MOTION_WORDS[0]  # type: ignore[no-any-return]
    word = _MOTION_WORDS[((abs(change) - 1) >> extra) + 1]
    bits = ((word >> 8) << 1 | (change < 0)) << extra | (abs(change) - 1) & ((1 << extra) - 1)
    return bits << 8 | ((word & 63) + 1 + extra)  # type: ignore[no-any-return]


@inlined
def mode_bits(coding: Coding, mode: Array, last: Array, may_skip: bool) -> tuple[float, float]:
    """The bits of a macroblock's header if no block is coded, and if some are."""
    kind, types, dct_bits = mode[0], TYPE_WORDS[coding.kind - 1], 1 - coding.frames_only
    if kind == INTRA:
        return _INTRA_BITS, _INTRA_BITS
    bits = 1.0 + 2 * dct_bits  # the address increment, and frame_motion_type
    for n in range(1, FIELDS if mode[FIELDS] else 1 + BOTTOM):
        if uses(kind, n):
            bits += (component_word(coding, mode, last, n) & 63) + (n & 1 if mode[FIELDS] else 0)
    plain, coded = bits + (types[kind] & 63), bits + (types[kind | PATTERN] & 63) + _PATTERN_BITS + dct_bits
    if is_skippable(coding, mode, last):
        return 0.0 if may_skip else plain, 3 + _PATTERN_BITS + dct_bits if coding.kind == P_PICTURE else coded
    return plain, coded


@inlined
def reset_predictors(last: Array) -> None:
    clear(last)
    last[0] = INTRA


@inlined
def update_predictors(last: Array, mode: Array) -> None:
    """After a predicted macroblock. A frame vector predicts both fields' (Table 7-9)."""
    last[0] = mode[0]
    for n in range(1, 1 + BOTTOM):
        if uses(mode[0], n):
            last[n], last[n + BOTTOM] = mode[n], mode[n + BOTTOM] if mode[FIELDS] else mode[n]
