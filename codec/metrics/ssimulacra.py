"""SSIMULACRA2 (Sneyers, 2022): a score that follows people's ratings of compressed pictures. 100 is identical.

Both pictures go to JPEG XL's XYB colours at six scales. Three maps compare each channel at each scale: an SSIM error,
edges that were added (ringing), and edges that were lost (blur). Their 1-norms and 4-norms are summed with weights.
Borders and scales are those of the PyPI package `ssimulacra2`.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from codec.errors import LimitError
from codec.runtime.access import load, load_phases, load_rows, store, store_rows
from codec.runtime.kernel import inlined, kernel
from codec.runtime.lanes import Rows, convert, float_bits, lane_numbers, magnitude, maximum, select, split, stack
from codec.runtime.memory import LANES, Array, aligned_empty, ceil_div, read_only, round_up
from codec.runtime.threads import parallel_map

SMALLEST_SIDE = 8

# [channel X, Y, B; scale; 1-norms and then 4-norms, each of SSIM error, ringing and blur]
# fmt: off
WEIGHTS = np.array([
    0, 0.000737661, 0, 0, 0.000779348, 0,
    0, 0.000437116, 0, 1.10417, 0.000662848, 0.000152316,
    0, 0.00164064, 0, 1.84225, 11.4412, 0,
    0.000798911, 0.000176816, 0, 1.87876, 10.9491, 0,
    0.000728935, 0.967794, 0, 0.000140034, 0.998177, 0.000319498,
    0.000455099, 0, 0, 0.00136488, 0, 0,

    0, 0, 0, 7.46689, 0, 17.4458,
    0.00062356, 0, 0, 6.68368, 0.000377244, 1.02789,
    225.205, 0, 0, 19.2132, 0.00114015, 0.00123776,
    176.393, 0, 0, 24.433, 0.285208, 0.000448544,
    0, 0, 0, 34.7791, 44.8356, 0,
    0, 0, 0, 0, 0, 0,

    0, 0.000868056, 0, 0, 0, 0,
    0, 0.000531319, 0, 0.000165338, 0, 0,
    0, 0, 0, 0.000417917, 0.00172908, 0,
    0.0020827, 0, 0, 8.82698, 23.1924, 0,
    95.108, 0.986398, 0.983438, 0.00122864, 171.267, 0.980786,
    0, 0, 0, 0.000513006, 0, 0.000108541,
]).reshape(3, 6, 6)
# fmt: on

CONES = np.array([[0.30, 0.622, 0.078], [0.23, 0.692, 0.078], [0.243422689, 0.204767444, 0.551809867]], np.float32)
"""From linear RGB to the responses L, M and S."""
CONE_BIAS = 0.003793073
XYB = np.array([[7, -7, 0, 0.42], [0.5, 0.5, 0, 0.01 - CONE_BIAS ** (1 / 3)], [-0.5, -0.5, 1, 0.55]], np.float32)
"""From the cube roots of the responses, and 1, to the three channels."""
STABILISER = 0.0009
"""SSIM's C2: the variance below which a region counts as flat."""
RADIUS = 5
WINDOW = np.exp(-(np.arange(-RADIUS, RADIUS + 1) ** 2) / (2 * 1.5**2)).astype(np.float32)
WINDOW /= WINDOW.sum()

_NEGLIGIBLE_WEIGHT = 0.01  # a channel with no larger weight at a scale moves the score by thousandths: it is skipped
_STRIP_LINES = 128
_KEPT_PIXELS = 1 << 24
_MOMENTS, _NORMS = (0, 1, 2, 3), (0, 1, 2, 3, 4, 5)

Lines = Callable[[Array], Array]
"""From the numbers of some lines, to those lines in linear light: float32 [line, colour, x], with spare columns."""
_Kept = dict[tuple[int, int], Array]
"""The original's XYB strips, by their scale and their first line."""


class _Scale(NamedTuple):
    number: int
    height: int
    width: int
    channels: Array
    """Those that have weight at this scale."""
    halves: Array
    """Both pictures at the next scale, in linear light."""


