"""Colour under fully clear pixels is never seen. Filling it smoothly makes it cost next to nothing."""

import numpy as np

from codec.runtime.kernel import kernel
from codec.runtime.memory import Array, ceil_div, read_only


def without_hidden_colour(pixels: Array) -> Array:
    """Of (height, width, channels) pixels whose last channel is alpha. The caller's array stays as it is."""
    if pixels[:, :, -1].all():
        return pixels
    return _filled(pixels.copy())


def _filled(pixels: Array) -> Array:
    """Halve what is visible down to one pixel. On the way back, each clear pixel takes the smaller one's colour."""
    height, width, channels = pixels.shape
    if height == width == 1:
        return pixels
    smaller = np.empty((ceil_div(height, 2), ceil_div(width, 2), channels), pixels.dtype)
    _shrink(read_only(pixels), smaller)
    _fill(read_only(_filled(smaller)), pixels)
    return pixels


@kernel
def _shrink(pixels: Array, smaller: Array) -> None:
    """The mean of the visible pixels in each 2×2 square. Its alpha is their count."""
    height, width, channels = pixels.shape
    for y in range(len(smaller)):
        upper, lower = pixels[2 * y], pixels[min(2 * y + 1, height - 1)]
        for x in range(smaller.shape[1]):
            left, right = 2 * x, min(2 * x + 1, width - 1)
            a, b = int(upper[left, channels - 1] > 0), int(upper[right, channels - 1] > 0)
            c, d = int(lower[left, channels - 1] > 0), int(lower[right, channels - 1] > 0)
            count = smaller[y, x, channels - 1] = a + b + c + d
            for n in range(channels - 1):
                total = a * upper[left, n] + b * upper[right, n] + c * lower[left, n] + d * lower[right, n]
                smaller[y, x, n] = (total + count // 2) // count if count else upper[left, n]


@kernel
def _fill(smaller: Array, pixels: Array) -> None:
    """Each clear pixel becomes the bilinear enlargement of `smaller`."""
    rows, columns, channels = smaller.shape
    for y in range(len(pixels)):
        near, far = smaller[y // 2], smaller[min(max(y // 2 + 2 * (y % 2) - 1, 0), rows - 1)]
        for x in range(pixels.shape[1]):
            if pixels[y, x, channels - 1] == 0:
                own, other = x // 2, min(max(x // 2 + 2 * (x % 2) - 1, 0), columns - 1)
                for n in range(channels - 1):
                    pixels[y, x, n] = (
                        9 * near[own, n] + 3 * near[other, n] + 3 * far[own, n] + far[other, n] + 8
                    ) // 16
