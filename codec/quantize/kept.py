"""Coefficients kept between the trials of a search, in half the memory of floats."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from codec.quantize.scalar import NEAREST, NO_OFFSETS, dequantize, quantize
from codec.runtime.memory import Array
from codec.transform.blocks import Blocks, Patch


class Piece(NamedTuple):
    """Coefficients of one plane of a strip, starting at block column `left`."""

    plane: int
    left: int
    coefficients: Patch


Analysis = Callable[[range], Iterator[Piece]]
"""The transform of one strip of a picture."""


def remembering(analyze: Analysis) -> Analysis:
    """`analyze`, but working on each strip once only."""
    strips: dict[range, list[tuple[int, int, Array, Array]]] = {}

    def recall(strip: range) -> Iterator[Piece]:
        if strip not in strips:
            strips[strip] = [(plane, left, *_pack(patch)) for plane, left, patch in analyze(strip)]
        for plane, left, levels, steps in strips[strip]:
            coefficients = Blocks.empty(len(levels), levels.shape[2], np.float32).patch()
            dequantize(Blocks.of(levels).patch(), steps, NO_OFFSETS, coefficients)
            yield Piece(plane, left, coefficients)

    return recall


def _pack(coefficients: Patch) -> tuple[Array, Array]:
    """Each band gets the finest step that 16 bits allow."""
    peaks = np.abs(coefficients.values).max(axis=0).max(axis=1)
    steps = (np.maximum(peaks, 1e-3) / 32000).astype(np.float32)
    levels = Blocks.empty(len(coefficients.data), coefficients.columns, np.int16)
    quantize(coefficients, steps, NEAREST, levels.patch())
    return levels.values.copy(), steps
