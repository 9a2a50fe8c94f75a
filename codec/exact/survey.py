"""The encoder's look at a picture: which blocks are continuous tones, and which are flat, sharp or repeated."""

from typing import NamedTuple

import numpy as np

from codec.exact.blocks import BLOCK, BLOCK_BITS, map_shape
from codec.exact.screen.canvas import colour_at, hashed
from codec.runtime.kernel import kernel
from codec.runtime.memory import Array

_FARTHEST_SPREAD = 48  # blocks


class Survey(NamedTuple):
    """Counts of pixels, for each block."""

    busy: Array
    """Those that differ from the one to the left or the one above."""
    unique: Array
    """Those that differ from both, in a patch of 4×2 pixels that the picture holds only once."""

    def cores(self, share: float) -> Array:
        """The block map of the areas in which at least this `share` of the pixels is unique."""
        reach = 3  # 56 pixels across, which a line of text does not fill
        return _neighbourhood_sums(self.unique, reach) >= share * BLOCK**2 * _neighbourhood_sums(self.unique >= 0, reach)

    def tones(self, share: float, least_unique: int) -> Array:
        """The `cores`, spread over the adjoining blocks that are busy and have `least_unique` pixels."""
        marked, is_open = self.cores(share), (self.busy >= BLOCK**2 * 3 // 8) & (self.unique >= least_unique)
        for _ in range(_FARTHEST_SPREAD):
            added = is_open & ~marked & (_neighbourhood_sums(marked, 1) > 0)
            if not added.any():
                break
            marked |= added
        return marked | (_neighbourhood_sums(marked, 1) >= 5)  # type: ignore[no-any-return]

    def busy_areas(self) -> Array:
        """The block map of all but the flat areas. If those are few, it marks every block."""
        marked = _neighbourhood_sums(self.busy, 1) > BLOCK**2 // 2
        return marked | (marked.mean() > 0.9)  # type: ignore[no-any-return]


def survey(pixels: Array) -> Survey:
    """Of contiguous uint16 pixels."""
    height, width, _ = pixels.shape
    busy, unique = np.zeros((2, *map_shape(height, width)), np.int32)
    sightings = np.zeros(1 << min((height * width).bit_length() + 2, 24), np.uint8)
    _survey(pixels, np.zeros((2, width + 3), np.int64), sightings, busy, unique)
    return Survey(busy, unique)


def _neighbourhood_sums(counts: Array, reach: int) -> Array:
    padded, (rows, columns) = np.pad(counts.astype(np.int32), reach), counts.shape
    down = sum(padded[n : n + rows] for n in range(2 * reach + 1))
    return sum(down[:, n : n + columns] for n in range(2 * reach + 1))  # type: ignore[index, return-value]


@kernel
def _survey(pixels: Array, lines: Array, sightings: Array, busy: Array, unique: Array) -> None:
    """The first pass counts each patch by its hash, and the second finds those that came once."""
    height, width, _ = pixels.shape
    for is_counting in (True, False):
        for y in range(height):
            line, above = lines[y & 1], lines[~y & 1]
            for x in range(width):
                line[x + 3] = colour_at(pixels, y, x)
            for x in range(width if y else 0):
                is_new_across, is_new_down = line[x + 3] != line[x + 2], line[x + 3] != above[x + 3]
                if is_counting and (is_new_across or is_new_down):
                    busy[y >> BLOCK_BITS, x >> BLOCK_BITS] += 1
                if is_new_across and is_new_down:
                    key = 0
                    for n in range(4):
                        key = hashed(key + 3 * above[x + n], line[x + n])
                    cell = np.uint64(key >> 36 & len(sightings) - 1)
                    if is_counting:
                        sightings[cell] = min(sightings[cell] + 1, 2)
                    elif sightings[cell] == 1:
                        unique[y >> BLOCK_BITS, x >> BLOCK_BITS] += 1
