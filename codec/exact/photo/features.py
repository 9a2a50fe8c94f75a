"""The network's inputs. They are relative to the size of the nearby errors, so one network serves every bit depth.

The most useful come first: a network reads the first 16, 48 or 64.
"""

from typing import NamedTuple

import numpy as np

from codec.exact.photo.wavefront import (
    ACTIVITY,
    ERROR,
    LAG,
    NORTH_EAST,
    NORTH_WEST,
    WEST,
    neighbour,
    place_of,
)
from codec.runtime.access import load, store
from codec.runtime.kernel import inlined, routine
from codec.runtime.lanes import Rows, convert, float_bits, lane_numbers, magnitude, maximum, minimum, zeros_like
from codec.runtime.memory import Array


class Site(NamedTuple):
    """The 16 samples that are being coded."""

    front: int
    channel: int
    channels: int
    peak: int
    """The largest sample of this channel."""
    step: int
    """The width of a quantiser bin: 2 * max_error + 1."""


@routine
def write_features(buffer: Array, site: Site, guess: Rows, out: Array, count: int) -> Rows:
    """Fill `out[:count]`, and return the *scale*: the size of error that the neighbours suggest."""
    own = place_of(site.front, site.channel)
    near, diagonal = _error_sizes(buffer, own, WEST, 2), _error_sizes(buffer, own, NORTH_WEST, 2)
    far = _error_sizes(buffer, own, 4, 6)
    scale = near * 0.2 + diagonal * 0.125 + far * 0.0625 + site.step * 0.125
    unit, zero = 1 / scale, zeros_like(scale)

    store(out, (0, 0), zero + 1)
    store(out, (1, 0), _log2(scale / site.step) * 0.5)
    store(out, (2, 0), _size(near, unit))
    store(out, (3, 0), _size(recent_activity(buffer, own), unit))
    store(out, (4, 0), guess / site.peak - 0.5)
    _write_errors(buffer, own, unit, out[5:7], 0)
    _write_shape(buffer, site, guess, unit, out[7:11], 0)
    for back in range(1, 3):
        _write_other_channel(buffer, site, back, unit, out)
    if count > 16:
        _write_errors(buffer, own, unit, out[17:21], 2)
        _write_shape(buffer, site, guess, unit, out[21:29], 4)
        store(out, (29, 0), _size(diagonal, unit))
        store(out, (30, 0), _size(far * 0.25, unit))
        _write_edges(buffer, site, guess, unit, out[31:36])
        _write_grid(site.front, out[36:40])
    if count > 48:
        _write_errors(buffer, own, unit, out[48:56], 6)
        _write_shape(buffer, site, guess, unit, out[56:64], 12)
    return scale


@inlined
def recent_activity(buffer: Array, place: int) -> Rows:
    """The mean size of the errors over a wider area than the neighbours cover."""
    return (neighbour(buffer, place + ACTIVITY, WEST) + neighbour(buffer, place + ACTIVITY, NORTH_EAST)) * 0.5


@inlined
def _write_errors(buffer: Array, place: int, unit: Rows, out: Array, first: int) -> None:
    for n in range(len(out)):
        store(out, (n, 0), _signed(neighbour(buffer, place + ERROR, first + n), unit))


@inlined
def _write_shape(buffer: Array, site: Site, guess: Rows, unit: Rows, out: Array, first: int) -> None:
    """The neighbours less the guess. A later channel takes away the first one's shape, which it mostly shares."""
    own, leader = place_of(site.front, site.channel), place_of(site.front, 0)
    for n in range(len(out)):
        difference = neighbour(buffer, own, first + n) - guess
        if site.channel:
            difference = difference - (neighbour(buffer, leader, first + n) - load(buffer, (leader,)))
        store(out, (n, 0), _signed(difference, unit))


@inlined
def _write_other_channel(buffer: Array, site: Site, back: int, unit: Rows, out: Array) -> None:
    """The errors of the channel 1 or 2 before this one, counted round. A channel that is absent leaves zeros."""
    if back < site.channels:
        other = place_of(site.front, (site.channel - back) % site.channels)
        latest = load(buffer, (other + ERROR,)) if back <= site.channel else neighbour(buffer, other + ERROR, WEST)
        store(out, (9 + 2 * back, 0), _signed(latest, unit))
        store(out, (10 + 2 * back, 0), _size(magnitude(latest), unit))
        store(out, (14 + back, 0), _size(_error_sizes(buffer, other, WEST, 4) * 0.25, unit))
        _write_errors(buffer, other, unit, out[36 + 4 * back : 40 + 4 * back], 0)


@inlined
def _write_edges(buffer: Array, site: Site, guess: Rows, unit: Rows, out: Array) -> None:
    """The first channel's four nearest neighbours, relative to their own contrast; and that contrast."""
    leader = place_of(site.front, 0)
    centre = load(buffer, (leader,)) if site.channel else guess
    contrast = zeros_like(guess)
    for n in range(4):
        contrast = contrast + magnitude(neighbour(buffer, leader, n) - centre)
    gain = 2 / (contrast + site.step)
    for n in range(4):
        store(out, (n, 0), (neighbour(buffer, leader, n) - centre) * gain)
    store(out, (4, 0), _size(contrast * 0.25, unit))


@inlined
def _write_grid(front: int, out: Array) -> None:
    """The place in grids of 2 and of 8, whose traces a sensor's mosaic and an earlier JPEG leave."""
    y = lane_numbers(np.int32)
    x = front - y * LAG
    store(out, (0, 0), convert(x & 1, np.float32) - 0.5)
    store(out, (1, 0), convert(y & 1, np.float32) - 0.5)
    store(out, (2, 0), convert(1 - minimum(x & 7, 1), np.float32))
    store(out, (3, 0), convert(1 - minimum(y & 7, 1), np.float32))


@inlined
def _error_sizes(buffer: Array, place: int, first: int, count: int) -> Rows:
    total = magnitude(neighbour(buffer, place + ERROR, first))
    for n in range(first + 1, first + count):
        total = total + magnitude(neighbour(buffer, place + ERROR, n))
    return total


@inlined
def _signed(value: Rows, unit: Rows) -> Rows:
    return minimum(maximum(value * unit * 0.375, -4), 4)


@inlined
def _size(value: Rows, unit: Rows) -> Rows:
    return _log2(value * unit + 0.25) * 0.5


@inlined
def _log2(value: Rows) -> Rows:
    """Exact at powers of two, and linear between them."""
    return convert(float_bits(value) - (127 << 23), np.float32) * 2.0**-23
