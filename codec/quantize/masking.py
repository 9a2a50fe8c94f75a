"""How much error each region of a picture hides from the eye.

Texture masks error; a sky, skin, or the calm beside an edge does not. A small network reads the luma's variance at
several scales in each square of 8 pixels, and gives the logarithm of the factor by which its step may grow.
`tools/train eye` fits it. Only encoders use it, so no file depends on it.
"""

import numpy as np

from codec.models import load_arrays
from codec.runtime.access import load, load_phases, store, store_rows
from codec.runtime.kernel import inlined, kernel
from codec.runtime.lanes import Rows, convert, float_bits, maximum, minimum, split, stack, zeros_like
from codec.runtime.memory import LANES, Array, aligned_empty, ceil_div, read_only, round_up
from codec.transform.blocks import SIZE, empty_samples
from codec.transform.colour import ColourSpace, lines_of, to_planes

FEATURES = 7
_EIGHT, _FIRST_SIX = tuple(range(SIZE)), tuple(range(6))


def describe(pixels: Array, colour: ColourSpace) -> Array:
    """float32 [feature, row, column] of the squares of (height, width, channels) pixels. Plane 0 must be luma."""
    height, width, channels = pixels.shape
    rows, columns = ceil_div(height, SIZE), ceil_div(width, SIZE)
    features = np.empty((rows, FEATURES, round_up(columns, LANES)), np.float32)
    _describe(lines_of(read_only(pixels)), colour, empty_samples(channels * SIZE, width, np.float32), features)
    features = features.swapaxes(0, 1)[:, :, :columns]
    features[6] = _mean_around(features[5] ** 2) - _mean_around(features[5]) ** 2  # the variance over 24 pixels
    features[5] /= 64
    features[6] = np.log1p(np.maximum(features[6], 0)) / 2 - 1.5
    return features


def log_factors(features: Array, log_step: float) -> Array:
    """[row, column]. `log_step` says how coarse the picture's steps are: see `codec.quantize.weights`."""
    network = load_arrays("eye")
    own = _layer(network["own"], network["own_biases"] + log_step * network["own_slopes"], features)
    both = _layer(network["around"], network["around_biases"], np.concatenate([own, _mean_around(own)]))
    return np.asarray(_layer(network["last"], network["last_biases"], both, floor=-np.inf)[0])


def in_pairs(values: Array) -> Array:
    """The means of 2×2 squares."""
    even = np.pad(values, [(0, len(values) % 2), (0, values.shape[1] % 2)], "edge")
    return np.asarray((even[0::2, 0::2] + even[0::2, 1::2] + even[1::2, 0::2] + even[1::2, 1::2]) / 4)


def _mean_around(maps: Array) -> Array:
    """Over 3×3 places of the last two axes, with the edges repeated."""
    planes = np.ascontiguousarray(maps).reshape(-1, *maps.shape[-2:])
    means = np.empty_like(planes)
    _average(planes, np.empty(maps.shape[-1] + 2, np.float32), means)
    return means.reshape(maps.shape)


def _layer(weights: Array, biases: Array, inputs: Array, floor: float = 0.0) -> Array:
    count = inputs[0].size
    flat, outputs = (aligned_empty((n, round_up(count, LANES)), np.float32) for n in (len(inputs), len(weights)))
    flat[:, :count], flat[:, count:] = inputs.reshape(len(inputs), -1), 0
    _multiply(weights, biases.astype(np.float32), floor, flat, outputs)
    return outputs[:, :count].reshape(-1, *inputs.shape[1:])


@kernel
def _multiply(weights: Array, biases: Array, floor: float, inputs: Array, outputs: Array) -> None:
    for x in range(0, inputs.shape[1], LANES):
        for output in range(len(weights)):
            total = zeros_like(load(inputs, (0, x))) + biases[output]
            for n in range(len(inputs)):
                total = total + load(inputs, (n, x)) * weights[output, n]
            store(outputs, (output, x), maximum(total, floor))


@kernel
def _average(planes: Array, sums: Array, means: Array) -> None:
    _, rows, columns = planes.shape
    for n in range(len(planes)):
        for row in range(rows):
            above, own, below = planes[n, max(row - 1, 0)], planes[n, row], planes[n, min(row + 1, rows - 1)]
            inner, out = sums[1:], means[n, row]
            for x in range(columns):
                inner[x] = above[x] + own[x] + below[x]
            sums[0], sums[columns + 1] = sums[1], sums[columns]
            right = sums[2:]
            for x in range(columns):
                out[x] = (sums[x] + inner[x] + right[x]) * np.float32(1 / 9)


@kernel
def _describe(lines: Array, colour: ColourSpace, planes: Array, features: Array) -> None:
    """Haar's split of each square's variance into three scales; its calmest and busiest quarter; and its mean."""
    for row in range(len(features)):
        to_planes(lines, row * SIZE, 0, features.shape[2] * SIZE, colour, planes)
        for x in range(0, features.shape[2], LANES):
            a, b = _quarters(planes, 0, x * SIZE)
            c, d = _quarters(planes, 4, x * SIZE)
            mean, coarse = _mean_and_variance(a[0], b[0], c[0], d[0])
            fine, medium = (a[1] + b[1] + c[1] + d[1]) * 0.25, (a[2] + b[2] + c[2] + d[2]) * 0.25
            upper, lower = stack((a[1] + a[2], b[1] + b[2])), stack((c[1] + c[2], d[1] + d[2]))
            low, high = split(minimum(upper, lower)), split(maximum(upper, lower))
            variances = stack((fine, medium, coarse, minimum(low[0], low[1]), maximum(high[0], high[1])))
            logarithms = convert(float_bits(variances + 1) - (127 << 23), np.float32) * (0.35 / 2**23) - 1.5
            store_rows(features, (row, 0, x), _FIRST_SIX, stack((logarithms, mean)))


@inlined
def _quarters(planes: Array, y: int, x: int) -> tuple[Rows, Rows]:
    """The two 4×4 squares in four lines."""
    lines = (
        split(load_phases(planes, (y, x), _EIGHT)), split(load_phases(planes, (y + 1, x), _EIGHT)),
        split(load_phases(planes, (y + 2, x), _EIGHT)), split(load_phases(planes, (y + 3, x), _EIGHT)),
    )  # fmt: skip
    return _quarter(lines, 0), _quarter(lines, 4)


@inlined
def _quarter(lines: Rows, x: int) -> tuple[Rows, Rows, Rows]:
    """Its mean; the variance within its 2×2 squares; and that between them."""
    a, b = _two_by_two(lines[0], lines[1], x), _two_by_two(lines[0], lines[1], x + 2)
    c, d = _two_by_two(lines[2], lines[3], x), _two_by_two(lines[2], lines[3], x + 2)
    mean, medium = _mean_and_variance(a[0], b[0], c[0], d[0])
    return mean, (a[1] + b[1] + c[1] + d[1]) * 0.25, medium


@inlined
def _two_by_two(upper: Rows, lower: Rows, x: int) -> tuple[Rows, Rows]:
    return _mean_and_variance(upper[x], upper[x + 1], lower[x], lower[x + 1])


@inlined
def _mean_and_variance(a: Rows, b: Rows, c: Rows, d: Rows) -> tuple[Rows, Rows]:
    mean = (a + b + c + d) * 0.25
    return mean, maximum((a * a + b * b + c * c + d * d) * 0.25 - mean * mean, 0)
