"""The quick context model: a level's expected magnitude is a weighted sum of its coded neighbours'.

A plane is coded row by row, and a row of blocks band by band. `sizes[slot, column + LANES]` holds the dequantised
magnitudes, zero until they are coded: a slot for each band of the current row of blocks and of the one above, which
swap places at each row, and the three slots named below.
"""

import functools

import numpy as np

from codec.runtime.access import clear, load, store
from codec.runtime.kernel import inlined
from codec.runtime.lanes import Rows, float_bits, minimum, zeros_like
from codec.runtime.memory import LANES, Array, aligned_empty, round_up
from codec.transform.blocks import BANDS, SIZE

OWN, ABOVE, RECENT, OTHER = range(4)
"""Where a neighbour lies: in this row, in the one above, among the running means of this row's bands so far, or in the
plane before."""

# fmt: off
TAPS = (  # the source, and the steps in v, u and the column
    (OWN, -1, 0, 0), (OWN, 0, -1, 0), (OWN, -1, -1, 0), (OWN, -1, 1, 0), (OWN, -2, 0, 0), (OWN, 0, -2, 0),
    (OWN, -1, 0, -1), (OWN, -1, 0, 1), (OWN, 0, -1, -1), (OWN, 0, -1, 1),
    (ABOVE, 0, 0, 0), (ABOVE, 0, 0, -1), (ABOVE, 0, 0, 1), (ABOVE, 1, 0, 0), (ABOVE, 0, 1, 0),
    (RECENT, 0, 0, 0), (RECENT, 0, 0, -1), (RECENT, 0, 0, 1), (OTHER, 0, 0, 0),
)
# fmt: on
TAP_COUNT = len(TAPS)

SPREADS = 60
"""The number of contexts. A *spread* is the expected magnitude on a log scale: four to an octave, from `LEAST` up."""

LEAST = 2.0**-8
SHARE = 0.125
"""The weight of each new band in the running mean."""

_RECENT_SLOT, OTHER_SLOT, _ZERO_SLOT = range(2 * BANDS, 2 * BANDS + 3)
"""The running mean, the same band of the plane before, and zeros for a neighbour outside the block."""


def empty_sizes(columns: int) -> Array:
    sizes = aligned_empty((_ZERO_SLOT + 1, round_up(columns + LANES, 2 * LANES) + LANES), np.float32)
    sizes.fill(0)
    return sizes


@functools.lru_cache(maxsize=8)
def tap_places(stride: int) -> Array:
    """[row % 2, band, tap]: where column 0's neighbour lies in the flattened `sizes`, whose slots are `stride` long."""
    places = np.empty((2, BANDS, TAP_COUNT), np.int64)
    parity, v, u = np.indices((2, SIZE, SIZE)).reshape(3, 2, BANDS)
    for n, (source, down, across, step) in enumerate(TAPS):
        is_inside = (np.minimum(v + down, u + across) >= 0) & (np.maximum(v + down, u + across) < SIZE)
        slot = np.where(is_inside, (parity + source) % 2 * BANDS + (v + down) * SIZE + u + across, _ZERO_SLOT)
        places[..., n] = {RECENT: _RECENT_SLOT, OTHER: OTHER_SLOT}.get(source, slot) * stride + LANES + step
    return places


@inlined
def start_row(sizes: Array, row: int) -> None:
    clear(sizes[row % 2 * BANDS : (row % 2 + 1) * BANDS])
    clear(sizes[_RECENT_SLOT])


@inlined
def spreads_at(flat_sizes: Array, taps: Array, weights: Array, step: float, column: int) -> Rows:
    """The spreads of 16 blocks. `taps` are places in the flattened `sizes`, and the last of `weights` is a constant."""
    first = second = zeros_like(load(flat_sizes, (0,)))
    for n in range(0, TAP_COUNT - 1, 2):  # two sums, since each addition waits for the one before
        first = first + load(flat_sizes, (taps[n] + column,)) * weights[n]
        second = second + load(flat_sizes, (taps[n + 1] + column,)) * weights[n + 1]
    first = first + load(flat_sizes, (taps[TAP_COUNT - 1] + column,)) * weights[TAP_COUNT - 1]
    expected = (first + second) * (1 / step) + weights[TAP_COUNT]
    return minimum((float_bits(expected * (1 / LEAST) + 1) >> 21) - (127 << 2), SPREADS - 1)


@inlined
def absorb(sizes: Array, row: int, band: int, column: int, magnitudes: Rows) -> None:
    """Record the magnitudes of 16 blocks that were just coded, as neighbours for what follows."""
    at = _RECENT_SLOT, column + LANES
    store(sizes, (row % 2 * BANDS + band, column + LANES), magnitudes)
    store(sizes, at, load(sizes, at) * (1 - SHARE) + magnitudes * SHARE)
