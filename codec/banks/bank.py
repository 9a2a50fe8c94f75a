"""A filter bank, and its wavelet trees (Muramatsu 3.3.4)."""

import numbers
from collections.abc import Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from codec.banks.level import Level
from codec.banks.polyphase import Expansion
from codec.banks.structure import Layout, Stage, orders
from codec.errors import CodecError
from codec.runtime.memory import Array
from codec.runtime.threads import thread_count

MOST_LEVELS = 32


class Bank:
    """A filter bank with perfect reconstruction. `codec.banks.load` makes one.

    Attributes:
        name: The stored name, or the stem of the file.
        design: What the file records of its design: the family, the objective, the figure reached.
    """

    def __init__(self, name: str, layout: Layout, stages: list[Stage], design: Mapping[str, Any] | None = None) -> None:
        self.name, self.design = name, MappingProxyType(dict(design or {}))
        self._layout, self._stages = layout, stages

    def __repr__(self) -> str:
        return f"<Bank {self.name!r}: {self.channels} channels, order {self.order}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.name, self._layout, self._stages, dict(self.design))

    @property
    def channels(self) -> int:
        """How many filters there are. On a picture, a 1-D bank gives the square of this many subbands."""
        return self._layout.channels

    @property
    def order(self) -> tuple[int, ...]:
        """Along each axis: a filter spans this many blocks, and one more."""
        return orders(self._layout, self._stages)

    @property
    def decimation(self) -> Array:
        """The decimation matrix, (1, 1) for a 1-D bank."""
        return np.array(self._layout.decimation)

    @property
    def redundancy(self) -> float:
        """Coefficients to a sample, in one level."""
        return self._layout.channels / self._layout.samples

    @property
    def dual(self) -> "Bank":
        """The bank whose `synthesize` is the adjoint of this one's `analyze`, and the reverse.

        An orthonormal bank or a tight frame is its own dual.
        """
        return self

    @cached_property
    def filters(self) -> Array:
        """The analysis filters' impulse responses: float64 (channels, taps) or (channels, height, width)."""
        expansion = Expansion(self._layout, [stage.axis for stage in self._stages])
        filters = expansion.filters(self._stages).reshape(-1, *expansion.shape)
        filters.flags.writeable = False
        return filters

    def analyze(self, image: ArrayLike, levels: int = 1, *, threads: int | None = None) -> list[Array]:
        """The subbands: the lowpass, then each level's others, from the coarsest level to the finest.

        They hold the energy of `image` if the bank is its own dual, and as many samples if its redundancy is 1.
        They are float32 for float32, and else float64. A 1-D bank also takes a 1-D signal.
        """
        if not isinstance(levels, numbers.Integral) or not 1 <= levels <= MOST_LEVELS:
            raise CodecError(f"levels must be a whole number from 1 to {MOST_LEVELS}, not {levels!r}")
        (lowpass,), threads = as_floats([image]), thread_count(threads)
        is_line = lowpass.ndim == 1 == self._layout.dimensions
        if not lowpass.size or not (is_line or lowpass.ndim == len(self._level.cell)):
            raise CodecError(f"{self.name} needs a {len(self._level.cell)}-D array with samples, not {lowpass.shape}")
        lowpass = lowpass[None] if is_line else lowpass
        details: list[Array] = []
        for depth in range(levels):
            lowpass, *finer = self._level.analyze(lowpass, threads, depth)
            details = finer[: self.channels - 1 if is_line else None] + details
        return [band[0] if is_line else band for band in (lowpass, *details)]

    def synthesize(self, subbands: Sequence[ArrayLike], *, threads: int | None = None) -> Array:
        """The inverse of `analyze`."""
        bands, threads = as_floats(subbands), thread_count(threads)
        is_line = self._layout.dimensions == 1 and all(band.ndim == 1 for band in bands)
        count = (self.channels if is_line else self._level.channels) - 1
        if len(bands) < 2 or (len(bands) - 1) % count:
            raise CodecError(f"{self.name} needs a lowpass and {count} subbands a level, not {len(bands)} in all")
        signal, *details = [band[None] for band in bands] if is_line else bands
        for start in range(0, len(details), count):
            level = [signal, *details[start : start + count]]
            if is_line:  # as a picture one sample tall, which has nothing in the other rows of bands
                level += [band[:0] for band in level] * count
            signal = self._level.synthesize(level, threads, (len(details) - start) // count - 1)
        return signal[0] if is_line else signal

    @cached_property
    def _level(self) -> Level:
        return Level(self._layout, self._stages)


def as_floats(arrays: Sequence[ArrayLike]) -> list[Array]:
    try:
        converted = [np.asarray(array) for array in arrays]
    except (TypeError, ValueError) as error:
        raise CodecError(f"expected arrays of numbers: {error}") from None
    if wrong := [array.dtype for array in converted if array.dtype.kind not in "biuf"]:
        raise CodecError(f"the samples must be real numbers, not {wrong[0]}")
    dtype = np.float32 if all(array.dtype == np.float32 for array in converted) else np.float64
    return [array.astype(dtype, copy=False) for array in converted]


def structure_of(bank: Bank) -> tuple[Layout, list[Stage]]:
    """For the package's own use, like `level_of`."""
    return bank._layout, bank._stages


def level_of(bank: Bank) -> Level:
    return bank._level
