"""The learned refiner of `best`. It moves each decoded coefficient to where the original most likely was.

A convolutional network looks at the samples, and proposes a change. That is transformed, and a *gate* lets each
coefficient follow by as much as its band and its decoded size allow: the quantiser has already said roughly where it
lies. Three such stages run in turn, and each sees the change so far. All values are in steps.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from codec.entropy.context import TRAINED_BANKS
from codec.levels.modelled import HALF_STEP
from codec.lot.basis import Basis
from codec.lot.postfilter import FULL_STRENGTH, REFINER
from codec.lot.still.coding import Coding
from codec.lot.still.header import Header
from codec.models import load_arrays
from codec.runtime.access import load_phases, load_rows, load_tuple, store_phases
from codec.runtime.dense import WEIGHT_BITS, hidden_layer, last_layer, packed_convolution
from codec.runtime.kernel import kernel
from codec.runtime.lanes import convert
from codec.runtime.memory import LANES, Array, aligned_empty, ceil_div, round_up
from codec.runtime.patches import stack_matrix
from codec.runtime.threads import parallel_map
from codec.transform.blocks import Blocks
from codec.transform.planes import analyze_plane, synthesize_plane

WIDTH, CELL = 32, 12
"""The hidden channels; and the samples of a cell, which is 2×2 pixels of three planes."""
DEPTHS = 3, 2, 2
"""The hidden layers of each stage."""
INPUT_BITS = 8
"""After the point."""
CHANGE_GAIN = 4
"""A change is small, so the network sees it this many times as large."""
TILE, MARGIN = 768, 3
"""The picture is refined in tiles of about this many pixels a side. Each sees this many blocks around it."""

_FINEST_STEP = 2  # below it, samples would pass the inputs' 16 bits
_HIDDEN_PAIRS, _PAIRS = WIDTH // 2, (WIDTH + CELL) // 2
_CLASSES = (0,) * 8


class _Layer(NamedTuple):
    weights: Array
    biases: Array
    first_pair: int
    """Of its inputs. A row of cells holds the hidden pairs, and then those of the samples or of their change."""


class _Stage(NamedTuple):
    layers: list[_Layer]
    bands: Array
    """[plane, band]: the gate's gains."""
    classes: Array
    """[plane, lower limit or gain or stiffness or push, class of the decoded size]."""


def suits(header: Header, step: float) -> bool:
    return header.bank in TRAINED_BANKS and step >= _FINEST_STEP


