"""One level of a lapped transform on a whole plane of floats: the block DCT, then a lattice.

Subbands are indexed [band, row, column]. The plane's sides are multiples of the block's.
"""

from collections.abc import Callable

import numpy as np

from codec.runtime.access import clear, copy_run
from codec.runtime.kernel import kernel
from codec.runtime.memory import Array, read_only
from codec.runtime.threads import parallel_map
from codec.transform.blocks import Blocks, empty_samples
from codec.transform.dct import Shape, block_dct, block_shape, inverse_block_dct
from codec.transform.lattice import Lattice, advance
from codec.transform.spans import Span, spans_across, tile_columns

_SAMPLES_PER_THREAD = 1 << 17


def analyze_plane(plane: Array, size: int, lattice: Lattice, threads: int = 1, extra: int = 0) -> Array:
    """An oversampled lattice has `extra` bands after the DCT's."""
    subbands = np.empty((size * size + extra, plane.shape[0] // size, plane.shape[1] // size), plane.dtype)
    _by_tiles(_analyze, read_only(plane), subbands, subbands, size, lattice, threads)
    return subbands


def synthesize_plane(subbands: Array, size: int, inverse: Lattice, threads: int = 1) -> Array:
    plane = np.empty((subbands.shape[1] * size, subbands.shape[2] * size), subbands.dtype)
    _by_tiles(_synthesize, read_only(subbands), plane, subbands, size, inverse, threads)
    return plane


def _by_tiles(
    work: Callable[..., None], source: Array, target: Array, subbands: Array, size: int, lattice: Lattice, threads: int
) -> None:
    bands, rows, columns = subbands.shape
    width = tile_columns(bands * subbands.itemsize, lattice.reach)
    threads = max(min(threads, subbands.size // _SAMPLES_PER_THREAD, rows), 1)

    def share(n: int) -> None:
        down = Span.of(rows * n // threads, rows * (n + 1) // threads, lattice.lag, rows)
        samples = empty_samples(size, min(columns, width) * size, source.dtype, size)
        samples.fill(0)
        ring = Blocks.empty(1, lattice.ring_rows, min(columns, width), source.dtype, bands).data[0]
        ring.fill(0)
        for across in spans_across(columns, width, lattice.reach):
            work(source, target, down, across, samples, ring, block_shape(size), lattice)

    parallel_map(share, range(threads), threads)


@kernel
def _analyze(
    plane: Array, subbands: Array, down: Span, across: Span, samples: Array, ring: Array, shape: Shape, lattice: Lattice
) -> None:
    size, lag = len(samples), lattice.lag
    top, left = (down.start - down.before) * size, (across.start - across.before) * size
    for front in range(down.before + down.own + lag):
        if front < down.total:
            for y in range(size):
                copy_run(plane, (top + front * size + y, left), samples, (y, 0), across.total * size)
            block_dct(samples, across.total, ring[front % (lag + 1)], shape)
            for band in range(size * size, len(subbands)):
                clear(ring[front % (lag + 1), band])
        advance(ring, front, down.total, across.total, lattice)
        row, slot = front - lag - down.before, (front + 1) % (lag + 1)
        if row >= 0:
            for band in range(len(subbands)):
                copy_run(
                    ring, (slot, band, across.before), subbands, (band, down.start + row, across.start), across.own
                )


@kernel
def _synthesize(
    subbands: Array, plane: Array, down: Span, across: Span, samples: Array, ring: Array, shape: Shape, lattice: Lattice
) -> None:
    size, lag = len(samples), lattice.lag
    top, left = down.start - down.before, across.start - across.before
    for front in range(down.before + down.own + lag):
        if front < down.total:
            for band in range(len(subbands)):
                copy_run(subbands, (band, top + front, left), ring, (front % (lag + 1), band, 0), across.total)
        advance(ring, front, down.total, across.total, lattice)
        row = front - lag - down.before
        if row >= 0:
            inverse_block_dct(ring[(front + 1) % (lag + 1)], across.total, samples, 0, shape)
            for y in range(size):
                line = (down.start + row) * size + y
                copy_run(samples, (y, across.before * size), plane, (line, across.start * size), across.own * size)
