"""One level of a lapped transform on a whole plane of floats: the block DCT, then a lattice.

Subbands are indexed [band, row, column]. The plane's sides are multiples of the block's.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from codec.runtime.access import clear, copy_run
from codec.runtime.kernel import inlined, kernel
from codec.runtime.memory import Array, read_only
from codec.runtime.threads import parallel_map
from codec.transform.blocks import Blocks, empty_samples
from codec.transform.dct import Shape, block_dct, block_shape, inverse_block_dct
from codec.transform.lattice import Lattice
from codec.transform.spans import Span, spans_across, sweep, tile_columns

_SAMPLES_PER_THREAD = 1 << 17


class _Tile(NamedTuple):
    """The part of the plane and of the subbands that one call of a kernel transforms."""

    plane: Array
    subbands: Array
    down: Span
    across: Span
    samples: Array
    """Room for the samples of one row of the tile's blocks."""
    shape: Shape


def analyze_plane(plane: Array, size: int, lattice: Lattice, threads: int = 1, extra: int = 0) -> Array:
    """`size` is the side of a block. An oversampled lattice has `extra` bands after the DCT's."""
    subbands = np.empty((size * size + extra, plane.shape[0] // size, plane.shape[1] // size), plane.dtype)
    _by_tiles(_analyze, read_only(plane), subbands, size, lattice, threads)
    return subbands


def synthesize_plane(subbands: Array, size: int, inverse: Lattice, threads: int = 1) -> Array:
    plane = np.empty((subbands.shape[1] * size, subbands.shape[2] * size), subbands.dtype)
    _by_tiles(_synthesize, plane, read_only(subbands), size, inverse, threads)
    return plane


def _by_tiles(
    work: Callable[..., None], plane: Array, subbands: Array, size: int, lattice: Lattice, threads: int
) -> None:
    """Each thread takes a strip of rows, and goes through its tiles from left to right."""
    bands, rows, columns = subbands.shape
    width = tile_columns(bands * subbands.itemsize, lattice.reach)
    threads = max(min(threads, subbands.size // _SAMPLES_PER_THREAD, rows), 1)

    def strip(n: int) -> None:
        down = Span.of(rows * n // threads, rows * (n + 1) // threads, lattice.lag, rows)
        samples = empty_samples(size, min(columns, width) * size, plane.dtype, size)
        samples.fill(0)
        rings = Blocks.empty(1, lattice.ring_rows, min(columns, width), plane.dtype, bands).data
        rings.fill(0)
        for across in spans_across(columns, width, lattice.reach):
            work(_Tile(plane, subbands, down, across, samples, block_shape(size)), rings, lattice)

    parallel_map(strip, range(threads), threads)


@kernel
def _analyze(tile: _Tile, rings: Array, lattice: Lattice) -> None:
    sweep(rings, tile.down, tile.across.total, lattice, _read_samples, _write_subbands, tile)


@kernel
def _synthesize(tile: _Tile, rings: Array, lattice: Lattice) -> None:
    sweep(rings, tile.down, tile.across.total, lattice, _read_subbands, _write_samples, tile)


@inlined
def _read_samples(tile: _Tile, _: int, row: int, blocks: Array) -> None:
    size, across = len(tile.samples), tile.across
    top, left = (tile.down.start + row) * size, (across.start - across.before) * size
    for y in range(size):
        copy_run(tile.plane, (top + y, left), tile.samples, (y, 0), across.total * size)
    block_dct(tile.samples, across.total, blocks, tile.shape)
    for band in range(size * size, len(tile.subbands)):  # an oversampled lattice's extra bands enter as zeros
        clear(blocks[band])


@inlined
def _write_subbands(tile: _Tile, _: int, row: int, blocks: Array) -> None:
    across = tile.across
    for band in range(len(tile.subbands)):
        copy_run(blocks, (band, across.before), tile.subbands, (band, tile.down.start + row, across.start), across.own)


@inlined
def _read_subbands(tile: _Tile, _: int, row: int, blocks: Array) -> None:
    left = tile.across.start - tile.across.before
    for band in range(len(tile.subbands)):
        copy_run(tile.subbands, (band, tile.down.start + row, left), blocks, (band, 0), tile.across.total)


@inlined
def _write_samples(tile: _Tile, _: int, row: int, blocks: Array) -> None:
    size, across = len(tile.samples), tile.across
    top, left = (tile.down.start + row) * size, across.start * size
    inverse_block_dct(blocks, across.total, tile.samples, 0, tile.shape)
    for y in range(size):
        copy_run(tile.samples, (y, across.before * size), tile.plane, (top + y, left), across.own * size)
