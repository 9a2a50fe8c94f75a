"""A dictionary's banks, and the shifted copies of them (*members*) whose results a pass averages."""

import functools
import math
import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from codec.banks.bank import Bank, level_of
from codec.banks.level import Position
from codec.banks.store import load
from codec.banks.structure import Layout
from codec.errors import OptionError
from codec.restore.gains import NEIGHBOURS
from codec.runtime.memory import Array, round_up

Named = str | os.PathLike[str] | Bank
Dictionary = Named | Sequence[Named]
"""A bank, or a union of banks. A string may list several, with commas between."""

UNIONS = {"dirlot-union": ("vm2-10", *(f"dirlot-2-{angle}-order4" for angle in (30, 60, 120, 150)))}
"""Names for several banks at once. This one is the NSOLT paper's rival: an isotropic bank and four DirLOTs."""

_LEAST_SPAN = {2: 16, 3: 4}  # by dimensions: a small block gets enough wavelet levels to span this many samples
_VOLUME_BLOCKS = [(8, 3), (4, 3), (8, 2)]  # the default dictionary: each block's side, and its dimensions
_MOST_REACH = 64
_MOST_SHIFTS = 256


def banks_of(dictionary: Dictionary, dimensions: int = 2) -> list[Bank]:
    """For a picture, or with 3 dimensions for a volume."""
    if isinstance(dictionary, str) and not os.path.isfile(dictionary):  # noqa: PTH113  # Path's raises on a long name
        dictionary = [name.strip() for name in dictionary.split(",")]
    listed: Sequence[Any] = dictionary if isinstance(dictionary, list | tuple) else [dictionary]
    if not listed or "" in listed:
        raise OptionError("the dictionary needs the name or the path of each of its banks")
    listed = [each for named in listed for each in (UNIONS.get(named, [named]) if isinstance(named, str) else [named])]
    banks = [named if isinstance(named, Bank) else load(named) for named in listed]
    for bank in banks:
        if level_of(bank).dimensions > dimensions:
            most, what = ("two", "picture") if dimensions == 2 else ("three", "volume")
            raise OptionError(f"the bank {bank.name} has more than {most} dimensions, so it cannot restore a {what}")
    return banks