def refined(
    coding: Coding, levels: Callable[[int], Blocks], wanted: range, columns: range, threads: int
) -> dict[int, Blocks]:
    """The `wanted` segments, with the tiles refined that hold these `columns` of blocks."""
    header, segments, found, decoded = coding.header, coding.header.segments, {}, dict[int, Blocks]()
    count, width = ceil_div(TILE, header.block * header.segment_rows), TILE // header.block
    for first in range(wanted.start // count * count, wanted.stop, count):
        own, seen = (range(max(first - more, 0), min(first + count + more, len(segments))) for more in (0, 1))
        new = [n for n in seen if n not in decoded]
        decoded = {n: decoded[n] for n in seen if n in decoded} | dict(
            zip(new, parallel_map(levels, new, threads), strict=True)
        )
        before, top = np.concatenate([decoded[n].values for n in seen], 1), segments[seen.start].start
        after, rows = Blocks.of(before), slice(segments[first].start - top, segments[own[-1]].stop - top)
        for left in range(max(columns.start, 0) // width * width, min(columns.stop, header.columns), width):
            _refine_tile(coding, before, after.values, (rows, slice(left, left + width)), threads)
        for n in own:
            rows = slice(segments[n].start - top, segments[n].stop - top)
            found[n] = Blocks(after.data[:, rows].copy(), header.columns)
    return found


def _refine_tile(coding: Coding, before: Array, after: Array, tile: tuple[slice, slice], threads: int) -> None:
    """Both arrays hold fine levels, as [plane, row, band, column]."""
    assert coding.modelling
    unit, planes = np.float32(coding.modelling.scale * HALF_STEP), 3 if len(before) >= 3 else 1
    rows, columns = (slice(max(side.start - MARGIN, 0), side.stop + MARGIN) for side in tile)
    decoded = np.multiply(before[:planes, rows, :, columns].swapaxes(1, 2), unit, order="C")
    gain = np.float32(coding.modelling.strength / FULL_STRENGTH) / unit
    for plane, change in enumerate(_changes(decoded, coding.basis, threads)):
        own = after[plane, tile[0], :, tile[1]].swapaxes(0, 1)
        part = change[:, tile[0].start - rows.start :, tile[1].start - columns.start :][
            :, : own.shape[1], : own.shape[2]
        ]
        own[:] = (np.rint(part * gain) + own).clip(-32767, 32767)


def _changes(decoded: Array, basis: Basis, threads: int) -> list[Array]:
    """From a tile's coefficients, as [plane, band, row, column], to what should be added to each plane's."""
    size, forward, inverse = basis.size, basis.lattice(inverse=False), basis.lattice(inverse=True)
    height, width = decoded.shape[2] * size // 2, decoded.shape[3] * size // 2
    cells, spare = (aligned_empty((height + 2, _PAIRS, round_up(width, LANES) + LANES), np.int32) for _ in range(2))
    wanted, changes = np.zeros((len(decoded), 2 * height, 2 * round_up(width, LANES)), np.float32), list(decoded)
    for n, (layers, bands, classes) in enumerate(_stages(size)):
        cells[:, _HIDDEN_PAIRS + 2 * len(decoded) :] = 0
        for plane, coefficients in enumerate(changes):
            samples = synthesize_plane(coefficients, size, inverse, threads)
            _put_samples(
                samples, (CHANGE_GAIN if n else 1) << INPUT_BITS, cells.view(np.int16), _HIDDEN_PAIRS + 2 * plane
            )
            if n:
                wanted[plane, :, : 2 * width] = samples
        _repeat_edges(cells, width)
        for layer in layers[:-1]:
            _by_rows(_hidden_rows, layer, cells, spare, threads)
            cells, spare = spare, cells
            _repeat_edges(cells, width)
        _by_rows(_last_rows, layers[-1], cells, wanted, threads)
        changes = [
            analyze_plane(np.ascontiguousarray(plane[:, : 2 * width]), size, forward, threads) for plane in wanted
        ]
        for plane, change in enumerate(changes):
            _gate(decoded[plane].reshape(size**2, -1), bands[plane], classes[plane], change.reshape(size**2, -1))
    return changes


@functools.cache
def _stages(size: int) -> list[_Stage]:
    arrays, stages = load_arrays(REFINER), []
    limits = np.tile(np.append(np.float32(0), arrays["class_limits"]), (1, 3, 1))
    for stage, depth in enumerate(DEPTHS):
        layers = []
        for n in range(depth + 1):
            weights, biases = arrays[f"weights{stage}.{n}"], np.resize(arrays[f"biases{stage}.{n}"], WIDTH)
            layers.append(
                _Layer(packed_convolution(weights / 2**WEIGHT_BITS), biases, _HIDDEN_PAIRS * (stage == n == 0))
            )
        classes = np.concatenate([limits, arrays[f"classes{stage}"]]).swapaxes(0, 1).copy()
        stages.append(_Stage(layers, arrays[f"bands{stage}.{size}"].astype(np.float32), classes))
    return stages


def _repeat_edges(cells: Array, width: int) -> None:
    cells[:, :, 0], cells[:, :, width + 1] = cells[:, :, 1], cells[:, :, width]
    cells[0], cells[-1] = cells[1], cells[-2]


def _by_rows(work: Callable[..., None], layer: _Layer, cells: Array, out: Array, threads: int) -> None:
    """A 3×3 convolution. `cells` is [row, pair, column], with one cell more on each side."""
    (pair, y, x), height, pitch = np.indices((layer.weights.shape[1] // 9, 3, 3)), len(cells) - 2, cells.shape[2]
    inputs = ((y * _PAIRS + layer.first_pair + pair) * pitch + x).ravel()
    spans = [(height * n // threads, height * (n + 1) // threads) for n in range(threads)]
    parallel_map(lambda rows: work(cells.reshape(-1), pitch, inputs, layer, rows, out), spans, threads)


@kernel
def _hidden_rows(cells: Array, pitch: int, inputs: Array, layer: _Layer, rows: tuple[int, int], out: Array) -> None:
    for row in range(rows[0], rows[1]):
        for x in range(0, pitch - LANES, LANES):
            hidden_layer(cells, inputs, row * _PAIRS * pitch + x, layer.weights, layer.biases, out[row + 1], x + 1)


@kernel
def _last_rows(cells: Array, pitch: int, inputs: Array, layer: _Layer, rows: tuple[int, int], planes: Array) -> None:
    """Add the network's proposal to the change so far."""
    sums, scale = stack_matrix(np.int32, LANES, LANES), 2.0 ** -(INPUT_BITS + WEIGHT_BITS)
    for row in range(rows[0], rows[1]):
        for x in range(0, pitch - LANES, LANES):
            last_layer(cells, inputs, row * _PAIRS * pitch + x, layer.weights, layer.biases, sums, 0)
            for n in range(2 * len(planes)):
                plane, place = planes[n >> 1], (2 * row + (n & 1), 2 * x)
                proposal = convert(load_rows(sums, (2 * n, 0), (0, 1)), np.float32) * scale
                store_phases(plane, place, load_phases(plane, place, (0, 1)) + proposal)


@kernel
def _put_samples(samples: Array, scale: int, cells: Array, first_pair: int) -> None:
    """`cells` is seen as int16, so that two samples side by side fall into one pair."""
    for y in range(len(samples)):
        line, out = samples[y], cells[y // 2 + 1, first_pair + y % 2, 2:]
        for x in range(len(line)):
            out[x] = np.int32(np.rint(min(max(line[x] * np.float32(scale), np.float32(-32767)), np.float32(32767))))


@kernel
def _gate(decoded: Array, bands: Array, classes: Array, changes: Array) -> None:
    """gain · c / (1 + stiffness · |c|) for a proposed change c, plus a push away from 0. Both are [band, block]."""
    limits, gains = load_tuple(classes, (0, 0), _CLASSES), load_tuple(classes, (1, 0), _CLASSES)
    stiffnesses, pushes = load_tuple(classes, (2, 0), _CLASSES), load_tuple(classes, (3, 0), _CLASSES)
    for band in range(len(bands)):
        values, own, factor = decoded[band], changes[band], bands[band]
        for n in range(len(values)):
            value, change, gain, stiffness, push = values[n], own[n], gains[0], stiffnesses[0], pushes[0]
            for k in range(1, len(_CLASSES)):  # no table lookup, so that the loop vectorises
                if abs(value) > limits[k]:
                    gain, stiffness, push = gains[k], stiffnesses[k], pushes[k]
            push = push if value > 0 else -push if value < 0 else np.float32(0)
            own[n] = factor * (gain * change / (np.float32(1) + stiffness * abs(change)) + push)
