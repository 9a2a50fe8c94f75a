"""Cheap guesses from a few lines of a picture. They spare a photograph the exact codes, even their import."""

from typing import NamedTuple, Self

import numpy as np

from codec.runtime.memory import Array

_FEWEST_LINES, _LINES_A_SAMPLE = 12, 64
_COUNTED_COLOURS = 1024


class Glance(NamedTuple):
    lines: Array
    """[line, column, channel]: some lines, evenly spread."""
    above: Array
    """The line above each."""
    flat: float
    """The share of samples that equal both the one to the left and the one above."""
    planar: float
    """The share that equal left + above - corner, as in flat areas, ramps and along straight edges."""

    @classmethod
    def at(cls, pixels: Array) -> Self:
        height, _, channels = pixels.shape
        stride = min(max(height // _FEWEST_LINES, 1), _LINES_A_SAMPLE) | 1  # odd, to keep off any grid
        first = min(stride // 2 + 1, height - 1)
        lines = np.ascontiguousarray(pixels[first::stride])
        above = pixels[first - 1 :: stride][: len(lines)] if first else lines
        down = (lines - above).reshape(len(lines), -1)
        is_planar, count = down[:, channels:] == down[:, :-channels], max(down[:, channels:].size, 1)
        is_flat = is_planar & (down[:, channels:] == 0)
        is_flat &= (samples := lines.reshape(down.shape))[:, channels:] == samples[:, :-channels]
        return cls(lines, above, np.count_nonzero(is_flat) / count, np.count_nonzero(is_planar) / count)

    @property
    def may_be_page(self) -> bool:
        """Whether it is mostly flat, or has flat areas that end in sharp edges, as around text."""
        if not 0.2 < self.flat < 0.6:
            return self.flat >= 0.6
        steps = np.abs(np.diff(self.lines[:, :, self.lines.shape[2] // 3].astype(np.int32)))
        is_edge = (steps[:, :-2] + steps[:, 1:-1] == 0) & (steps[:, 2:] > np.iinfo(self.lines.dtype).max // 10)
        return bool(np.count_nonzero(is_edge) > 0.002 * is_edge.size)

    def colour_count(self) -> int:
        """Among about a thousand pixels."""
        pixels = self.lines.reshape(-1, self.lines.shape[2])
        pixels = pixels[:: max(len(pixels) // _COUNTED_COLOURS, 1) | 1].astype(np.int64)
        words = np.sort(pixels @ (1 << 16 * np.arange(pixels.shape[1])))
        return 1 + int(np.count_nonzero(np.diff(words)))

    @property
    def has_few_colours(self) -> bool:
        """As a dithered or indexed picture has."""
        return self.colour_count() <= (256 if self.lines.shape[2] >= 3 else 32)

    def fewest_bits(self) -> float:
        """A low guess at the bits that a pixel takes without loss."""
        errors = np.diff(self.lines.astype(np.float32) - self.above, axis=1)
        if errors.size == 0 or self.has_few_colours:
            return 0.0
        if errors.shape[2] >= 3:
            errors[:, :, 0:3:2] -= errors[:, :, 1:2]
        smallest = np.abs(errors[errors != 0]).min(initial=65535)  # samples may be scaled up from fewer bits
        return float(0.6 * errors.shape[2] * np.log2(1 + np.abs(errors) / smallest).mean())