class Tree:
    """A bank with a number of wavelet levels, and the facts about its bands that shrinkage needs.

    A 1-D bank runs along `dimensions` axes. Any other has its own number, so a 2-D bank takes a volume slice by slice.
    """

    def __init__(self, bank: Bank, dimensions: int, levels: int | None = None) -> None:
        self.bank, self.level = bank, level_of(bank, dimensions)
        side, span = max(self.level.cell), _LEAST_SPAN[self.level.dimensions]
        self.levels = levels or (1 if side >= 8 else math.ceil(math.log(span - 0.5, max(side, 2))))
        self.period = math.lcm(*self.level.period) * math.lcm(*self.level.cell) ** (self.levels - 1)
        """What the sides of a plane are multiples of."""
        blocks = 2 * ((max(bank.order, default=_MOST_REACH) + 1) // 2)  # there in analysis, and back in synthesis
        reach = blocks * side * sum(max(side, 2) ** depth for depth in range(self.levels))
        self.reach = round_up(min(reach, _MOST_REACH), self.period)
        """How many pixels beyond its own block a pixel's result depends on."""

    @functools.cached_property
    def noise(self) -> Array:
        """[depth, band]: the variance that white noise of variance 1 has there."""
        variances = np.ones((self.levels, self.level.channels), np.float32)
        if self.bank.redundancy > 1 or self.bank.dual is not self.bank:
            side = round_up(256 if self.level.dimensions == 2 else 64, self.period)
            plane = np.random.default_rng(0).standard_normal((side,) * self.level.dimensions, np.float32)
            for depth in range(self.levels):
                subbands = np.asarray(self.level.analyze(plane, 1, Position(depth)))
                plane = subbands[0]
                variances[depth] = np.maximum(subbands.reshape(len(subbands), -1).var(axis=1), 1e-6)
        return variances

    @functools.cached_property
    def neighbours(self) -> Array:
        """[band, n]: the bands nearest in frequency, but for the lowpass."""
        count, filters = self.level.channels, self.bank.filters
        if filters.ndim == 2:
            places = np.indices(self.level.cell).reshape(self.level.dimensions, -1)
            return _nearest(np.square(places[:, :, None] - places[:, None]).sum(axis=0))
        if len(filters) != count:  # a quincunx basis, with two directions to a band
            return _nearest(np.zeros((count, count)))
        grid, axes = [2 * side for side in filters.shape[1:]], range(1, filters.ndim)
        spectra = np.abs(np.fft.fftn(filters, grid, axes)).reshape(count, -1)
        return _nearest(np.round(-spectra @ spectra.T / spectra.shape[1], 6))


def _nearest(distances: Array) -> Array:
    """A band with too few others is its own neighbour."""
    np.fill_diagonal(distances, distances.max() + 1)
    nearest = 1 + np.argsort(distances[:, 1:], axis=1, kind="stable")
    return np.ascontiguousarray(nearest[:, np.minimum(np.arange(NEIGHBOURS), len(nearest) - 2)])


@functools.cache
def block_dcts(dimensions: int) -> tuple[Tree, ...]:
    """The default dictionary. For a volume it has square blocks too, which suit slices that differ much."""
    trees = []
    for side, axes in [(4, 2), (8, 2), (16, 2)] if dimensions == 2 else _VOLUME_BLOCKS:
        layout = Layout.of(side)
        trees.append(Tree(Bank("dct", layout, [layout.stage(None, np.eye(side))]), axes, levels=1))
    return tuple(trees)


def trees_of(dictionary: Dictionary, dimensions: int) -> list[Tree]:
    return [Tree(bank, dimensions) for bank in banks_of(dictionary, dimensions)]


class Member(NamedTuple):
    tree: Tree
    shift: tuple[int, ...]
    """How far before the picture's corner its grid of blocks starts, along each axis that it transforms."""


def shifted(trees: Sequence[Tree], count: int, turn: int = 0) -> list[Member]:
    """`count` members, taking the trees in turn. Each pass, numbered by `turn`, gets further trees and shifts."""
    members = []
    for n in range(turn * count, (turn + 1) * count):
        number, place = divmod(n, len(trees))
        tree = trees[place]
        shifts = _shifts(tree.period, tree.level.dimensions)
        stagger = 3 * place  # so that different banks' blocks do not end at the same pixels
        shift = ((along + k * stagger) % tree.period for k, along in enumerate(shifts[number % len(shifts)], 1))
        members.append(Member(tree, tuple(shift)))
    return members


def grid_shifts(period: int, count: int) -> list[tuple[int, ...]]:
    """From (0, 0) on, evenly spread over a block, or over as many blocks as `count` needs."""
    if count > _MOST_SHIFTS:
        raise OptionError(f"{count} shifts are past the limit of {_MOST_SHIFTS}")
    return _shifts(round_up(math.isqrt(count - 1) + 1, period), 2)[:count]


@functools.cache
def _shifts(period: int, dimensions: int) -> list[tuple[int, ...]]:
    """Shifts in an order that keeps each as far as possible from those before it, overall and along each axis."""
    points = np.indices((period,) * dimensions).reshape(dimensions, -1).T
    crowding, order = np.zeros(len(points)), []
    for _ in points[:_MOST_SHIFTS]:
        point = points[chosen := np.round(crowding, 9).argmin()]
        order.append(tuple(point.tolist()))
        gaps = np.minimum((points - point) % period, (point - points) % period)
        crowding += 1 / (1 + np.square(gaps).sum(axis=1)) + (1 / (1 + 4 * np.square(gaps))).sum(axis=1) / period
        crowding[chosen] = np.inf
    return order
