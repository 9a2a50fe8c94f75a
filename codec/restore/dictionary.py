"""A dictionary's banks, and the shifted copies of them (*members*) whose results a pass averages."""

import functools
import math
import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from codec.banks.bank import Bank, level_of
from codec.banks.store import load
from codec.banks.structure import Layout
from codec.errors import OptionError
from codec.restore.gains import NEIGHBOURS
from codec.runtime.memory import Array, round_up

Named = str | os.PathLike[str] | Bank
Dictionary = Named | Sequence[Named]
"""A bank, or a union of banks. A string may list several, with commas between."""

_LEAST_SPAN = 16
_MOST_REACH = 64
_MOST_SHIFTS = 256


def banks_of(dictionary: Dictionary) -> list[Bank]:
    if isinstance(dictionary, str) and not os.path.isfile(dictionary):  # noqa: PTH113  # Path's raises on a long name
        dictionary = [name.strip() for name in dictionary.split(",")]
    listed: Sequence[Any] = dictionary if isinstance(dictionary, list | tuple) else [dictionary]
    if not listed or "" in listed:
        raise OptionError("the dictionary needs the name or the path of each of its banks")
    banks = [named if isinstance(named, Bank) else load(named) for named in listed]
    for bank in banks:
        if len(level_of(bank).cell) != 2:
            raise OptionError(f"the bank {bank.name} has more than two dimensions, so it cannot restore a picture")
    return banks


class Tree:
    """A bank with a number of wavelet levels, and the facts about its bands that shrinkage needs."""

    def __init__(self, bank: Bank, levels: int) -> None:
        self.bank, self.level, self.levels = bank, level_of(bank), levels
        side = max(self.level.cell)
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
            plane = np.random.default_rng(0).standard_normal((round_up(256, self.period),) * 2, np.float32)
            for depth in range(self.levels):
                subbands = np.asarray(self.level.analyze(plane, 1, depth))
                plane, variances[depth] = subbands[0], np.maximum(subbands.var(axis=(1, 2)), 1e-6)
        return variances

    @functools.cached_property
    def neighbours(self) -> Array:
        """[band, n]: the bands nearest in frequency, but for the lowpass."""
        count, filters = self.level.channels, self.bank.filters
        if filters.ndim == 2:
            places = np.indices(self.level.cell).reshape(2, -1)
            return _nearest(np.square(places[:, :, None] - places[:, None]).sum(axis=0))
        if len(filters) != count:  # a quincunx basis, with two directions to a band
            return _nearest(np.zeros((count, count)))
        spectra = np.abs(np.fft.fft2(filters, [2 * side for side in filters.shape[1:]])).reshape(count, -1)
        return _nearest(np.round(-spectra @ spectra.T / spectra.shape[1], 6))


def _nearest(distances: Array) -> Array:
    """A band with too few others is its own neighbour."""
    np.fill_diagonal(distances, distances.max() + 1)
    nearest = 1 + np.argsort(distances[:, 1:], axis=1, kind="stable")
    return np.ascontiguousarray(nearest[:, np.minimum(np.arange(NEIGHBOURS), len(nearest) - 2)])


@functools.cache
def block_dcts() -> tuple[Tree, ...]:
    """The default dictionary."""
    layouts = Layout.of(4), Layout.of(8), Layout.of(16)
    return tuple(Tree(Bank("dct", layout, [layout.stage(None, np.eye(layout.channels))]), 1) for layout in layouts)


def trees_of(dictionary: Dictionary) -> list[Tree]:
    """Small blocks get enough levels to span 16 pixels."""
    trees = []
    for bank in banks_of(dictionary):
        side = max(*level_of(bank).cell, 2)
        trees.append(Tree(bank, 1 if side >= 8 else math.ceil(math.log(_LEAST_SPAN - 0.5, side))))
    return trees


class Member(NamedTuple):
    tree: Tree
    shift: tuple[int, int]
    """How far above and to the left of the picture's corner its grid of blocks starts."""


def shifted(trees: Sequence[Tree], count: int, turn: int = 0) -> list[Member]:
    """`count` members, taking the trees in turn. Each pass, numbered by `turn`, gets further trees and shifts."""
    members = []
    for n in range(turn * count, (turn + 1) * count):
        number, place = divmod(n, len(trees))
        tree = trees[place]
        y, x = _shifts(tree.period)[number % len(_shifts(tree.period))]
        stagger = 3 * place  # so that different banks' blocks do not end at the same pixels
        members.append(Member(tree, ((y + stagger) % tree.period, (x + 2 * stagger) % tree.period)))
    return members


def grid_shifts(period: int, count: int) -> list[tuple[int, int]]:
    """From (0, 0) on, evenly spread over a block, or over as many blocks as `count` needs."""
    if count > _MOST_SHIFTS:
        raise OptionError(f"{count} shifts are past the limit of {_MOST_SHIFTS}")
    return _shifts(round_up(math.isqrt(count - 1) + 1, period))[:count]


@functools.cache
def _shifts(period: int) -> list[tuple[int, int]]:
    """Shifts in an order that keeps each as far as possible from those before it, overall and along each axis."""
    points = np.indices((period, period)).reshape(2, -1).T
    crowding, order = np.zeros(len(points)), []
    for _ in points[:_MOST_SHIFTS]:
        y, x = points[chosen := np.round(crowding, 9).argmin()]
        order.append((int(y), int(x)))
        gaps = np.minimum((points - (y, x)) % period, ((y, x) - points) % period)
        crowding += 1 / (1 + np.square(gaps).sum(axis=1)) + (1 / (1 + 4 * np.square(gaps))).sum(axis=1) / period
        crowding[chosen] = np.inf
    return order
