"""The photo code's main loop, for both directions."""

from typing import NamedTuple

import numpy as np

from codec.exact.blocks import BLOCK_BITS
from codec.exact.photo import linear, network
from codec.exact.photo.features import Site, recent_activity, write_features
from codec.exact.photo.mixture import TABLE_ROWS, bin_of, mixture_of, read_bins, write_bins, write_deltas
from codec.exact.photo.models import Learning, Model
from codec.exact.photo.network import Networks
from codec.exact.photo.wavefront import (
    ACTIVITY,
    ERROR,
    FIRST_FRONT,
    LAG,
    MOST_CHANNELS,
    NORTH_EAST,
    WEST,
    empty_buffer,
    extend_upwards,
    front_count,
    neighbour,
    place_of,
    start_next_strip,
)
from codec.exact.stream import Stream, is_exhausted
from codec.runtime.access import load, store
from codec.runtime.kernel import inlined, kernel
from codec.runtime.lanes import Rows, lane_numbers, magnitude, maximum, minimum, select, true_lanes, zeros_like
from codec.runtime.memory import LANES, Array


class Photo(NamedTuple):
    """What is coded."""

    pixels: Array
    """Contiguous uint16 [line, column, channel]. Coded samples are replaced by what the decoder gets."""
    blocks: Array
    """The block map of what is coded. The other pixels are known to both sides."""
    peaks: Array
    """The largest sample of each channel; at least 1."""
    max_error: int


class _Scratch(NamedTuple):
    buffer: Array
    """See `wavefront`."""
    samples: Array
    """[channel, lane]: the pixels of the front."""
    is_coded: Array
    """[lane]: 1 or 0."""
    linear_inputs: Array
    integers: Array
    floats: Array


def code_photo(stream: Stream, photo: Photo, model: Model) -> None:
    """Write or read the linear predictor's weights, and then the samples."""
    channels = photo.pixels.shape[2]
    if stream.is_reading:
        folded = stream.read_numbers(channels * channels * model.taps).reshape(channels, -1)
        weights = np.where(folded & 1, -(folded + 1 >> 1), folded >> 1)
    else:
        weights = linear.fit_weights(photo.pixels, photo.blocks, model.taps, model.fitted_pixels, photo.max_error)
        stream.write_numbers((2 * np.abs(weights) - (weights < 0)).reshape(-1))
    code_samples(stream, photo, weights, model.networks(channels), model.learning)


def code_samples(
    stream: Stream, photo: Photo, weights: Array, networks: Networks, learning: Learning, lessons: int = 0
) -> int:
    """`lessons` counts the fronts that the `networks` have learned from. Returns the new count, for the trainer."""
    scratch = _Scratch(
        empty_buffer(photo.pixels.shape[1]),
        np.zeros((MOST_CHANNELS, LANES), np.float32),
        np.zeros(LANES, np.float32),
        np.zeros((weights.shape[1], LANES), np.float32),
        np.zeros((TABLE_ROWS, LANES), np.int32),
        np.zeros((TABLE_ROWS, LANES), np.float32),
    )
    return _code(stream, photo, (weights * linear.WEIGHT_UNIT).astype(np.float32), networks, learning, lessons, scratch)


@kernel
def _code(
    stream: Stream,
    photo: Photo,
    weights: Array,
    networks: Networks,
    learning: Learning,
    lessons: int,
    scratch: _Scratch,
) -> int:
    height, width, channels = photo.pixels.shape
    for top in range(0, height, LANES):
        for front in range(FIRST_FRONT, front_count(width)):
            if is_exhausted(stream):
                return lessons
            has_work = _fetch_front(photo, top, front, scratch)
            learns = has_work and learning.interval > 0 and (front + (top >> 4)) % learning.interval == 0
            if has_work:
                linear.gather_inputs(scratch.buffer, front, channels, scratch.linear_inputs)
            for channel in range(channels):
                site = Site(front, channel, channels, photo.peaks[channel], 2 * photo.max_error + 1)
                errors = zeros_like(load(scratch.is_coded, (0,)))
                if has_work:
                    errors = _code_channel(stream, site, weights[channel], networks, learns, scratch)
                _remember(site, width, errors, scratch)
                if top == 0:
                    extend_upwards(scratch.buffer, place_of(front, channel))
            if has_work and (stream.is_reading or photo.max_error > 0):
                _return_front(photo.pixels, top, front, scratch)
            lessons += learns
            if learns and lessons % learning.batch == 0:
                updates = lessons // learning.batch
                rate = learning.rate * (0.25 + 0.75 * learning.half_life / (learning.half_life + updates))
                network.update(networks, rate, 1 / min(updates, 128))
        start_next_strip(scratch.buffer, width, channels)
    return lessons


