"""Shrinking a picture by a power of two."""

import numpy as np

from codec.runtime.kernel import kernel
from codec.runtime.memory import Array, ceil_div, read_only


def box_filtered(pixels: Array, factor: int) -> Array:
    """The rounded mean of each `factor` by `factor` square. The last ones may be smaller."""
    if factor == 1:
        return pixels.copy()
    height, width, channels = pixels.shape
    out = np.empty((ceil_div(height, factor), ceil_div(width, factor) * channels), pixels.dtype)
    lines = read_only(pixels).reshape(height, width * channels)
    _reduce(lines, channels, factor.bit_length() - 1, np.zeros((out.shape[1] + channels) * factor, np.int32), out)
    return out.reshape(len(out), ceil_div(width, factor), channels)


@kernel
def _reduce(lines: Array, channels: int, halvings: int, sums: Array, out: Array) -> None:
    """Sums are kept at every pixel, although most are not needed, since those loops vectorise."""
    factor, length = 1 << halvings, lines.shape[1]
    for row in range(len(out)):
        down, means = min(factor, len(lines) - row * factor), out[row]
        sums[:] = 0
        for y in range(row * factor, row * factor + down):
            line = lines[y]
            for n in range(length):
                sums[n] += line[n]
        for halving in range(halvings):
            later = sums[channels << halving :]
            for n in range(length):
                sums[n] += later[n]
        whole = length // (channels * factor) * channels if down == factor else 0
        for channel in range(channels):
            for n in range(0, whole, channels):
                total = sums[np.uint64((n << halvings) + channel)]
                means[np.uint64(n + channel)] = total + (factor * factor >> 1) >> 2 * halvings
            for n in range(whole, len(means), channels):
                count = down * min(factor, (length - n * factor) // channels)
                means[n + channel] = (sums[n * factor + channel] + count // 2) // count
