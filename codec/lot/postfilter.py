"""The learned filter that the decoder runs last. It removes ringing, and restores some of the lost detail.

A stack of 3×3 convolutions works on cells of 2×2 pixels of the opponent planes, in units of the quantiser's step, and
gives a correction. Past the picture, its edge is repeated. Alpha is left alone.
"""

import functools
from typing import NamedTuple

import numpy as np

from codec.models import load_arrays
from codec.runtime.access import load_phases, load_rows, store, store_phases
from codec.runtime.dense import CEILING, WEIGHT_BITS, fixed_biases, hidden_layer, last_layer, packed_weights, paired
from codec.runtime.kernel import kernel
from codec.runtime.lanes import convert, maximum, minimum, split, with_sign
from codec.runtime.memory import LANES, Array, aligned_empty, ceil_div, read_only, round_up
from codec.runtime.threads import map_with_neighbours
from codec.transform.colour import ColourSpace, lines_of, named_space, to_pixels, to_planes

REFINER = "refiner"
"""It works on the coefficients, and has its own module."""
FILTERS = "filter", "filter-small-psnr", "filter-small-eye", "filter-psnr", "filter-eye", REFINER
"""The files in `codec.models`, by their ids in `.lot`. The first generation of files has the first."""

FULL_STRENGTH = 32

_FINEST_UNIT = 4  # at finer steps there is no ringing to see
_INPUT_BITS = 8  # after the point
_INPUT_PAIRS = 6  # a cell has two lines of two samples in each of three planes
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
    planes: int
    """How many it reads and corrects, from luma on."""
    unit: float
    """Of its inputs and outputs, in steps."""
    ceiling: int
    """Of the hidden values. Where they stop at 1, two layers do what soft thresholds on a shifted transform would."""


class _Room(NamedTuple):
    """One thread's scratch space."""

    rings: Array
    """[3 * layer + row % 3, pair of channels, cell]: the latest three rows of each layer's input."""
    flat_rings: Array
    corrections: Array
    planes: Array
    """Two lines of each plane."""


class _Tile(NamedTuple):
    left: int
    width: int
    cells: int
    """Across, with the margins."""


def margin(name: str) -> int:
    """How many pixels around its own a correction depends on."""
    return 2 * len(_network(name).biases)


def suits(name: str, step: float) -> bool:
    return step * _network(name).unit >= _FINEST_UNIT


