"""Shrinking groups of blocks that look alike, as in the BM3D of Dabov, Foi, Katkovnik and Egiazarian.

Every fourth pixel each way starts an 8x8 block, which finds the 15 nearby that are most like it in the guide's luma.
The block DCT, and then Haar's transform across the group, leave what they share in a few coefficients.
Sixteen groups side by side fill the lanes.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from codec.restore.dictionary import nearest_bands
from codec.restore.gains import Rule, apply_gains, scales_for, scratch_for
from codec.restore.shrinkage import taper
from codec.restore.tiles import Tile, by_tiles
from codec.runtime.access import load, load_rows, store, store_rows
from codec.runtime.kernel import inlined, kernel, routine
from codec.runtime.lanes import Rows, float_bits, maximum, minimum, unrolled, zeros_like
from codec.runtime.memory import LANES, Array, aligned_empty, ceil_div, round_up
from codec.transform.blocks import BANDS, SIZE, empty_samples
from codec.transform.dct import EIGHT_BY_EIGHT, block_dct, inverse_block_dct

_GROUP = 16
_STEP = SIZE // 2
_ACROSS_GROUP = tuple(range(0, _GROUP * BANDS, BANDS))
_PLACE_MASK = 1023  # the low bits of a distance give way to the number of its offset
_FARTHEST = np.iinfo(np.int32).max


class _Room(NamedTuple):
    """What a tile's kernel works in."""

    places: Array
    """[member, lane]: distances with their offsets' numbers, in rising order."""
    halves: Array
    """[offset, lane]: the distance over a block's lower half, which is the upper half of the block below."""
    strip: Array
    """A block for each plane and lane, side by side."""
    blocks: Array
    """[source, member, band, plane and lane]."""
    lines: Array
    """The same as [source, member and band, plane and lane]."""
    bands: Array
    """The same as [source, member and band, plane, lane]."""
    scratch: Array
    kept: Array


