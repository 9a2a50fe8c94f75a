"""Shrinking a picture's coefficients in each member of a dictionary, and blending the results.

At each pixel, the blend favours the members whose block there has the fewest coefficients left.
"""

import functools
from collections.abc import Sequence

import numpy as np

from codec.restore.dictionary import Member, Tree
from codec.restore.gains import Rule, apply_gains, scales_for, scratch_for
from codec.restore.tiles import Tile, by_tiles
from codec.runtime.access import load, store
from codec.runtime.kernel import kernel
from codec.runtime.memory import LANES, Array, aligned_empty, round_up

_LEAST_BLOCKS = 4  # along a side, so that a band fills a vector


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


def _add_member(tile: Tile, member: Member, rule: Rule) -> None:
    """The planes are stacked into one tall plane, to save calls. They mix only in their margins, which are dropped."""
    (tree, shift), count = member, len(tile.sources[0])
    top, left = (tree.reach + (start + n) % tree.period for start, n in zip(tile.corner, shift, strict=True))
    height, width = (
        max(round_up(before + side + tree.reach, tree.period), _LEAST_BLOCKS * tree.period)
        for before, side in zip((top, left), tile.sums.shape[2:], strict=True)
    )
    windows = (source[:, tile.margin - top :, tile.margin - left :][:, :height, :width] for source in tile.sources)
    shrunk, kept = _shrink_levels([np.concatenate(window) for window in windows], count, tree, rule, 0)
    rows, columns = tree.level.cell
    weights = kept.reshape(count, height // rows, -1) ** np.float32(-rule.sparsity_power)
    weights *= np.float32(tree.level.channels**rule.size_power)
    line = aligned_empty((width,), np.float32)
    _blend(shrunk.reshape(count, height, width), weights, taper(rows), taper(columns), top, left, line, tile.sums)


def _shrink_levels(tall: list[Array], count: int, tree: Tree, rule: Rule, depth: int) -> tuple[Array, Array]:
    """The plane, and the noise that each block of this level kept."""
    stacks = [np.ascontiguousarray(tree.level.analyze(plane, 1, depth)) for plane in tall]
    if depth + 1 < tree.levels:
        stacks[0][0] = _shrink_levels([stack[0] for stack in stacks], count, tree, rule, depth + 1)[0]
    bands, guide = (stack.reshape(len(stack), count, -1) for stack in (stacks[0], stacks[-1]))
    kept, scales = np.empty(bands.shape[1:], np.float32), scales_for(rule, tree.noise[depth])
    apply_gains(bands, guide, scales, tree.neighbours, rule, scratch_for(count, len(bands)), kept)
    return tree.level.synthesize(stacks[0], 1, depth), kept


@kernel
def _blend(
    shrunk: Array, weights: Array, down: Array, across: Array, top: int, left: int, line: Array, sums: Array
) -> None:
    """Add the weighted pixels from (top, left) on to `sums[0]`, and their weights to `sums[1]`."""
    for plane in range(len(shrunk)):
        for y in range(sums.shape[2]):
            row, phase = divmod(top + y, len(down))
            if y == 0 or phase == 0:
                for column in range(weights.shape[2]):
                    for x in range(len(across)):
                        line[np.uint64(column * len(across) + x)] = weights[plane, row, column] * across[x]
            for x in range(0, sums.shape[3], LANES):
                weight, pixels = load(line, (left + x,)) * down[phase], load(shrunk, (plane, top + y, left + x))
                store(sums, (0, plane, y, x), load(sums, (0, plane, y, x)) + pixels * weight)
                store(sums, (1, plane, y, x), load(sums, (1, plane, y, x)) + weight)
