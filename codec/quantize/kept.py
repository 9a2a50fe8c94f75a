"""Coefficients kept between the trials of a search: as very fine levels, in half the memory of floats."""

from collections.abc import Callable, Sequence

import numpy as np

from codec.quantize.scalar import (
    NEAREST,
    NO_OFFSETS,
    ROWS_PER_TALLY,
    DeadZone,
    dequantize,
    empty_tally,
    quantize,
    tally_errors,
)
from codec.runtime.kernel import kernel
from codec.runtime.memory import Array
from codec.transform.blocks import BANDS, Blocks

Analysis = Callable[[range, Array, DeadZone], tuple[Blocks, Array]]
"""From a strip of a picture, steps [plane, band] and a dead zone, to its levels and their tally."""

# About as fine as int16 allows. They differ, or all the bands would cross a threshold at once as the real
# step changes, and the file's size would jump.
_FINE_STEPS = np.tile(np.linspace(0.13, 0.11, BANDS, dtype=np.float32), (4, 1))


def remembering(analyze: Analysis, subsampling: Sequence[tuple[int, int]]) -> Analysis:
    """`analyze`, but transforming each strip once only. Each plane fills 1 / (across, down) of its `Blocks`."""
    kept: dict[range, list[Array]] = {}

    def recall(strip: range, steps: Array, dead_zone: DeadZone) -> tuple[Blocks, Array]:
        if strip not in kept:
            planes = zip(analyze(strip, _FINE_STEPS, NEAREST)[0].values, subsampling, strict=True)
            kept[strip] = [
                plane[: len(plane) // down, :, : plane.shape[2] // across].copy() for plane, (across, down) in planes
            ]
        rows, _, columns = kept[strip][0].shape
        levels, tally = Blocks.empty(len(subsampling), rows, columns, np.int16), empty_tally(len(subsampling))
        coefficients = Blocks.empty(1, 1, columns, np.float32).data[0, 0]
        for n, fine in enumerate(kept[strip]):
            plane = levels.data[n, : len(fine)]
            plane[:, :, : fine.shape[2]] = fine
            _requantize(plane, fine.shape[2], _FINE_STEPS[0], coefficients, steps[n], dead_zone, tally[n])
        return levels, tally

    return recall


@kernel
def _requantize(
    levels: Array, columns: int, fine: Array, coefficients: Array, steps: Array, dead_zone: DeadZone, tally: Array
) -> None:
    for row in range(len(levels)):
        dequantize(levels[row], 0, columns, fine, NO_OFFSETS, coefficients)
        quantize(coefficients, 0, columns, steps, dead_zone, levels[row], 0)
        if row % ROWS_PER_TALLY == 0:
            tally_errors(coefficients, 0, columns, steps, levels[row], 0, tally)