class Reference:
    """An original, against which decoded pictures are scored. Its own XYB planes are kept, unless it is very large.

    Pixels are (height, width, channels): sRGB or grey, with or without alpha, or CMYK. They use `bits` bits, if given.
    """

    def __init__(self, pixels: Array, threads: int = 1, is_cmyk: bool = False, bits: int = 0) -> None:
        height, width, channels = pixels.shape
        if min(height, width) < SMALLEST_SIDE:
            raise LimitError(
                f"the picture is {width}x{height}, too small to be scored: that needs {SMALLEST_SIDE} pixels a side"
            )
        self._pixels, self._threads, self._is_cmyk = pixels, threads, is_cmyk
        self._white = (1 << (bits or 8 * pixels.itemsize)) - 1
        self._backgrounds = (0, self._white) if channels in (2, 4) and not is_cmyk else (None,)
        self._kept: dict[int | None, _Kept] = {background: {} for background in self._backgrounds}

    def score(self, decoded: Array) -> float:
        """With alpha, the worse of the scores on black and on white."""
        errors = []
        for background in self._backgrounds:
            pair: list[Lines] = [functools.partial(self._lines, one, background) for one in (self._pixels, decoded)]
            kept = self._kept[background] if self._pixels[..., 0].size <= _KEPT_PIXELS else None
            errors.append(_weighted_error(pair, self._pixels.shape[:2], kept, self._threads))
        return score_of(max(errors))

    def _lines(self, pixels: Array, background: int | None, numbers: Array) -> Array:
        samples, peak = pixels[numbers], np.iinfo(pixels.dtype).max
        if self._is_cmyk:
            paper = peak - samples.astype(np.uint32)
            samples = (paper[:, :, :3] * paper[:, :, 3:] // peak).astype(pixels.dtype)
        elif background is not None:
            alpha = samples[:, :, -1:].astype(np.uint32)
            samples = ((samples[:, :, :-1] * alpha + background * (peak - alpha) + peak // 2) // peak).astype(
                pixels.dtype
            )
        linear = aligned_empty((len(numbers), 3, _pitch(pixels.shape[1])), np.float32)
        _look_up(read_only(samples), _linear_light(peak, self._white), linear)
        return linear


def ssimulacra2(original: Array, decoded: Array, threads: int = 1) -> float:
    return Reference(original, threads).score(decoded)


def score_of(error: float) -> float:
    """The published curve from the weighted sum of the norms to the score."""
    error *= 0.9562382616834844
    error = 2.326765642916932 * error - 0.020884521182843837 * error**2 + 6.248496625763138e-05 * error**3
    return float(100 - 10 * max(error, 0) ** 0.6276336467831387)


def _weighted_error(pair: list[Lines], size: tuple[int, ...], kept: _Kept | None, threads: int) -> float:
    (height, width), is_known = size, bool(kept)
    scales = sum(ceil_div(min(height, width), 1 << scale) >= SMALLEST_SIDE for scale in range(WEIGHTS.shape[1]))
    # A small picture has fewer scales, and takes the weights in order all the same.
    weights, total = WEIGHTS.ravel()[: 3 * scales * 6].reshape(3, scales, 6), 0.0
    is_used = weights.max(axis=2) > _NEGLIGIBLE_WEIGHT
    for number in range(1 + np.flatnonzero(is_used.any(axis=0))[-1]):
        halves = np.empty((2, ceil_div(height, 2), 3, _pitch(ceil_div(width, 2))), np.float32)
        scale, tops = (
            _Scale(number, height, width, np.flatnonzero(is_used[:, number]), halves),
            range(0, height, _STRIP_LINES),
        )
        measure = functools.partial(_measure_strip, pair, scale, kept, is_known)
        means = np.sum(parallel_map(measure, tops, min(threads, len(tops))), axis=0) / (height * width)
        total += float(np.sum(weights[scale.channels, number] * means ** np.repeat([1, 0.25], 3)))
        pair, height, width = [half.__getitem__ for half in halves], ceil_div(height, 2), ceil_div(width, 2)
    return total


def _measure_strip(pair: list[Lines], scale: _Scale, kept: _Kept | None, is_known: bool, top: int) -> Array:
    """The sums of each map and of its fourth power, [channel, 6]."""
    original = kept[scale.number, top] if kept and is_known else _xyb_strip(pair[0], scale, scale.halves[0], top)
    decoded = _xyb_strip(pair[1], scale, scale.halves[1], top)
    if kept is not None:
        kept[scale.number, top] = original
    sums, pitch = np.zeros((len(decoded), len(_NORMS), LANES), np.float32), decoded.shape[2]
    line, ring = (
        np.zeros((len(_MOMENTS), pitch + LANES), np.float32),
        aligned_empty((len(WINDOW), len(_MOMENTS), pitch), np.float32),
    )
    for n in range(len(decoded)):
        _sum_maps(original[n], decoded[n], scale.width, line, ring, sums[n])
    return np.asarray(sums.sum(axis=2, dtype=np.float64))


def _xyb_strip(lines: Lines, scale: _Scale, half: Array, top: int) -> Array:
    """[channel, line, x], with `RADIUS` more lines at each end. It also fills this strip's part of the next scale."""
    _, height, width, channels, _ = scale
    bottom = min(top + _STRIP_LINES, height)
    numbers = np.arange(top - RADIUS, bottom + RADIUS)
    linear = lines(np.minimum(np.maximum(numbers, -1 - numbers), 2 * height - 1 - numbers))  # mirrored at the ends
    linear[:, :, width:] = linear[:, :, width - 1 : width]
    _halve(linear[RADIUS:], ceil_div(width, 2), half[top // 2 : ceil_div(bottom, 2)])
    planes = aligned_empty((len(channels), len(numbers), _pitch(width)), np.float32)
    _to_xyb(linear, width, XYB[channels], planes)
    return planes


def _pitch(width: int) -> int:
    return round_up(width, 2 * LANES) + LANES


@functools.cache
def _linear_light(peak: int, white: int) -> Array:
    """The sRGB curve (IEC 61966-2-1), for each value of a sample."""
    coded = np.minimum(np.arange(peak + 1) / white, 1)
    return np.where(coded <= 0.04045, coded / 12.92, ((coded + 0.055) / 1.055) ** 2.4).astype(np.float32)


@kernel
def _look_up(samples: Array, table: Array, linear: Array) -> None:
    for y in range(len(samples)):
        line, red, green, blue = samples[y], linear[y, 0], linear[y, 1], linear[y, 2]
        if samples.shape[2] == 3:
            for x in range(len(line)):
                red[x], green[x], blue[x] = table[line[x, 0]], table[line[x, 1]], table[line[x, 2]]
        else:
            for x in range(len(line)):
                red[x] = green[x] = blue[x] = table[line[x, 0]]


@kernel
def _halve(linear: Array, width: int, half: Array) -> None:
    for y in range(len(half)):
        for colour in range(3):
            for x in range(0, width, LANES):
                upper, lower = (
                    load_phases(linear, (2 * y, colour, 2 * x), (0, 1)),
                    load_phases(linear, (2 * y + 1, colour, 2 * x), (0, 1)),
                )
                left, right = split(upper + lower)
                store(half, (y, colour, x), (left + right) * 0.25)


@kernel
def _to_xyb(linear: Array, width: int, mixes: Array, planes: Array) -> None:
    """`mixes` are the rows of `XYB` that are wanted."""
    for y in range(len(linear)):
        for x in range(0, width, LANES):
            colours = split(load_rows(linear, (y, 0, x), (0, 1, 2)))
            long, medium = _cone(colours, 0), _cone(colours, 1)
            for n in range(len(mixes)):
                value = long * mixes[n, 0] + medium * mixes[n, 1] + mixes[n, 3]
                store(planes, (n, y, x), value + _cone(colours, 2) * mixes[n, 2] if mixes[n, 2] else value)


@inlined
def _cone(colours: Rows, n: int) -> Rows:
    """The cube root of a response: a guess from the float's bits, which are nearly its log, then a step of Halley's."""
    response = colours[0] * CONES[n, 0] + colours[1] * CONES[n, 1] + colours[2] * CONES[n, 2] + CONE_BIAS
    octaves = convert(float_bits(response) - (127 << 23), np.float32) * 2.0**-23
    guess = ((octaves * 0.000777 + 0.02063) * octaves + 0.22128) * octaves + 1.00626
    cube = guess * guess * guess
    return guess * (cube + response * 2) / (cube * 2 + response)


@kernel
def _sum_maps(first: Array, second: Array, width: int, line: Array, ring: Array, sums: Array) -> None:
    """The planes have `RADIUS` lines to spare above and below. Left and right of them, all is taken as zero."""
    taps, totals = len(WINDOW), load_rows(sums, (0, 0), _NORMS)
    for y in range(len(first)):
        for x in range(0, width, LANES):
            a, b = load(first, (y, x)), load(second, (y, x))
            moments = stack((a, b, a * a + b * b, (a - b) * (a - b)))
            store_rows(line, (0, RADIUS + x), _MOMENTS, select(lane_numbers(np.int32) < width - x, moments, 0))
        for x in range(0, width, LANES):
            blurred = load_rows(line, (0, RADIUS + x), _MOMENTS) * WINDOW[RADIUS]
            for tap in range(RADIUS):
                both = load_rows(line, (0, x + tap), _MOMENTS) + load_rows(line, (0, x + taps - 1 - tap), _MOMENTS)
                blurred = blurred + both * WINDOW[tap]
            store_rows(ring, (y % taps, 0, x), _MOMENTS, blurred)
        for x in range(0, width * (y >= taps - 1), LANES):
            blurred = load_rows(ring, ((y - RADIUS) % taps, 0, x), _MOMENTS) * WINDOW[RADIUS]
            for tap in range(RADIUS):
                oldest, newest = (y + 1 + tap) % taps, (y - tap) % taps
                both = load_rows(ring, (oldest, 0, x), _MOMENTS) + load_rows(ring, (newest, 0, x), _MOMENTS)
                blurred = blurred + both * WINDOW[tap]
            maps = _maps(load(first, (y - RADIUS, x)), load(second, (y - RADIUS, x)), blurred)
            maps = select(lane_numbers(np.int32) < width - x, maps, 0)
            squares = select(maps > 1e-7, maps * maps, 0)  # a fourth power that underflows is slow
            totals = totals + stack((maps, squares * squares))
    store_rows(sums, (0, 0), _NORMS, totals)


@inlined
def _maps(a: Rows, b: Rows, blurred: Rows) -> Rows:
    """The SSIM error, the ringing and the blur. SSIM is written with the variance of a − b, which stays accurate."""
    mean_a, mean_b, squares, squared_difference = split(blurred)
    shift = (mean_a - mean_b) * (mean_a - mean_b)
    structure = (squared_difference - shift) / (squares - mean_a * mean_a - mean_b * mean_b + STABILISER)
    edge = magnitude(a - mean_a)
    gained = (magnitude(b - mean_b) - edge) / (edge + 1)
    return maximum(stack((shift + structure - shift * structure, gained, 0 - gained)), 0)
