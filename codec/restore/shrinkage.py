"""Shrinking a picture's coefficients in each member of a dictionary, and blending the results.

At each pixel, the blend favours the members whose block there has the fewest coefficients left.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from codec.banks.level import Position
from codec.restore.dictionary import Member, Tree
from codec.restore.gains import Rule, apply_gains, scales_for, scratch_for
from codec.restore.tiles import Tile, by_tiles
from codec.runtime.access import load, store
from codec.runtime.kernel import kernel
from codec.runtime.memory import LANES, Array, aligned_empty, round_up

_LEAST_BLOCKS = 4  # along each side, so that a band fills a vector


def shrink(
    planes: Array,
    members: Sequence[Member],
    rule: Rule,
    threads: int,
    guide: Array | None = None,
    wanted: Array | None = None,
) -> Array:
    """The planes are their own guide by default."""

    def work(tile: Tile) -> None:
        for member in members:
            _add_member(tile, member, rule)

    reach = max(tree.reach + _LEAST_BLOCKS * tree.period for tree, _ in members)
    return by_tiles(work, planes, guide, wanted, reach, threads)


@functools.cache
def taper(size: int) -> Array:
    """Weights across a block: its result is most reliable in the middle."""
    return np.sqrt(np.sin(np.pi * (np.arange(size) + 0.5) / size)).astype(np.float32)


class _Window(NamedTuple):
    """A member's result for a tile, with what the blend needs. A picture is a volume of one slice here."""

    shrunk: Array
    """[plane, z, y, x]."""
    weights: Array
    """[plane, z, y, x], for each block."""
    tapers: tuple[Array, Array, Array]
    """Along z, y and x."""
    start: tuple[int, int, int]
    """Where the tile's own samples start."""


def _add_member(tile: Tile, member: Member, rule: Rule) -> None:
    """The planes are stacked into one tall plane, to save calls. They mix only in their margins, which are dropped.

    A 2-D bank takes a volume's slices in the same way.
    """
    (tree, shift), count = member, len(tile.sources[0])
    sides, flat = tile.sums.shape[2:], tile.sums.ndim - 2 - len(shift)  # `flat` axes are not transformed
    starts = [tree.reach + (start + n) % tree.period for start, n in zip(tile.corner[flat:], shift, strict=True)]
    lengths = [
        max(round_up(start + side + tree.reach, tree.period), _LEAST_BLOCKS * tree.period)
        for start, side in zip(starts, sides[flat:], strict=True)
    ]
    starts, lengths = [0] * flat + starts, [*sides[:flat], *lengths]
    cut = [slice(tile.margin - start, tile.margin - start + n) for start, n in zip(starts, lengths, strict=True)]
    tall = [np.ascontiguousarray(source[:, *cut]).reshape(-1, *lengths[flat + 1 :]) for source in tile.sources]
    shrunk, kept = _shrink_levels(tall, count, tree, rule, 0)

    cell, (depth, height, width) = (1, *tree.level.cell)[-3:], (1, *lengths)[-3:]
    weights = kept.reshape(count, depth // cell[0], height // cell[1], -1) ** np.float32(-rule.sparsity_power)
    weights *= np.float32(tree.level.channels**rule.size_power)
    tapers, (z, y, x) = (taper(cell[0]), taper(cell[1]), taper(cell[2])), (0, *starts)[-3:]
    window = _Window(shrunk.reshape(count, depth, height, width), weights, tapers, (z, y, x))
    _blend(window, aligned_empty((width,), np.float32), tile.sums.reshape(2, count, -1, *sides[-2:]))


def _shrink_levels(tall: list[Array], count: int, tree: Tree, rule: Rule, depth: int) -> tuple[Array, Array]:
    """The shrunk plane, and for each block of this level the sum of its squared gains."""
    stacks = [np.ascontiguousarray(tree.level.analyze(plane, 1, Position(depth))) for plane in tall]
    if depth + 1 < tree.levels:
        stacks[0][0] = _shrink_levels([stack[0] for stack in stacks], count, tree, rule, depth + 1)[0]
    bands, guide = (stack.reshape(len(stack), count, -1) for stack in (stacks[0], stacks[-1]))
    kept, scales = np.empty(bands.shape[1:], np.float32), scales_for(rule, tree.noise[depth])
    apply_gains(bands, guide, scales, tree.neighbours, rule, scratch_for(count, len(bands)), kept)
    return tree.level.synthesize(stacks[0], 1, Position(depth)), kept


@kernel
def _blend(window: _Window, line: Array, sums: Array) -> None:
    """Add the weighted samples to `sums[0]`, and their weights to `sums[1]`. `line` is room for a row of weights."""
    shrunk, weights, (deep, down, across), (front, top, left) = window
    for plane in range(len(shrunk)):
        for z in range(sums.shape[2]):
            layer, depth = divmod(front + z, len(deep))
            for y in range(sums.shape[3]):
                row, phase = divmod(top + y, len(down))
                if y == 0 or phase == 0:
                    for column in range(weights.shape[3]):
                        block_weight = weights[plane, layer, row, column] * deep[depth]
                        for x in range(len(across)):
                            line[np.uint64(column * len(across) + x)] = block_weight * across[x]
                for x in range(0, sums.shape[4], LANES):
                    weight = load(line, (left + x,)) * down[phase]
                    samples = load(shrunk, (plane, front + z, top + y, left + x))
                    store(sums, (0, plane, z, y, x), load(sums, (0, plane, z, y, x)) + samples * weight)
                    store(sums, (1, plane, z, y, x), load(sums, (1, plane, z, y, x)) + weight)
