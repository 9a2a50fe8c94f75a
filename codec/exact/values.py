"""The values that a channel uses.

A channel with gaps in its histogram, such as 12 bits scaled to 16, is coded as places in a *table* of its values.
A table of one value leaves nothing to code.
"""

import numpy as np

from codec.runtime.kernel import kernel
from codec.runtime.memory import Array


def histograms(pixels: Array, peak: int) -> Array:
    """[channel, value] of contiguous uint16 pixels."""
    counts = np.zeros((pixels.shape[2], peak + 1), np.int32)
    _count(pixels.reshape(-1, pixels.shape[2]), counts)
    return counts


def has_gaps(counts: Array) -> bool:
    """Whether a table of the values in this histogram saves clearly more bits than it takes."""
    used = np.flatnonzero(counts)
    gap_bits = np.log2(np.diff(used).clip(max=256))
    weights = np.minimum(counts[used[:-1]], counts.sum() / min(len(used), 64))  # a flat background saves nothing
    saved = weights @ gap_bits
    return bool(saved > 0.03 * weights.sum() and saved > 4 * (len(used) + gap_bits.sum()))


def mean_gap(counts: Array) -> float:
    used = np.flatnonzero(counts)
    return float(used[-1] - used[0]) / (len(used) - 1)


def rounding_table(counts: Array, max_error: int) -> Array:
    """For each value, one within `max_error` of it. The commonest stay, and take in their neighbours."""
    table = np.full(len(counts), -1)
    for value in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)].tolist():
        if table[value] < 0:
            near = table[max(value - max_error, 0) : value + max_error + 1]
            near[near < 0] = value
    return table.astype(np.uint16)


@kernel
def _count(pixels: Array, counts: Array) -> None:
    for n in range(len(pixels)):
        for channel in range(pixels.shape[1]):
            counts[channel, pixels[n, channel]] += 1