def apply(pixels: Array, name: str, step: float, strength: int, threads: int, sample_range: tuple[int, int]) -> None:
    """Filter (height, width, channels) pixels in place. `sample_range` has their black and their white."""
    (height, width, channels), network, edge = pixels.shape, _network(name), margin(name)
    tops, colour, unit = (
        range(0, height, _STRIP_LINES),
        named_space("opponent", channels, *sample_range),
        step * network.unit,
    )
    scale, gain = 2**_INPUT_BITS / unit, unit * strength / FULL_STRENGTH / 2 ** (_INPUT_BITS + WEIGHT_BITS)

    def widened(top: int) -> Array:
        own = pixels[top : top + _STRIP_LINES]
        return np.concatenate([own[:, :1].repeat(edge, 1), own], axis=1)

    def filter_strip(n: int, neighbours: tuple[Array | None, Array, Array | None]) -> None:
        above, own, below = neighbours
        before = own[:1].repeat(edge, 0) if above is None else above[-edge:]
        source = lines_of(read_only(np.concatenate([before, own, own[:0] if below is None else below[:edge]])))
        rings = aligned_empty((3 * len(network.biases), network.inputs.shape[1] // 9, _PITCH), np.int32)
        rings.fill(0)
        corrections, planes = (
            aligned_empty((16, _PITCH), np.int32),
            aligned_empty((2 * channels, 2 * _PITCH), np.float32),
        )
        room, lines = _Room(rings, rings.reshape(-1), corrections, planes), lines_of(pixels[tops[n] :][:_STRIP_LINES])
        for left in range(0, width, 2 * _TILE - 2 * edge):
            own_width = min(width - left, 2 * _TILE - 2 * edge)
            tile = _Tile(left, own_width, round_up(ceil_div(own_width, 2) + edge, LANES))
            _filter(source, tile, colour, scale, network, room, gain, lines)

    map_with_neighbours(widened, filter_strip, tops, len(tops), min(threads, len(tops)))


def best_strength(original: Array, decoded: Array, filtered: Array, least_gain: float = 0.01) -> int:
    """By least squares, from a picture that was filtered at full strength. It is 0 where the filter does no good."""
    change, error = (picture.astype(np.int32).ravel() - decoded.ravel() for picture in (filtered, original))
    cross, power, total = (
        int(np.einsum("i,i", a, b, dtype=np.int64)) for a, b in ((change, error), (change, change), (error, error))
    )
    is_worth_it = cross > 0 and cross**2 > least_gain * power * total
    return min(round(FULL_STRENGTH * cross / power), 2 * FULL_STRENGTH) if is_worth_it else 0


@functools.cache
def _network(name: str) -> _Network:
    arrays = load_arrays(name)
    count, width = sum(key.startswith("weights") for key in arrays), len(arrays["weights0"])
    first, *middle, last = (_in_pairs(arrays[f"weights{n}"]) for n in range(count))
    biases = np.array(
        [np.resize(fixed_biases(arrays[f"biases{n}"], _INPUT_BITS), max(width, 16)) for n in range(count)]
    )
    pairs = max(width // 2, _INPUT_PAIRS)
    oldest, pair, y, x = np.indices((3, pairs, 3, 3))
    inputs = (((oldest + y) % 3 * pairs + pair) * _PITCH + x).reshape(3, -1)
    planes, unit = len(arrays[f"weights{count - 1}"]) // 4, float(arrays.get("unit", 1))
    layers = first, np.array(middle or [first]), last[: ceil_div(4 * planes, last.shape[2])]
    return _Network(*layers, biases, inputs, planes, unit, 1 << _INPUT_BITS if arrays.get("is_clipped") else CEILING)


def _in_pairs(weights: Array) -> Array:
    """From [output, channel, y, x], with neighbouring channels as pairs."""
    return packed_weights(weights.reshape(len(weights), -1, 2, 9).swapaxes(2, 3).reshape(len(weights), -1))


@kernel
def _filter(
    source: Array,
    tile: _Tile,
    colour: ColourSpace,
    scale: float,
    network: _Network,
    room: _Room,
    gain: float,
    lines: Array,
) -> None:
    """Each row of cells goes through the layers as far as their rings of three rows allow."""
    rings, flat, corrections, planes = room
    layers, cells, used = len(network.biases), tile.cells, network.planes if len(colour.channels) >= 3 else 1
    for front in range((len(lines) + 1) // 2 + 2 * layers):
        to_planes(source, 2 * front, tile.left, 2 * cells, colour, planes)
        for n in range(2 * used):
            for x in range(0, cells, LANES):
                samples = minimum(maximum(load_phases(planes, (n, 2 * x), (0, 1)) * scale, -32767), 32767)
                even, odd = split(convert(samples + with_sign(0.5, samples), np.int32))
                store(rings, (front % 3, n, x), paired(even, odd))
        for layer in range(min(front // 2, layers)):
            row, biases, ring = front - 2 * layer - 2, network.biases[layer], 3 * layer * rings.shape[1] * _PITCH
            if layer == layers - 1:
                inputs = network.inputs[row % 3][: network.last.shape[1]]
                for x in range(0, cells, LANES):
                    last_layer(flat, inputs, ring + x, network.last, biases, corrections, x)
            else:
                weights = network.middle[layer - 1] if layer else network.first
                inputs, out = network.inputs[row % 3][: weights.shape[1]], rings[3 * layer + 3 + row % 3]
                for x in range(0, cells, LANES):
                    hidden_layer(flat, inputs, ring + x, weights, biases, out, x, network.ceiling)
        top = 2 * (front - 2 * layers)
        if top >= 0:
            to_planes(source, top + 2 * layers, tile.left + 2 * layers, 2 * cells, colour, planes)
            for n in range(2 * used):
                for x in range(0, cells, LANES):
                    correction = convert(load_rows(corrections, (2 * n, x), (0, 1)), np.float32) * gain
                    store_phases(planes, (n, 2 * x), load_phases(planes, (n, 2 * x), (0, 1)) + correction)
            to_pixels(planes, 0, tile.width, colour, lines[top:], tile.left)
