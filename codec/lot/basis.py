"""How a bank fills the blocks of a `.lot` file: its levels, the order of its bands, and how far it reaches."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from codec.banks.bank import Bank, level_of
from codec.errors import OptionError
from codec.lot.segment_chunks import FEWEST_SEGMENT_ROWS, LARGEST_BLOCK, SMALLEST_BLOCK
from codec.runtime.memory import Array
from codec.transform.blocks import Blocks, zigzag
from codec.transform.lattice import Lattice

Neighbours = tuple[Blocks | None, Blocks, Blocks | None]
"""The quantised levels of the segment above, of a segment itself, and of the one below. Its pixels depend on all."""

_LARGEST_SAMPLE = 128 * math.sqrt(3)  # in a plane of the opponent colour space


@dataclass(frozen=True, eq=False)
class Basis:
    """A bank with a number of wavelet levels: a small bank runs again on its lowpass, to fill a block of the file."""

    bank: Bank
    side: int
    """The side of the bank's own block."""
    levels: int

    @property
    def size(self) -> int:
        """The side of a block in the file. It holds a whole tree, with the coarser levels nested in its top left."""
        return int(self.side**self.levels)

    def lattice(self, inverse: bool) -> Lattice:
        return level_of(self.bank).lattice(np.dtype(np.float32), inverse)

    @functools.cached_property
    def reach(self) -> int:
        """How many of the file's blocks a basis function extends past its own, on each side."""
        own = (max(self.bank.order) + 1) // 2
        return math.ceil(own * sum(self.side**-level for level in range(self.levels)))

    @functools.cached_property
    def scan(self) -> Array:
        """The coding order: level by level from the coarsest, bands in zigzag order, each band row by row."""
        places, scan = np.arange(self.size**2).reshape(self.size, self.size), [0]
        for level in range(self.levels):
            n = self.side**level
            for band in zigzag(self.side)[1:].tolist():
                v, u = divmod(band, self.side)
                scan += places[v * n : (v + 1) * n, u * n : (u + 1) * n].ravel().tolist()
        return np.array(scan, np.uint8)

    @functools.cached_property
    def peak(self) -> float:
        """A bound on the coefficients: the largest sample times the largest sum of a basis function's magnitudes."""
        filters, axes = self.bank.filters, tuple(range(1, self.bank.filters.ndim))
        lowpass, largest = filters[0], np.abs(filters).sum(axes).max()
        for _ in range(self.levels - 1):  # H(z) -> H(z^M) H_0(z)
            spread = np.zeros((len(filters), *(self.side * n for n in filters.shape[1:])))
            spread[(slice(None), *[slice(None, None, self.side)] * len(axes))] = filters
            shape = [n + taps for n, taps in zip(spread.shape[1:], lowpass.shape, strict=True)]
            spectrum = np.fft.rfftn(spread, shape, axes) * np.fft.rfftn(lowpass[None], shape, axes)
            filters = np.fft.irfftn(spectrum, shape, axes)
            largest = max(largest, np.abs(filters).sum(axes).max())
        return round(float(_LARGEST_SAMPLE * largest ** (2 / len(axes))))


@functools.lru_cache(maxsize=8)
def basis_for(bank: Bank, size: int | None = None) -> Basis:
    """With blocks of the given size, or with as many levels as the format holds."""
    level = level_of(bank)
    if bank.redundancy > 1:
        excess = f"it gives {bank.redundancy:g} coefficients for each sample, where a file holds one"
        raise OptionError(
            f"the bank {bank.name} is redundant, so it cannot code a picture: {excess}; use it to restore"
        )
    if not bank.order:
        raise OptionError(f"the bank {bank.name} has filters as long as the picture, so it cannot code one in blocks")
    if not level.is_terminated:
        raise OptionError(f"the bank {bank.name} does not tile a picture with square blocks, so it cannot code one")
    options = (Basis(bank, level.cell[0], levels) for levels in range(4, 0, -1))
    for basis in options:
        fits = SMALLEST_BLOCK <= basis.size <= LARGEST_BLOCK and basis.reach <= FEWEST_SEGMENT_ROWS
        if fits and size in (None, basis.size):
            return basis
    limits = f"{LARGEST_BLOCK} channels a side, and a reach of {FEWEST_SEGMENT_ROWS} blocks"
    raise OptionError(f"the bank {bank.name} does not fit the blocks of a .lot file; the limits are {limits}")
