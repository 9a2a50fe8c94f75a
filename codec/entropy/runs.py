"""A block's levels as runs of zeros in zigzag order, and a level as a size and extra bits (T.81 F.1.2)."""

import numpy as np

from codec.runtime.access import load, store
from codec.runtime.kernel import inlined, kernel
from codec.runtime.lanes import convert, select, zeros_like
from codec.runtime.memory import LANES, Array
from codec.runtime.words import bit_count, bit_length
from codec.transform.blocks import BANDS, ZIGZAG, Blocks

LONGEST_RUN = 15
"""A longer run of zeros starts with symbols that each stand for 16 zeros."""


def mark_levels(levels: Blocks, masks: Array) -> int:
    """Set bit k of int64 `masks[row, column]` where a block's kth level in zigzag order is not 0.

    Returns how many there are. A coder then steps from level to level and never visits a zero.
    """
    return _mark(*levels, masks)


@inlined
def size_and_bits(level: int) -> tuple[int, int]:
    """T.81 F.1.2.1.1: a negative level is written in ones' complement."""
    size = bit_length(abs(level))
    return size, (level + (level >> 63)) & ((1 << size) - 1)


@inlined
def level_of(size: int, bits: int) -> int:
    """T.81's EXTEND, of the lowest `size` bits."""
    ones = (1 << size) - 1
    bits &= ones
    return bits - (ones if 2 * bits <= ones else 0)


@kernel
def _mark(levels: Array, columns: int, masks: Array) -> int:
    total = 0
    for row in range(len(levels)):
        for column in range(0, columns, LANES):
            mask = zeros_like(load(masks, (row, column)))
            for quarter in range(0, BANDS, 16):  # 16 bits at a time, in lanes as narrow as the levels
                bits = zeros_like(load(levels, (row, 0, column)))
                for position in range(16):
                    level = load(levels, (row, ZIGZAG[quarter + position], column))
                    bits = select(level == 0, bits, bits | (1 << position))
                mask = mask | ((convert(bits, np.int64) & 0xFFFF) << quarter)
            store(masks, (row, column), mask)
        for column in range(columns):
            total += bit_count(masks[row, column])
    return total
