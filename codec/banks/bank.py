"""A filter bank, and its wavelet trees (Muramatsu 3.3.4)."""

import numbers
import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import ArrayLike

from codec.banks.level import WRONG_SHAPES, Level, Position
from codec.banks.polyphase import Expansion
from codec.banks.structure import Layout, Stage, orders
from codec.errors import CodecError, OptionError
from codec.media.files import write_atomically
from codec.runtime.memory import Array
from codec.runtime.threads import thread_count

Axes = int | Sequence[int]

MOST_LEVELS = 32
_MOST_AXES = 4


class Bank:
    """A filter bank with perfect reconstruction. `codec.banks.load` and `codec.design.bank` make one.

    Attributes:
        name: The stored name, or the stem of the file.
        design: What the file records of its design: the family, the objective, the figure reached.
    """

    def __init__(self, name: str, layout: Layout, stages: list[Stage], design: Mapping[str, Any] | None = None) -> None:
        self.name, self.design = name, MappingProxyType(dict(design or {}))
        self._layout, self._stages = layout, stages
        self._levels: dict[int, Level] = {}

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
        """The polyphase order along each axis: a filter spans order + 1 blocks."""
        return orders(self._layout, self._stages)

    @property
    def decimation(self) -> Array:
        """The decimation matrix, (1, 1) for a 1-D bank."""
        return np.array(self._layout.decimation)

    @property
    def redundancy(self) -> float:
        """How many coefficients one level gives for each sample."""
        return self._layout.channels / self._layout.samples

    @property
    def dual(self) -> "Bank":
        """The bank whose `synthesize` is the adjoint of this one's `analyze`, and the reverse.

        An orthonormal bank or a tight frame is its own dual.
        """
        return self

    @cached_property
    def filters(self) -> Array:
        """The analysis filters' impulse responses: float64 (channels, taps) or (channels, height, width).

        A block DCT and the fast GenLOT are in order of frequency. Banks that are designed for coding gain are in order
        of falling variance under their source model, within each kind of symmetry, so band k need not be frequency k.
        """
        expansion = Expansion(self._layout, [stage.axis for stage in self._stages])
        filters = expansion.filters(self._stages).reshape(-1, *expansion.shape)
        filters.flags.writeable = False
        return filters

    def analyze(
        self, image: ArrayLike, levels: int = 1, *, axes: Axes | None = None, threads: int | None = None
    ) -> list[Array]:
        """The subbands: the lowpass, then each level's others, from the coarsest level to the finest.

        They hold the energy of `image` if the bank is its own dual, and as many samples if its redundancy is 1.
        They are float32 for float32, and else float64. Band k of a level is the output of `filters[k]`.

        Args:
            axes: The axes to transform, in the order of the bank's own; the others are carried along. A 1-D bank runs
                along each that is given. By default all are transformed, and a 1-D bank takes one or two.
        """
        if not isinstance(levels, numbers.Integral) or not 1 <= levels <= MOST_LEVELS:
            raise CodecError(f"levels must be a whole number from 1 to {MOST_LEVELS}, not {levels!r}")
        (signal,), threads = as_floats([image]), thread_count(threads)
        axes = self._checked_axes(axes, signal.shape)
        last = tuple(range(signal.ndim - len(axes), signal.ndim))
        subbands = self._analyze_tree(_moved(signal, axes, last), self._level(len(axes)), levels, threads)
        return [_moved(band, last, axes) for band in subbands]

    def synthesize(
        self, subbands: Sequence[ArrayLike], *, axes: Axes | None = None, threads: int | None = None
    ) -> Array:
        """The inverse of `analyze`, with the same `axes`."""
        bands, threads = as_floats(subbands), thread_count(threads)
        if not bands or any(band.ndim != bands[0].ndim for band in bands):
            raise CodecError(WRONG_SHAPES)
        axes = self._checked_axes(axes, bands[0].shape)
        last = tuple(range(bands[0].ndim - len(axes), bands[0].ndim))
        signal = self._synthesize_tree([_moved(band, axes, last) for band in bands], self._level(len(axes)), threads)
        return _moved(signal, last, axes)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a bank file, for `codec.banks.load`, `transform=` and `dictionary=`."""
        from codec.banks.files import to_json

        if not isinstance(path, str | os.PathLike):
            raise OptionError(f"a bank is saved to a path, not to {type(path).__name__}")
        if not self.order:
            raise CodecError(f"{self.name} is no lattice, so it has no bank file")
        try:
            write_atomically(Path(path), to_json(self))
        except (OSError, ValueError) as error:
            raise CodecError(f"{path}: {getattr(error, 'strerror', error)}") from error

    def _analyze_tree(self, signal: Array, level: Level, levels: int, threads: int) -> list[Array]:
        lowpass, original = signal, signal.shape[-level.dimensions :]
        details: list[Array] = []
        for depth in range(levels):
            lowpass, *finer = level.analyze(lowpass, threads, Position(depth, original))
            details = finer + details
        return [lowpass, *details]

    def _synthesize_tree(self, bands: list[Array], level: Level, threads: int) -> Array:
        count = level.channels - 1
        if len(bands) < 2 or (len(bands) - 1) % count:
            raise CodecError(f"{self.name} needs a lowpass and {count} subbands a level, not {len(bands)} in all")
        levels = [bands[start : start + count] for start in range(1, len(bands), count)]
        signal, shape = bands[0], bands[0].shape
        for details in levels:  # every level depends on the size of the whole signal
            shape = level.signal_shape([shape, *(band.shape for band in details)])
        for n, details in enumerate(levels, 1):
            position = Position(len(levels) - n, shape[-level.dimensions :])
            signal = level.synthesize([signal, *details], threads, position)
        return signal

    def _checked_axes(self, axes: Any, shape: tuple[int, ...]) -> tuple[int, ...]:
        own = self._layout.dimensions
        if not all(shape) or not shape:
            raise CodecError(f"{self.name} needs an array with samples, not one of the shape {shape}")
        if axes is None:
            if len(shape) == own or (own, len(shape)) == (1, 2):
                return tuple(range(len(shape)))
            hint = "; choose among its axes with axes=" * (len(shape) > own)
            raise CodecError(f"{self.name} needs a {max(own, 2)}-D array, not one of the shape {shape}{hint}")
        try:
            chosen = normalize_axis_tuple(axes, len(shape))
        except (TypeError, ValueError, OverflowError):
            raise CodecError(f"axes must be different axes of a {len(shape)}-D array, not {axes!r}") from None
        if len(chosen) != own and not (own == 1 and 1 <= len(chosen) <= _MOST_AXES):
            needed = own if own > 1 else f"1 to {_MOST_AXES}"
            raise CodecError(f"{self.name} transforms {needed} axes, not {len(chosen)}")
        return chosen

    def _level(self, dimensions: int) -> Level:
        if dimensions not in self._levels:
            self._levels[dimensions] = self._new_level(dimensions)
        return self._levels[dimensions]

    def _new_level(self, dimensions: int) -> Level:
        return Level(self._layout, self._stages, dimensions)


def _moved(array: Array, source: tuple[int, ...], destination: tuple[int, ...]) -> Array:
    return array if source == destination else np.moveaxis(array, source, destination)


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
    """The bank's lattice. Like `level_of`, this is for the rest of `codec`, and is not public."""
    return bank._layout, bank._stages


def level_of(bank: Bank, dimensions: int = 2) -> Level:
    """One level of the bank. `dimensions` is how many axes a 1-D bank runs along; any other bank has its own."""
    return bank._level(bank._layout.dimensions if bank._layout.dimensions > 1 else dimensions)
