"""Keeping a picture's coefficients between the trials of a search. They are held as very fine int16 levels."""

from collections.abc import Callable, Sequence

import numpy as np

from codec.quantize.scalar import NEAREST, NO_OFFSETS, Quantiser, dequantize, quantize_and_tally
from codec.runtime.kernel import kernel
from codec.runtime.memory import Array
from codec.transform.blocks import Blocks

Analysis = Callable[[range, Quantiser], Blocks]
"""From a strip of a picture to its levels."""


def remembering(analyze: Analysis, fine_step: float, subsampling: Sequence[tuple[int, int]]) -> Analysis:
    """`analyze`, but transforming each strip once only.

    At `fine_step`, every level must fit int16. Each plane fills 1 / (across, down) of its `Blocks`.
    """
    kept: dict[range, list[Array]] = {}

    def recall(strip: range, quantiser: Quantiser) -> Blocks:
        count, bands = quantiser.steps.shape
        # Equal steps would make all bands cross a threshold at once as the real step changes, and the size jump.
        fine = np.linspace(fine_step, 1.2 * fine_step, bands, dtype=np.float32)
        if strip not in kept:
            planes = analyze(strip, Quantiser.of(np.tile(fine, (count, 1)), quantiser.scan, NEAREST)).values
            kept[strip] = [
                plane[: len(plane) // down, :, : plane.shape[2] // across].copy()
                for plane, (across, down) in zip(planes, subsampling, strict=True)
            ]
        rows, _, columns = kept[strip][0].shape
        levels = Blocks.empty(count, rows, columns, np.int16, bands)
        coefficients = Blocks.empty(1, 1, columns, np.float32, bands).data[0, 0]
        for n, plane in enumerate(kept[strip]):
            levels.data[n, : len(plane), :, : plane.shape[2]] = plane
            _requantize(levels.data, n, len(plane), plane.shape[2], fine, coefficients, quantiser)
        return levels

    return recall


@kernel
def _requantize(
    levels: Array, plane: int, rows: int, columns: int, fine: Array, coefficients: Array, quantiser: Quantiser
) -> None:
    for row in range(rows):
        dequantize(levels[plane, row], 0, columns, fine, NO_OFFSETS, coefficients)
        quantize_and_tally(coefficients, 0, columns, quantiser, plane, row, levels, 0)