@inlined
def _code_channel(
    stream: Stream, site: Site, weights: Array, networks: Networks, learns: bool, scratch: _Scratch
) -> Rows:
    """Code the front's samples in one channel. Returns their prediction errors."""
    units, last, is_coded = networks.units, len(networks.sizes) - 1, load(scratch.is_coded, (0,))
    west = neighbour(scratch.buffer, place_of(site.front, site.channel), WEST)
    guess = minimum(maximum(west + linear.weighted_sum(scratch.linear_inputs, weights), 0), site.peak)
    scale = write_features(scratch.buffer, site, guess, units[0], networks.sizes[0])
    network.run(networks.sizes, networks.weights[site.channel], units)
    mixture, prediction, origin = mixture_of(units[last], guess, scale, site.peak, site.step)

    samples, lanes = load(scratch.samples, (site.channel, 0)), true_lanes(is_coded > 0)
    if stream.is_reading:
        bins = read_bins(stream, mixture, lanes, scratch.integers, scratch.floats)
    else:
        bins = bin_of(samples - origin, site.step)
        write_bins(stream, mixture, bins, lanes, scratch.integers)
    bins = bins * is_coded
    samples = select(is_coded > 0, minimum(maximum(origin + bins * site.step, 0), site.peak), samples)
    store(scratch.samples, (site.channel, 0), samples)
    store(scratch.linear_inputs, (site.channel * len(weights) // site.channels, 0), samples - west)

    if learns:
        write_deltas(mixture, bins, scale / site.step, is_coded, units[last], networks.deltas[last])
        network.add_gradients(networks, site.channel)
    return (samples - prediction) * is_coded


@inlined
def _remember(site: Site, width: int, errors: Rows, scratch: _Scratch) -> None:
    """Put the front into the buffer. Lanes left and right of the picture repeat a neighbour."""
    buffer, place = scratch.buffer, place_of(site.front, site.channel)
    columns = site.front - lane_numbers(np.int32) * LAG
    samples = select(columns < width, load(scratch.samples, (site.channel, 0)), neighbour(buffer, place, WEST))
    store(buffer, (place,), select(columns < 0, neighbour(buffer, place, NORTH_EAST), samples))
    store(buffer, (place + ERROR,), errors)
    # The constant keeps a flat area from decaying into subnormal numbers, which are slow.
    activity = recent_activity(buffer, place) * 0.875 + magnitude(errors) * 0.125 + 2.0**-10
    store(buffer, (place + ACTIVITY,), select((columns > -1) & (columns < width), activity, 0))


@inlined
def _fetch_front(photo: Photo, top: int, front: int, scratch: _Scratch) -> bool:
    """Copy the front's pixels into the lanes. Returns whether any of them is to be coded."""
    height, width, channels = photo.pixels.shape
    has_work = False
    for lane in range(LANES):
        y, x = top + lane, front - LAG * lane
        is_inside = y < height and 0 <= x < width
        is_coded = is_inside and photo.blocks[np.uint64(y >> BLOCK_BITS), np.uint64(x >> BLOCK_BITS)]
        scratch.is_coded[lane], has_work = is_coded, has_work or is_coded
        for channel in range(channels):
            scratch.samples[channel, lane] = photo.pixels[np.uint64(y), np.uint64(x), channel] if is_inside else 0
    return has_work


@inlined
def _return_front(pixels: Array, top: int, front: int, scratch: _Scratch) -> None:
    for lane in range(LANES):
        if scratch.is_coded[lane]:
            for channel in range(pixels.shape[2]):
                pixels[np.uint64(top + lane), np.uint64(front - LAG * lane), channel] = scratch.samples[channel, lane]