def shrink_groups(
    planes: Array,
    rule: Rule,
    radius: int,
    threads: int,
    guide: Array | None = None,
    wanted: Array | None = None,
    turn: int = 0,
) -> Array:
    """Like `shrink`. Blocks are sought within `radius` pixels, which is at most 17. Each `turn` has another grid."""
    offsets, before = _offsets(radius), round_up(radius, _STEP)
    scales, shift = scales_for(rule, np.ones(_GROUP * BANDS)), (turn, turn // 2 + 2 * turn)
    window = np.pad(np.outer(taper(SIZE), taper(SIZE)), [(0, 0), (0, LANES - SIZE)])

    def work(tile: Tile) -> None:
        # The grid starts with the first block whose group can reach the tile.
        top, left = (2 * before + SIZE + (start + n) % _STEP for start, n in zip(tile.corner, shift, strict=True))
        _, count, height, width = tile.sums.shape
        rows, columns = ceil_div(top + height, _STEP), ceil_div(left + width, _STEP)
        shape = _STEP * rows + before + SIZE, _STEP * (columns + 2 * LANES) + before
        sources = np.zeros((len(tile.sources), count, *shape), np.float32)
        for padded, source in zip(sources, tile.sources, strict=True):
            part = source[:, tile.margin - top :, tile.margin - left :][:, : shape[0], : shape[1]]
            padded[:, : part.shape[1], : part.shape[2]] = part
        phases = np.ascontiguousarray(sources[-1, 0].reshape(shape[0], -1, _STEP).swapaxes(1, 2))
        sums, room = np.zeros((2, count, *shape), np.float32), _room(len(sources), count, len(offsets))
        grid = before // _STEP, rows, columns
        _add_groups(sources, phases, grid, offsets, scales, _neighbours(), rule, window, room, sums)
        tile.sums[:] = sums[:, :, top : top + height, left : left + width]

    return by_tiles(work, planes, guide, wanted, 2 * before + SIZE, threads)


@functools.cache
def _offsets(radius: int) -> Array:
    """(y, x) within a disc. The nearest come first, and so win a tie."""
    points = np.indices((2 * radius + 1,) * 2).reshape(2, -1).T - radius
    squares = np.square(points).sum(axis=1)
    offsets = points[np.argsort(squares, kind="stable")[: np.count_nonzero(squares <= radius * (radius + 1))]]
    assert _GROUP <= len(offsets) <= _PLACE_MASK + 1
    return offsets


@functools.cache
def _neighbours() -> Array:
    """Within each of Haar's terms."""
    return np.concatenate([start + nearest_bands((SIZE, SIZE)) for start in _ACROSS_GROUP])


def _room(sources: int, planes: int, offsets: int) -> _Room:
    strip = empty_samples(SIZE, planes * LANES * SIZE, np.float32)
    blocks = aligned_empty((sources, _GROUP, BANDS, planes * LANES), np.float32)
    views = blocks.reshape(sources, -1, planes * LANES), blocks.reshape(sources, -1, planes, LANES)
    places, kept = aligned_empty((_GROUP, LANES), np.int32), aligned_empty((planes, LANES), np.float32)
    strip.fill(0)
    halves = aligned_empty((offsets, LANES), np.float32)
    return _Room(places, halves, strip, blocks, *views, scratch_for(planes, _GROUP * BANDS), kept)


@kernel
def _add_groups(
    sources: Array,
    phases: Array,
    grid: tuple[int, int, int],
    offsets: Array,
    scales: Array,
    neighbours: Array,
    rule: Rule,
    window: Array,
    room: _Room,
    sums: Array,
) -> None:
    first, rows, columns = grid
    for column in range(first, columns, LANES):
        for number in range(len(offsets)):
            store(room.halves, (number, 0), _half_distance(phases, first * _STEP, column, offsets, number))
        for row in range(first, rows):
            _match(phases, row * _STEP, column, offsets, room.halves, room.places)
            for source in range(len(sources)):
                _analyze(sources, source, row * _STEP, column, offsets, room)
            apply_gains(room.bands[0], room.bands[-1], scales, neighbours, rule, room.scratch, room.kept)
            _synthesize(sums, row * _STEP, column, offsets, window, room)


@inlined
def _half_distance(phases: Array, top: int, column: int, offsets: Array, number: int) -> Rows:
    """`phases[y, p, n]` is pixel (y, 4 n + p), so that one vector holds the same pixel of 16 blocks."""
    down, right = offsets[number, 0], offsets[number, 1]
    distance = zeros_like(load(phases, (0, 0, 0)))
    for x in range(SIZE):
        part = zeros_like(distance)
        for y in range(_STEP):
            own = load(phases, (top + y, x % _STEP, column + x // _STEP))
            gap = own - load(phases, (top + y + down, (x + right) % _STEP, column + (x + right) // _STEP))
            part = part + gap * gap
        distance = distance + part
    return distance


@routine
def _match(phases: Array, top: int, column: int, offsets: Array, halves: Array, places: Array) -> None:
    for member in range(_GROUP):
        store(places, (member, 0), zeros_like(load(places, (member, 0))) + _FARTHEST)
    for number in range(len(offsets)):
        upper, lower = load(halves, (number, 0)), _half_distance(phases, top + _STEP, column, offsets, number)
        store(halves, (number, 0), lower)
        place = (float_bits(upper + lower) & ~_PLACE_MASK) | number
        for member in range(_GROUP):  # an insertion sort with no branch
            held = load(places, (member, 0))
            store(places, (member, 0), minimum(held, place))
            place = maximum(held, place)


@routine
def _analyze(sources: Array, source: int, top: int, column: int, offsets: Array, room: _Room) -> None:
    planes, lines = sources.shape[1], room.lines[source]
    for member in range(_GROUP):
        for plane in range(planes):
            for lane in range(LANES):  # from left to right: each block overwrites what the last one spilt
                number = room.places[member, lane] & _PLACE_MASK
                y, x = top + offsets[number, 0], (column + lane) * _STEP + offsets[number, 1]
                for n in range(SIZE):
                    store(room.strip, (n, (plane * LANES + lane) * SIZE), load(sources, (source, plane, y + n, x)))
        block_dct(room.strip, planes * LANES, room.blocks[source, member], EIGHT_BY_EIGHT)
    for band in range(BANDS):
        for at in range(0, planes * LANES, LANES):
            store_rows(lines, (band, at), _ACROSS_GROUP, _haar_lanes(load_rows(lines, (band, at), _ACROSS_GROUP)))


@routine
def _synthesize(sums: Array, top: int, column: int, offsets: Array, window: Array, room: _Room) -> None:
    planes, lines = sums.shape[1], room.lines[0]
    for band in range(BANDS):
        for at in range(0, planes * LANES, LANES):
            store_rows(lines, (band, at), _ACROSS_GROUP, _unhaar_lanes(load_rows(lines, (band, at), _ACROSS_GROUP)))
    for member in range(_GROUP):
        inverse_block_dct(room.blocks[0, member], planes * LANES, room.strip, 0, EIGHT_BY_EIGHT)
        for n in range(LANES):
            lane = n * 5 % LANES  # apart, so that no load waits for the store of a block that it overlaps
            number = room.places[member, lane] & _PLACE_MASK
            y, x = top + offsets[number, 0], (column + lane) * _STEP + offsets[number, 1]
            for plane in range(planes):
                trust = np.float32(1) / room.kept[plane, lane]
                for line in range(SIZE):
                    weight = load(window, (line, 0)) * trust
                    pixels = load(room.strip, (line, (plane * LANES + lane) * SIZE))
                    store(sums, (0, plane, y + line, x), load(sums, (0, plane, y + line, x)) + pixels * weight)
                    store(sums, (1, plane, y + line, x), load(sums, (1, plane, y + line, x)) + weight)


def _haar(rows: list[Any]) -> list[Any]:
    if len(rows) == 1:
        return rows
    pairs = list(zip(rows[::2], rows[1::2], strict=True))
    return _haar([(a + b) * math.sqrt(0.5) for a, b in pairs]) + [(a - b) * math.sqrt(0.5) for a, b in pairs]


def _unhaar(terms: list[Any]) -> list[Any]:
    if len(terms) == 1:
        return terms
    pairs = zip(_unhaar(terms[: len(terms) // 2]), terms[len(terms) // 2 :], strict=True)
    return [row * math.sqrt(0.5) for a, b in pairs for row in (a + b, a - b)]


_haar_lanes = unrolled(_haar)
_unhaar_lanes = unrolled(_unhaar)
