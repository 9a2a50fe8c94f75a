"""Fewer colours for the flat and sharp parts of a page.

A colour always becomes the same entry of the palette, so a letter that repeats still repeats exactly, and nothing
rings. The palette is the encoder's own affair: the screen code learns it from the pixels.
"""

from typing import NamedTuple, Self

import numpy as np

from codec.runtime.access import load, load_rows
from codec.runtime.kernel import inlined, kernel
from codec.runtime.lanes import lane_numbers, select, split, true_lanes, zeros_like
from codec.runtime.memory import LANES, Array
from codec.runtime.words import trailing_zeros

MOST_COLOURS = 1 << 17
"""With more than these outside its photographs, a picture is no page."""

_MOST_ENTRIES = 4096
_ALPHA_WEIGHT = 4096  # so large that colours of different alpha never merge
_LONG_RUN = 8
_GENTLE_STEP = 3
_FLAT_AREA = 256  # pixels; an entry with so many smooth ones keeps their colour exactly

BANDING = 48.0
"""A colour also gets an entry if its smooth pixels would be off by this many squared radii in all."""

RARITY = 0.05
"""A rare entry counts as this much farther for each bit that it costs. As a factor, it never splits near colours."""


class Colours(NamedTuple):
    """The distinct colours of some pixels, commonest first."""

    values: Array
    """uint8 [colour, channel]."""
    counts: Array
    smooth_counts: Array
    """The pixels in flat areas and gentle gradients, where a changed colour would show as a band."""
    runs: Array
    """The colour of each run of equal pixels."""
    lengths: Array

    @classmethod
    def of(cls, pixels: Array, is_counted: Array) -> Self:
        """Of the uint8 (height, width, channels) pixels that `is_counted` marks."""
        flat = _words(pixels)[is_counted]
        starts = np.flatnonzero(np.concatenate([[True], flat[1:] != flat[:-1]]))
        lengths = np.diff(starts, append=len(flat))
        distinct, runs = np.unique(flat[starts], return_inverse=True)
        is_gentle = (
            np.abs(np.diff(_bytes(flat[starts]).astype(np.int16), axis=0, prepend=0, append=0)).max(1) <= _GENTLE_STEP
        )
        is_smooth = (lengths >= _LONG_RUN) | (is_gentle[:-1] & is_gentle[1:])
        counts, smooth_counts = np.bincount(runs, lengths), np.bincount(runs, lengths * is_smooth)
        order = np.argsort(-counts, kind="stable")
        values = _bytes(distinct[order])[:, : pixels.shape[2]]
        return cls(values, counts[order], smooth_counts[order], np.argsort(order)[runs], lengths)

    def reduced(self, radius: float, has_alpha: bool, widening: float = 0.0) -> Array:
        """What each of `values` becomes, with entries about `radius` apart. Alpha stays as it is.

        `widening`, from 0 to 1, raises `RARITY`. It reaches the errors that lie between two sizes of palette.
        """
        channels = self.values.shape[1]
        weights = np.array([1] * (channels - 1) + [_ALPHA_WEIGHT if has_alpha else 1])
        points = np.zeros((len(self.values), 4), np.float32)
        points[:, :channels] = self.values * weights
        entries, nearest = np.ones((5, _MOST_ENTRIES), np.float32), np.zeros(len(points), np.int64)
        reaches = radius**2 * np.minimum(BANDING / np.maximum(self.smooth_counts, 1), 1)
        count = _choose_entries(points, reaches, entries, nearest) if radius >= 1 else 0
        if not count:
            return self.values
        pull = self.counts + 16 * self.smooth_counts
        founders = np.unique(nearest, return_index=True)[1]
        may_move = self.smooth_counts[founders] < _FLAT_AREA
        for is_last in False, True:  # Lloyd's algorithm
            totals = np.bincount(nearest, pull, count)
            for channel in range(channels):
                sums = np.bincount(nearest, pull * points[:, channel], count)
                np.copyto(
                    entries[channel, :count], np.rint(sums / totals.clip(1)), "same_kind", may_move & (totals > 0)
                )
            uses = np.bincount(nearest, self.counts - self.smooth_counts, count) + 1
            entries[4, :count] = 1 + (RARITY + 16 * widening * is_last) * np.log2(uses.max() / uses)
            _assign(points, entries, count, nearest)
        return np.rint(entries[:channels, nearest].T / weights).astype(np.uint8)  # type: ignore[no-any-return]

    def squared_error(self, reduced: Array) -> float:
        return float(self.counts @ np.square(reduced.astype(np.int64) - self.values).sum(axis=1))

    def painted(self, reduced: Array, is_counted: Array) -> Array:
        """The picture again, in the `reduced` colours. Pixels that were not counted get the commonest."""
        entries = _words(reduced)
        words = np.full(is_counted.shape, entries[0])
        words[is_counted] = entries[self.runs].repeat(self.lengths)
        return _bytes(words)[:, :, : reduced.shape[1]]


def _words(colours: Array) -> Array:
    """Each colour, along the last axis, as one uint32."""
    padded = np.zeros((*colours.shape[:-1], 4), np.uint8)
    for channel in range(colours.shape[-1]):
        padded[..., channel] = colours[..., channel]
    return padded.view("<u4")[..., 0]


def _bytes(words: Array) -> Array:
    return words.view(np.uint8).reshape(*words.shape, 4)


@kernel
def _choose_entries(points: Array, reaches: Array, entries: Array, nearest: Array) -> int:
    """A colour becomes an entry unless an earlier one is within its squared reach. Returns how many; 0 if too many."""
    count = 0
    for n in range(len(points)):
        nearest[n], cost = _cheapest(points[n], entries, count)
        if cost > reaches[n]:
            if count == _MOST_ENTRIES:
                return 0
            for channel in range(4):
                entries[channel, count] = points[n, channel]
            nearest[n], count = count, count + 1
    return count


@kernel
def _assign(points: Array, entries: Array, count: int, nearest: Array) -> None:
    for n in range(len(points)):
        nearest[n] = _cheapest(points[n], entries, count)[0]


@inlined
def _cheapest(point: Array, entries: Array, count: int) -> tuple[int, float]:
    """The entry with the least squared distance times its factor in row 4; and that product."""
    best, least = 0, np.float32(1e30)
    for first in range(0, count, LANES):
        rows = split(load_rows(entries, (0, first), (0, 1, 2, 3)))
        distances = zeros_like(rows[0])
        for channel in range(4):
            distances = distances + (rows[channel] - point[channel]) * (rows[channel] - point[channel])
        costs = select(lane_numbers(np.int32) < count - first, distances * load(entries, (4, first)), 1e30)
        better = true_lanes(costs < least)
        while better:
            entry, better = first + trailing_zeros(better), better & better - 1
            distance = np.float32(0)
            for channel in range(4):
                distance += (entries[channel, entry] - point[channel]) * (entries[channel, entry] - point[channel])
            if distance * entries[4, entry] < least:
                best, least = entry, distance * entries[4, entry]
    return best, least  # type: ignore[return-value]
