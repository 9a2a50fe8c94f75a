"""The learned filter that `best` runs after decoding. It removes ringing, and restores some of the lost detail.

Six 3x3 convolutions work on cells of 2x2 pixels of the opponent planes, in units of the quantiser's step, and give a
correction. Past the picture, its edge is repeated. Alpha is left alone.
"""

import functools
from typing import NamedTuple

import numpy as np

from codec.models import load_arrays
from codec.runtime.access import load_phases, load_rows, store, store_phases
from codec.runtime.dense import WEIGHT_BITS, fixed_biases, hidden_layer, last_layer, packed_weights, paired
from codec.runtime.kernel import kernel
from codec.runtime.lanes import convert, maximum, minimum, split, with_sign
from codec.runtime.memory import LANES, Array, aligned_empty, ceil_div, read_only, round_up
from codec.runtime.threads import map_with_neighbours
from codec.transform.colour import ColourSpace, lines_of, opponent, to_pixels, to_planes

FULL_STRENGTH = 32

_LAYERS, _WIDTH = 6, 32
_MARGIN = 2 * _LAYERS
_INPUT_BITS = 8  # after the point
_TILE = 16 * LANES  # in cells
_PITCH = _TILE + LANES
_STRIP_LINES = 256


class _Network(NamedTuple):
    first: Array
    middle: Array
    last: Array
    biases: Array
    inputs: Array
    """[oldest row, input]: where in a layer's ring of three rows each input of a convolution lies."""


def apply(pixels: Array, step: float, strength: int, threads: int) -> None:
    """Filter (height, width, channels) pixels in place."""
    height, width, channels = pixels.shape
    tops, colour = range(0, height, _STRIP_LINES), opponent(channels, 8 * pixels.itemsize)
    scale, gain = 2**_INPUT_BITS / step, step * strength / FULL_STRENGTH / 2 ** (_INPUT_BITS + WEIGHT_BITS)

    def widened(top: int) -> Array:
        return np.pad(pixels[top : top + _STRIP_LINES], [(0, 0), (_MARGIN, 0), (0, 0)], "edge")

    def filter_strip(n: int, neighbours: tuple[Array | None, Array, Array | None]) -> None:
        above, own, below = neighbours
        before = own[:1].repeat(_MARGIN, 0) if above is None else above[-_MARGIN:]
        source = lines_of(read_only(np.concatenate([before, own, own[:0] if below is None else below[:_MARGIN]])))
        rings = aligned_empty((3 * _LAYERS + 1, _WIDTH // 2, _PITCH), np.int32)
        rings.fill(0)
        room = rings, rings.reshape(-1), aligned_empty((2 * channels, 2 * _PITCH), np.float32)
        lines = lines_of(pixels[tops[n] : tops[n] + _STRIP_LINES])
        for left in range(0, width, 2 * _TILE - 2 * _MARGIN):
            own_width = min(width - left, 2 * _TILE - 2 * _MARGIN)
            cells = round_up(ceil_div(own_width, 2) + _MARGIN, LANES)
            _filter(source, left, cells, colour, scale, _network(), *room, gain, lines, own_width)

    map_with_neighbours(widened, filter_strip, tops, len(tops), min(threads, len(tops)))


def best_strength(original: Array, decoded: Array, step: float, threads: int) -> int:
    """By least squares; 0 where the filter does no good."""
    filtered = decoded.copy()
    apply(filtered, step, FULL_STRENGTH, threads)
    change, error = (picture.astype(np.int32).ravel() - decoded.ravel() for picture in (filtered, original))
    cross, power, total = (
        int(np.einsum("i,i", a, b, dtype=np.int64)) for a, b in ((change, error), (change, change), (error, error))
    )
    return (
        min(round(FULL_STRENGTH * cross / power), 2 * FULL_STRENGTH)
        if cross > 0 and cross**2 > 0.01 * power * total
        else 0
    )


@functools.cache
def _network() -> _Network:
    arrays = load_arrays("filter")
    first, *middle, last = (_in_pairs(arrays[f"weights{n}"]) for n in range(_LAYERS))
    biases = np.array([np.resize(fixed_biases(arrays[f"biases{n}"], _INPUT_BITS), _WIDTH) for n in range(_LAYERS)])
    oldest, pair, y, x = np.indices((3, _WIDTH // 2, 3, 3))
    inputs = ((oldest + y) % 3 * (_WIDTH // 2) + pair) * _PITCH + x
    return _Network(first, np.array(middle), last, biases, inputs.reshape(3, -1))


def _in_pairs(weights: Array) -> Array:
    """From [output, channel, y, x], with neighbouring channels as pairs."""
    return packed_weights(weights.reshape(len(weights), -1, 2, 9).swapaxes(2, 3).reshape(len(weights), -1))


@kernel
def _filter(
    source: Array,
    left: int,
    cells: int,
    colour: ColourSpace,
    scale: float,
    network: _Network,
    rings: Array,
    flat: Array,
    planes: Array,
    gain: float,
    lines: Array,
    width: int,
) -> None:
    """Each row of cells goes through the layers as far as their rings of three rows allow."""
    half_rows, corrections = 6 if len(colour.channels) >= 3 else 2, rings[3 * _LAYERS]
    for front in range((len(lines) + 1) // 2 + 2 * _LAYERS):
        to_planes(source, 2 * front, left, 2 * cells, colour, planes)
        for n in range(half_rows):
            for x in range(0, cells, LANES):
                samples = minimum(maximum(load_phases(planes, (n, 2 * x), (0, 1)) * scale, -32767), 32767)
                even, odd = split(convert(samples + with_sign(0.5, samples), np.int32))
                store(rings, (front % 3, n, x), paired(even, odd))
        for layer in range(min(front // 2, _LAYERS)):
            row, biases, ring = front - 2 * layer - 2, network.biases[layer], 3 * layer * (_WIDTH // 2) * _PITCH
            if layer == _LAYERS - 1:
                for x in range(0, cells, LANES):
                    last_layer(flat, network.inputs[row % 3], ring + x, network.last, biases, corrections, x)
            else:
                weights = network.middle[layer - 1] if layer else network.first
                inputs, out = network.inputs[row % 3][: weights.shape[1]], rings[3 * layer + 3 + row % 3]
                for x in range(0, cells, LANES):
                    hidden_layer(flat, inputs, ring + x, weights, biases, out, x)
        top = 2 * (front - 2 * _LAYERS)
        if top >= 0:
            to_planes(source, top + _MARGIN, left + _MARGIN, 2 * cells, colour, planes)
            for n in range(half_rows):
                for x in range(0, cells, LANES):
                    correction = convert(load_rows(corrections, (2 * n, x), (0, 1)), np.float32) * gain
                    store_phases(planes, (n, 2 * x), load_phases(planes, (n, 2 * x), (0, 1)) + correction)
            to_pixels(planes, 0, width, colour, lines[top:], left)
