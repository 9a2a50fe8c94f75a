"""The pixels as the screen code sees them: one int64 each, 16 bits a channel, in a flat array with margins."""

import numpy as np

from codec.runtime.kernel import inlined
from codec.runtime.memory import Array

MARGIN = 4
"""Pixels above, left and right."""

# fmt: off
TEMPLATE = np.array([  # the neighbours (down, right), nearest first
    (0, -1), (-1, 0), (-1, -1), (-1, 1), (0, -2), (-2, 0), (-1, -2), (-1, 2), (-2, -1), (-2, 1), (-2, -2), (-2, 2),
    (0, -3), (-3, 0), (-1, -3), (-1, 3), (-3, -1), (-3, 1), (-2, -3), (-2, 3), (0, -4), (-4, 0), (-1, -4), (-1, 4),
])
# fmt: on
WEST, NORTH, NORTH_WEST, NORTH_EAST, WEST_WEST, NORTH_NORTH = range(6)
NEAR = 12
"""The first so many neighbours are the *near* ones."""

_ODD_CONSTANT = 0x2545F4914F6CDD1D


@inlined
def at(canvas: Array, place: int) -> int:
    return canvas[np.uint64(place)]  # type: ignore[no-any-return]


@inlined
def sample_of(colour: int, channel: int) -> int:
    return colour >> 16 * channel & 0xFFFF


@inlined
def colour_at(pixels: Array, y: int, x: int) -> int:
    colour = 0
    for channel in range(pixels.shape[2]):
        colour |= np.int64(pixels[np.uint64(y), np.uint64(x), channel]) << 16 * channel  # type: ignore[assignment]
    return colour


@inlined
def hashed(seed: int, value: int) -> int:
    """Wraps around in 64 bits. The top bits are the best mixed."""
    product = (seed + value + 1) * _ODD_CONSTANT
    return product ^ (product >> 32 & 0xFFFFFFFF)
