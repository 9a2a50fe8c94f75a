"""Reading a macroblock's vectors, and predicting it in each of MPEG-2's ways (H.262 7.6)."""

from typing import NamedTuple

from codec.entropy.bits import Reader, refill
from codec.entropy.codes import lookup_of, read_code, take
from codec.motion.halves import WHOLE_FRAME, compensate
from codec.motion.layout import MACROBLOCK, Layout
from codec.mpeg import tables
from codec.mpeg.headers import FRAME, P_PICTURE, Coding
from codec.runtime.kernel import inlined
from codec.runtime.memory import Array

WHOLE, TWO_FIELDS, TWO_HALVES, DUAL_PRIME = range(4)
"""The shapes of prediction: one vector; one for each field of a frame; 16×8, with one for each half; dual prime."""

X, Y, FIELD = range(3)
DELTA = 4
"""`motion[2 * direction + n]` is the nth vector and the field that it reads. `motion[DELTA]` is dual prime's."""

_MOTION_CODES = lookup_of(tables.MOTION_CODES)


class Pictures(NamedTuple):
    target: Array
    forward: Array
    backward: Array
    opposite: Array
    """The forward reference of the other parity. For the second field of a P frame, that is the frame itself."""


@inlined
def read_vectors(data: Array, reader: Reader, coding: Coding, shape: int, direction: int, motion: Array) -> Reader:
    """Update one direction's vectors, which also predict the next ones (7.6.3.1).

    In a frame picture, vertical components are kept in the frame's lines, so a field vector's is doubled.
    """
    is_frame = coding.structure == FRAME
    halved, first = int(is_frame and shape != WHOLE), 2 * direction
    for n in range(first, first + 1 + (TWO_FIELDS <= shape <= TWO_HALVES)):
        if shape != DUAL_PRIME and (shape != WHOLE or not is_frame):
            motion[n, FIELD], reader = take(refill(data, reader), 1)
        for axis in range(2):
            if direction:
                f_code = coding.backward_y if axis else coding.backward_x
            else:
                f_code = coding.forward_y if axis else coding.forward_x
            vector, reader = _read_component(data, reader, f_code - 1, motion[n, axis] >> (halved & axis))
            motion[n, axis] = vector << (halved & axis)
            if shape == DUAL_PRIME:  # Table B.11
                size, reader = take(reader, 1)
                sign, reader = take(reader, size)
                motion[DELTA, axis] = size - 2 * sign
    if not TWO_FIELDS <= shape <= TWO_HALVES:
        motion[first + 1, X], motion[first + 1, Y] = motion[first, X], motion[first, Y]
    return reader


@inlined
def _read_component(data: Array, reader: Reader, extra_bits: int, predictor: int) -> tuple[int, Reader]:
    code, reader = read_code(data, reader, _MOTION_CODES)
    if code:
        sign, reader = take(reader, 1)
        extra, reader = take(reader, extra_bits)
        predictor += (((code - 1) << extra_bits) + extra + 1) * (1 - 2 * sign)
    reach = 16 << extra_bits
    return ((predictor + reach) & (2 * reach - 1)) - reach, reader


@inlined
def predict(
    pictures: Pictures, layout: Layout, coding: Coding, at: tuple[int, int], kind: int, shape: int, motion: Array
) -> bool:
    """Predict the macroblock at (row, column) into the target. False if a vector points outside the picture."""
    row, column = at
    is_frame, own, inside = coding.structure == FRAME, coding.structure - 1, True
    parts = 1 if shape == WHOLE else 4 if shape == DUAL_PRIME and is_frame else 2
    for direction in range(2):
        for part in range(parts if kind >> direction & 1 else 0):
            n, doubled = 2 * direction + (part & 1), coding.whole_pixels >> direction & 1
            x, y, field = motion[n, X] << doubled, motion[n, Y] << doubled, motion[n, FIELD]
            top, height, parity = row * MACROBLOCK, MACROBLOCK, own
            averaging = direction == 1 and kind & tables.FORWARD != 0
            if is_frame and shape == WHOLE:
                parity = field = WHOLE_FRAME
            elif is_frame:
                top, height, parity, y = top // 2, height // 2, part & 1, y >> 1
            elif shape == TWO_HALVES:
                top, height = top + part * height // 2, height // 2
            if shape == DUAL_PRIME:  # the mean of both fields, with the vector scaled to the other's time (7.6.3.6)
                averaging = part >= parts // 2
                field = parity ^ averaging
                if averaging:
                    span = 3 if is_frame and parity == coding.top_first else 1
                    x = ((x * span + (x > 0)) >> 1) + motion[DELTA, X]
                    y = ((y * span + (y > 0)) >> 1) + motion[DELTA, Y] + 2 * parity - 1
            reference = pictures.backward if direction else pictures.forward
            if coding.kind == P_PICTURE and field != parity:
                reference = pictures.opposite
            place = top, column * MACROBLOCK, height
            inside &= compensate(pictures.target, reference, layout, place, (parity, field), (x, y), averaging)
    return inside
