"""A block's levels as runs of zeros in zigzag order, and a level as a size and extra bits (T.81 F.1.2)."""

import numpy as np

from codec.runtime.access import load, store
from codec.runtime.kernel import inlined, routine
from codec.runtime.lanes import convert, select, zeros_like
from codec.runtime.memory import LANES, Array
from codec.runtime.words import bit_length
from codec.transform.blocks import BANDS

MOST_TOKENS = BANDS + 2
"""For one block: one for each level, and two such as its count, its end or a restart."""

LONGEST_RUN = 15
"""A longer run of zeros starts with symbols that each stand for 16 zeros."""


@routine
def mark_levels(levels: Array, columns: int, scan: Array, masks: Array) -> None:
    """For a row of blocks, set bit n of int64 `masks[column]` if the level of band `scan[n]` is not 0.

    A coder then steps from level to level, and never visits a zero.
    """
    for column in range(0, columns, LANES):
        mask = zeros_like(load(masks, (column,)))
        for start in range(0, len(scan), 16):  # 16 bits at a time, so that they fit the levels' own lanes
            bits = zeros_like(load(levels, (0, column)))
            for n in range(min(start + 16, len(scan)) - 1, start - 1, -1):
                is_zero = load(levels, (scan[np.uint64(n)], column)) == 0
                bits = select(is_zero, bits + bits, bits + bits + 1)
            mask = mask | (convert(bits, np.int64) & 0xFFFF) << start
        store(masks, (column,), mask)


@inlined
def size_and_bits(level: int) -> tuple[int, int]:
    """T.81 F.1.2.1.1: a negative level is written in ones' complement."""
    size = bit_length(abs(level))
    return size, (level + (level >> 63)) & ((1 << size) - 1)


@inlined
def level_of(size: int, bits: int) -> int:
    """The level that the lowest `size` bits stand for (EXTEND in T.81 F.2.2.1)."""
    ones = (1 << size) - 1
    bits &= ones
    return bits - (ones if 2 * bits <= ones else 0)
