"""A block's levels as runs of zeros in zigzag order, and a level as a size and extra bits (T.81 F.1.2)."""

from codec.runtime.access import load, store
from codec.runtime.kernel import inlined, routine
from codec.runtime.lanes import select, zeros_like
from codec.runtime.memory import LANES, Array
from codec.runtime.words import bit_length
from codec.transform.blocks import BANDS

MOST_TOKENS = BANDS + 2
"""For one block: one for each level, and two about the block."""

LONGEST_RUN = 15
"""A longer run of zeros starts with symbols that each stand for 16 zeros."""


@routine
def mark_levels(levels: Array, columns: int, bands: Array, positions: Array, masks: Array) -> None:
    """For a row of blocks, set bit `positions[band]` of int64 `masks[column]` where one of `bands` is not 0.

    A coder then steps from level to level, and never visits a zero. With `bands` in rising order, the processor
    fetches ahead.
    """
    for n in range(len(bands)):
        band = bands[n]
        bit = 1 << positions[band]
        for column in range(0, columns, LANES):
            mask = load(masks, (column,))
            if n == 0:
                mask = zeros_like(mask)
            store(masks, (column,), select(load(levels, (band, column)) == 0, mask, mask | bit))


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
