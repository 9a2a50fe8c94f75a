"""The encoder's look at a picture: which blocks are continuous tones, and which are flat, sharp or repeated."""

import functools
from typing import NamedTuple

import numpy as np

from codec.exact.blocks import BLOCK, BLOCK_BITS, map_shape
from codec.exact.screen.canvas import colour_at, hashed, sample_of
from codec.runtime.kernel import inlined, kernel
from codec.runtime.memory import Array, read_only

_AREA = BLOCK**2
_REACH = 3  # a window of 7×7 blocks, which one line of text does not fill
_FARTHEST_SPREAD = 48  # blocks
_SHARP_STEP = 32


class Survey(NamedTuple):
    """Counts of pixels, for each block."""

    busy: Array
    """Those that differ from the one to the left or the one above."""
    unique: Array
    """Those that differ from both, in a patch of 4×2 pixels that the picture holds only once."""
    sharp: Array
    """Those that end a flat run with a large step, as the edges of letters do."""

    def tones(self, share: float, least_unique: int) -> Array:
        """The block map of the photographs.

        Each starts where a `share` of the pixels is unique, and few are sharp. It spreads over the adjoining blocks
        that are busy, not sharp, and have `least_unique` pixels; and at last takes in its rim.
        """
        window = _AREA * _sums_around(self.unique >= 0, _REACH)
        marked = (_sums_around(self.unique, _REACH) >= share * window) & (
            _sums_around(self.sharp, _REACH) < window / 64
        )
        is_open = (self.busy >= _AREA * 3 // 8) & (self.unique >= least_unique) & (self.sharp == 0)
        for _ in range(_FARTHEST_SPREAD):
            added = is_open & ~marked & (_sums_around(marked, 1) > 0)
            if not added.any():
                break
            marked |= added
        marked |= (self.unique >= _AREA * 3 // 8) & (_sums_around(marked, 1) > 0)
        return np.asarray(marked | (_sums_around(marked, 1) >= 5))

    def busy_areas(self) -> Array:
        """The block map of all but the flat areas. If those are few, it marks every block."""
        marked = _sums_around(self.busy, 1) > _AREA // 2
        return np.asarray(marked | (marked.mean() > 0.9))


def survey(pixels: Array) -> Survey:
    height, width, _ = pixels.shape
    found = Survey(*np.zeros((3, *map_shape(height, width)), np.int32))
    sightings = np.zeros(1 << min((height * width).bit_length() + 2, 24), np.uint8)
    _survey(read_only(pixels), np.zeros((2, width + 3), np.int64), sightings, found)
    return found


def _sums_around(counts: Array, reach: int) -> Array:
    padded, (rows, columns) = np.pad(counts.astype(np.int32), reach), counts.shape
    down = functools.reduce(np.add, (padded[n : n + rows] for n in range(2 * reach + 1)))
    return np.asarray(functools.reduce(np.add, (down[:, n : n + columns] for n in range(2 * reach + 1))))


@kernel
def _survey(pixels: Array, lines: Array, sightings: Array, found: Survey) -> None:
    """The first pass counts each patch by its hash, and the second finds those that came once."""
    height, width, _ = pixels.shape
    for is_counting in (True, False):
        for y in range(height):
            line, above = lines[y & 1], lines[~y & 1]  # each starts with three spare pixels
            for x in range(width):
                line[x + 3] = colour_at(pixels, y, x)
            for x in range(width if y else 0):
                block = y >> BLOCK_BITS, x >> BLOCK_BITS
                is_new_across, is_new_down = line[x + 3] != line[x + 2], line[x + 3] != above[x + 3]
                if is_counting and (is_new_across or is_new_down):
                    step = abs(sample_of(line[x + 3], 0) - sample_of(line[x + 2], 0))
                    found.busy[block] += 1
                    found.sharp[block] += x > 1 and step > _SHARP_STEP and line[x + 2] == line[x + 1]
                if is_new_across and is_new_down:
                    cell = np.uint64(_patch_hash(line, above, x) >> 36 & len(sightings) - 1)
                    if is_counting:
                        sightings[cell] = min(sightings[cell] + 1, 2)
                    elif sightings[cell] == 1:
                        found.unique[block] += 1


@inlined
def _patch_hash(line: Array, above: Array, x: int) -> int:
    key = 0
    for n in range(4):
        key = hashed(key + 3 * above[x + n], line[x + n])
    return key
