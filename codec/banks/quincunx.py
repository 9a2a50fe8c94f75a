"""Directional wavelets on the dyadic quincunx lattice (Yin and Daubechies), through the DFT.

The lowpass keeps every second row and column. So does each direction of the frame; in a basis, a direction keeps a
chequerboard of those. Inside, two directions share one band of a 2x2 bank, in alternate columns. A level then has the
shape of Haar's or an NSOLT's, and shares their code for odd sizes.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy  # scipy.fft loads at first use, so that the codec never waits for it

from codec.banks import partition
from codec.banks.bank import Bank
from codec.banks.level import WRONG_SHAPES, Level, Shape
from codec.banks.partition import BANDS
from codec.banks.structure import Layout
from codec.errors import CodecError
from codec.runtime.memory import Array

Functions = Callable[[Shape], Array]

_FRAME = "quincunx-frame"
_BIORTHOGONAL = {"quincunx-biorthogonal": partition.biorthogonal, "quincunx-numerical": partition.numerical}
_FUNCTIONS: dict[str, Functions] = {
    "quincunx-shannon": partition.shannon,
    "quincunx-smooth": partition.smooth,
    _FRAME: partition.frame,
    **{name: functools.partial(both, dual=False) for name, both in _BIORTHOGONAL.items()},
}
_DUAL_FUNCTIONS = {name: functools.partial(both, dual=True) for name, both in _BIORTHOGONAL.items()}
NAMES = tuple(_FUNCTIONS)

_SHOWN_TAPS = 64
_MOST_KEPT = 1 << 20  # samples


class Quincunx(Bank):
    """Its filters are infinitely long, so it has no order. `filters` gives them wrapped round a square of 64 taps."""

    def __init__(self, name: str, is_dual: bool = False) -> None:
        super().__init__(name, Layout.oversampled((2, 2), 4, 3) if name == _FRAME else Layout.of(2, 2), [])
        self._is_dual = is_dual
        pair = _FUNCTIONS[name], _DUAL_FUNCTIONS.get(name, _FUNCTIONS[name])
        self._analysis: Functions = pair[is_dual]
        self._synthesis: Functions = pair[not is_dual]

    def __repr__(self) -> str:
        return f"<Bank {self.name!r}: {self.channels} channels{', dual' * self._is_dual}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.name, self._is_dual)

    @property
    def channels(self) -> int:
        return BANDS

    @property
    def order(self) -> tuple[int, ...]:
        return ()

    @property
    def dual(self) -> Bank:
        return self if self._analysis is self._synthesis else Quincunx(self.name, not self._is_dual)

    @functools.cached_property
    def filters(self) -> Array:
        """With the tap at the origin in row and column 32."""
        shape = _SHOWN_TAPS, _SHOWN_TAPS
        filters = scipy.fft.ifft2(self._analysis(shape).conj()).real * _gains(self.name == _FRAME)[:, None, None]
        filters = scipy.fft.fftshift(filters, (1, 2))
        filters.flags.writeable = False
        return np.asarray(filters)

    def _analyze_tree(self, signal: Array, level: Level, levels: int, threads: int) -> list[Array]:
        lowpass, *details = super()._analyze_tree(signal, level, levels, threads)
        return [lowpass, *(details if self.name == _FRAME else (band[..., n::2] for band in details for n in (0, 1)))]

    def _synthesize_tree(self, bands: list[Array], level: Level, threads: int) -> Array:
        if len(bands) < BANDS or len(bands) % (BANDS - 1) != 1:
            raise CodecError(f"{self.name} needs a lowpass and {BANDS - 1} subbands a level, not {len(bands)} in all")
        if self.name != _FRAME:
            bands = [bands[0], *map(_interleave_columns, bands[1::2], bands[2::2])]
        return super()._synthesize_tree(bands, level, threads)

    def _new_level(self, dimensions: int) -> Level:
        return _FourierLevel(self._layout, self._analysis, self._synthesis)


class _FourierLevel(Level):
    """Filtering and then keeping every second sample is adding up the four quarters of the spectrum."""

    def __init__(self, layout: Layout, analysis: Functions, synthesis: Functions) -> None:
        super().__init__(layout, [], 2)
        self._analysis, self._synthesis, self._is_frame = analysis, synthesis, any(layout.extra)
        self.is_terminated, self.period = False, (2, 2) if self._is_frame else (4, 4)

    def _analyze_whole(self, signal: Array, threads: int, depth: int) -> Array:
        spectrum, half = _quarters(scipy.fft.fft2(signal, workers=threads)), [side // 2 for side in signal.shape]
        functions = _sampled(self._analysis, signal.shape, spectrum.dtype, self._is_frame)
        folded = np.einsum(
            "bpyqx,pyqx->byx", functions[..., : half[1] // 2 + 1], spectrum[..., : half[1] // 2 + 1].conj()
        )
        bands: Array = scipy.fft.irfft2(folded.conj() / 4, half, workers=threads)
        if self._is_frame:
            return bands
        paired = np.empty((self.channels, *half), signal.dtype)
        paired[0] = bands[0]
        for row, second in np.ndindex(2, 2):
            paired[1:, row::2, second::2] = bands[1 + second :: 2, row::2, row::2]
        return paired

    def _synthesize_whole(self, subbands: Array, threads: int, depth: int) -> Array:
        bands, shape = subbands, self._scaled(subbands.shape[1:])
        if not self._is_frame:
            bands = np.zeros((BANDS, *subbands.shape[1:]), subbands.dtype)
            bands[0] = subbands[0]
            for row, second in np.ndindex(2, 2):
                bands[1 + second :: 2, row::2, row::2] = subbands[1:, row::2, second::2]
        spectra = scipy.fft.fft2(bands, workers=threads)
        functions = _sampled(self._synthesis, shape, spectra.dtype, self._is_frame)
        spectrum = np.einsum("bpyqx,byx->pyqx", functions, spectra).reshape(shape)
        return np.asarray(scipy.fft.irfft2(spectrum[:, : shape[1] // 2 + 1], shape, workers=threads))


def _sampled(functions: Functions, shape: Shape, dtype: Any, is_frame: bool) -> Array:
    """The functions on a picture's DFT. They are cached, unless the picture is large."""
    sample = _sample if math.prod(shape) <= _MOST_KEPT else _sample.__wrapped__
    return sample(functions, shape, dtype, is_frame)


@functools.lru_cache(maxsize=24)
def _sample(functions: Functions, shape: Shape, dtype: Any, is_frame: bool) -> Array:
    return _quarters((functions(shape) * _gains(is_frame)[:, None, None]).astype(dtype, copy=False))


def _quarters(spectra: Array) -> Array:
    *others, height, width = spectra.shape
    return spectra.reshape(*others, 2, height // 2, 2, width // 2)


def _gains(is_frame: bool) -> Array:
    """For each band, the square root of its decimation factor."""
    return np.array([2] + [2 if is_frame else math.sqrt(8)] * (BANDS - 1))


def _interleave_columns(first: Array, second: Array) -> Array:
    if first.shape[:-1] != second.shape[:-1] or first.shape[-1] - second.shape[-1] not in (0, 1):
        raise CodecError(WRONG_SHAPES)
    band = np.empty((*first.shape[:-1], first.shape[-1] + second.shape[-1]), first.dtype)
    band[..., 0::2], band[..., 1::2] = first, second
    return band
