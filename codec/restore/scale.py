"""Conversion from a caller's samples to the float planes that the methods work on, and back."""

from typing import Any

import numpy as np

from codec.media.picture import strips_of
from codec.restore.noise import noise_of, unclip
from codec.runtime.memory import Array
from codec.transform.colour import opponent

_CONTRAST = 255


class Scale:
    """Planes are in the opponent colour space, and stretched so that the known samples span 255.

    Attributes:
        unit: What 1 in the planes is in the samples.
        white: The largest sample that the type holds; None for floats.
    """

    def __init__(self, colours: Array, known: Array | None = None) -> None:
        """`colours` is [y, x, 1 or 3 channels], or a volume of those. Only its `known` pixels are read or kept."""
        # The rows of a volume's slices are converted as those of one tall picture.
        self._sides = colours.shape[:-1]
        colours = colours.reshape(-1, *colours.shape[-2:])
        self._colours, self._known = colours, None if known is None else known.reshape(*colours.shape[:2], 1)
        self._matrix = opponent(colours.shape[2], 8).forward.astype(np.float32)
        is_float = colours.dtype.kind == "f"
        self._limits: Any = np.finfo(colours.dtype) if is_float else np.iinfo(colours.dtype)
        self.white = None if is_float else float(self._limits.max)
        counted = True if self._known is None else self._known
        low = float(colours.min(where=counted, initial=self._limits.max))
        high = float(colours.max(where=counted, initial=self._limits.min))
        self._centre, self.unit = low / 2 + high / 2, (high / _CONTRAST - low / _CONTRAST) or 1.0
        self._is_unsigned = colours.dtype.kind == "u"
        self._is_clipped = self._is_unsigned and (low == 0 or high == self.white)

    def noise(self) -> float:
        """An estimate, in the samples' units."""
        if self._is_unsigned:
            return noise_of(self._colours.reshape(*self._sides, -1), self.white)
        return noise_of(self._stretched(slice(None)).reshape(*self._sides, -1), None) * self.unit

    def planes(self) -> Array:
        planes = np.empty((len(self._matrix), *self._colours.shape[:2]), np.float32)
        for rows in strips_of(self._colours):
            planes[:, rows] = np.einsum("pc,yxc->pyx", self._matrix, self._stretched(rows))
        return planes.reshape(-1, *self._sides)

    def replace(self, planes: Array, noise: float = 0) -> None:
        """Overwrite the colours. `noise` is what they had before they were denoised."""
        planes = planes.reshape(-1, *self._colours.shape[:2])
        for rows in strips_of(self._colours):
            samples = np.einsum("pc,pyx->yxc", self._matrix, planes[:, rows]).astype(float) * self.unit + self._centre
            if noise and self.white and self._is_clipped:
                samples = unclip(samples, min(noise, self.white), self.white)
            samples = (np.rint(samples) if self.white else samples).clip(self._limits.min, self._limits.max)
            np.copyto(self._colours[rows], samples, "unsafe", True if self._known is None else ~self._known[rows])

    def _stretched(self, rows: slice) -> Array:
        centred = self._colours[rows].astype(float) - self._centre
        if self._known is not None:
            centred *= self._known[rows]
        return np.asarray(centred / self.unit, np.float32)
