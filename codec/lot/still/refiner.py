"""The learned refiner of `best`. It moves each decoded coefficient to where the original most likely was.

A convolutional network looks at the samples, and proposes a change. That is transformed, and a *gate* lets each
coefficient follow by as much as its band and its decoded size allow: the quantiser has already said roughly where it
lies. Two such stages run in turn, and the second sees the change so far. All values are in steps.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from codec.entropy.context import TRAINED_BANKS
from codec.levels.modelled import HALF_STEP
from codec.lot.basis import Basis
from codec.lot.postfilter import FULL_STRENGTH, REFINER
from codec.lot.still.coding import Coding
from codec.lot.still.header import Header
from codec.models import load_arrays
from codec.runtime.access import load_tuple
from codec.runtime.dense import WEIGHT_BITS
from codec.runtime.kernel import inlined, kernel
from codec.runtime.memory import LANES, Array, aligned_empty, ceil_div, round_up
from codec.runtime.threads import parallel_map
from codec.runtime.winograd import COLUMNS, LARGEST, Layer, convolve
from codec.transform.blocks import Blocks
from codec.transform.planes import analyze_plane, synthesize_plane

WIDTH, CELL = 32, 12
"""The hidden channels; and the samples of a cell, which is 2×2 pixels of three planes."""
DEPTHS = 3, 2
"""The hidden layers of each stage."""
INPUT_BITS = 7
"""After the point."""
CHANGE_GAIN = 4
"""A change is small, so the network sees it this many times as large."""
TILE, MARGIN = 768, 3
"""The picture is refined in tiles of about this many pixels a side. Each sees this many blocks around it."""

_FINEST_STEP = 4  # below it, samples would pass the network's largest input
_HIDDEN_PAIRS, _PAIRS = WIDTH // 2, (WIDTH + CELL) // 2  # a row of cells has the hidden pairs, and then the samples'
_CLASSES = (0,) * 8


class _Stage(NamedTuple):
    layers: list[Layer]
    bands: Array
    """[plane, band]: the gate's gains."""
    classes: Array
    """[plane, lower limit or gain or stiffness or push, class of the decoded size]."""


def suits(header: Header, step: float) -> bool:
    return header.bank in TRAINED_BANKS and step >= _FINEST_STEP


def refined(
    coding: Coding, levels: Callable[[int], Blocks], wanted: range, columns: range, threads: int
) -> Iterator[Blocks]:
    """The `wanted` segments, with the tiles refined that hold these `columns` of blocks. One row of tiles is held."""
    header, segments, decoded = coding.header, coding.header.segments, dict[int, Blocks]()
    count, width = ceil_div(TILE, header.block * header.segment_rows), TILE // header.block
    for first in range(wanted.start // count * count, wanted.stop, count):
        own, seen = (range(max(first - more, 0), min(first + count + more, len(segments))) for more in (0, 1))
        new = [n for n in seen if n not in decoded]
        decoded |= zip(new, parallel_map(levels, new, threads), strict=True)
        before, top = np.concatenate([decoded[n].values for n in seen], 1), segments[seen.start].start
        decoded = {n: decoded[n] for n in seen[-2:]}  # the next row of tiles sees these too
        after, rows = Blocks.of(before), slice(segments[first].start - top, segments[own[-1]].stop - top)
        for left in range(max(columns.start, 0) // width * width, min(columns.stop, header.columns), width):
            _refine_tile(coding, before, after.values, (rows, slice(left, left + width)), threads)
        del before
        for n in range(max(own.start, wanted.start), min(own.stop, wanted.stop)):
            rows = slice(segments[n].start - top, segments[n].stop - top)
            yield Blocks(after.data[:, rows].copy(), header.columns)
        del after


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
    height, width, changes = decoded.shape[2] * size // 2, decoded.shape[3] * size // 2, list(decoded)
    cells, spare = (aligned_empty((height + 2, _PAIRS, round_up(width, COLUMNS) + LANES), np.int32) for _ in range(2))
    spans = [(height // 2 * n // threads * 2, height // 2 * (n + 1) // threads * 2) for n in range(threads)]
    for stage, (layers, bands, classes) in enumerate(_stages(size)):
        planes = [synthesize_plane(change, size, inverse, threads) for change in changes]
        cells[:, _HIDDEN_PAIRS + 2 * len(planes) :] = 0
        for n, samples in enumerate(planes):
            _put_samples(samples, (CHANGE_GAIN if stage else 1) << INPUT_BITS, cells, _HIDDEN_PAIRS + 2 * n)
        for layer in layers:
            _repeat_edges(cells, width)
            parallel_map(functools.partial(convolve, cells, layer, out=spare), spans, threads)
            cells, spare = (spare, cells) if layer.is_hidden else (cells, spare)
        for n, samples in enumerate(planes):
            _add_proposal(spare, 4 * n, stage > 0, samples)
            changes[n] = analyze_plane(samples, size, forward, threads)
            _gate(decoded[n].reshape(size**2, -1), bands[n], classes[n], changes[n].reshape(size**2, -1))
    return changes


@functools.cache
def _stages(size: int) -> list[_Stage]:
    arrays, stages = load_arrays(REFINER), []
    limits = np.tile(np.append(np.float32(0), arrays["class_limits"]), (1, 3, 1))
    for stage, depth in enumerate(DEPTHS):
        layers = [
            Layer.of(
                arrays[f"weights{stage}.{n}"],
                arrays[f"biases{stage}.{n}"],
                _HIDDEN_PAIRS * (stage == n == 0),
                n < depth,
            )
            for n in range(depth + 1)
        ]
        classes = np.concatenate([limits, arrays[f"classes{stage}"]]).swapaxes(0, 1).copy()
        stages.append(_Stage(layers, arrays[f"bands{stage}.{size}"].astype(np.float32), classes))
    return stages


def _repeat_edges(cells: Array, width: int) -> None:
    cells[:, :, 0], cells[:, :, width + 1] = cells[:, :, 1], cells[:, :, width]
    cells[0], cells[-1] = cells[1], cells[-2]


@kernel
def _put_samples(samples: Array, scale: int, cells: Array, first_pair: int) -> None:
    """Two samples side by side make a pair."""
    for y in range(len(samples)):
        line, out = samples[y], cells[y // 2 + 1, first_pair + y % 2, 1:]
        for x in range(len(line) // 2):
            out[x] = _fixed(line[2 * x], scale) + (_fixed(line[2 * x + 1], scale) << 16)


@inlined
def _fixed(sample: Any, scale: int) -> Any:
    return np.int32(np.rint(min(max(sample * np.float32(scale), np.float32(-LARGEST)), np.float32(LARGEST))))


@kernel
def _add_proposal(sums: Array, first: int, keeps_samples: bool, samples: Array) -> None:
    """The network's four outputs from `first` on are a cell's samples."""
    scale, kept = np.float32(2.0 ** -(INPUT_BITS + WEIGHT_BITS)), np.float32(keeps_samples)
    for y in range(len(samples)):
        line, outputs = samples[y], sums[y // 2 + 1, first + 2 * (y % 2) :]
        left, right = outputs[0, 1:], outputs[1, 1:]
        for x in range(len(line) // 2):
            line[2 * x] = line[2 * x] * kept + np.float32(left[x]) * scale
            line[2 * x + 1] = line[2 * x + 1] * kept + np.float32(right[x]) * scale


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
