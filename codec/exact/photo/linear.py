"""The linear predictor: the encoder fits its weights by least squares, and sends them.

It predicts a sample's difference from its left neighbour. Its inputs, for each channel, are the other neighbours less
the left one. Input 0, which would always be zero, is the pixel's own sample in the channels that are already coded.
These inputs do the work of a colour transform, and fit it to the picture.
"""

import numpy as np

from codec.exact.blocks import BLOCK, BLOCK_BITS
from codec.exact.photo.wavefront import NEIGHBOURS, WEST, neighbour, place_of
from codec.runtime.access import load, store
from codec.runtime.kernel import inlined
from codec.runtime.lanes import Rows, zeros_like
from codec.runtime.memory import Array

WEIGHT_UNIT = 1 / 1024
_LARGEST_WEIGHT = 32767
_RIDGE = 2.0  # keeps the weights small, and so cheap to send, where a picture has few samples


def fit_weights(pixels: Array, blocks: Array, taps: int, count: int, max_error: int) -> Array:
    """Integers [channel, input channel * taps + tap], from at most `count` pixels in the marked `blocks`."""
    inputs = _sampled_inputs(pixels, blocks, taps, count, max_error)
    channels = pixels.shape[2]
    weights = np.zeros((channels, channels * taps))
    for channel in range(channels):
        usable = np.array([n for n in range(channels * taps) if n % taps or n < channel * taps])
        known, wanted = inputs[usable], inputs[channel * taps]
        # Bits grow with the logarithm of an error, so busy places must count less than least squares would have it.
        spread = np.abs(inputs[channel * taps + 1 : channel * taps + 4]).mean(axis=0) + np.abs(wanted) / 2 + 1
        for _ in range(2):
            scaled = known / spread
            normal = scaled @ scaled.T
            normal[np.diag_indices_from(normal)] += _RIDGE + 1e-9 * normal.trace()
            solution = np.linalg.solve(normal, scaled @ (wanted / spread))
            spread = np.sqrt((np.abs(wanted - solution @ known) + 0.5) * np.sqrt(spread))
        weights[channel, usable] = solution
    return np.rint(weights / WEIGHT_UNIT).clip(-_LARGEST_WEIGHT, _LARGEST_WEIGHT).astype(np.int64)


def _sampled_inputs(pixels: Array, blocks: Array, taps: int, count: int, max_error: int) -> Array:
    """[channel * taps + tap, sampled pixel]."""
    (height, width, channels), marked = pixels.shape, np.flatnonzero(blocks)
    count = min(count, len(marked) * BLOCK**2)
    order = np.arange(count)
    rows, columns = np.divmod(marked[order * len(marked) // count], blocks.shape[1])
    down, right = np.divmod(order * 27 % BLOCK**2, BLOCK)  # an odd stride visits every pixel of a block
    offsets = np.vstack([(0, 0), NEIGHBOURS[:taps]])
    y = ((rows << BLOCK_BITS) + down + offsets[:, :1]).clip(0, height - 1)
    x = ((columns << BLOCK_BITS) + right + offsets[:, 1:]).clip(0, width - 1)
    samples = pixels.reshape(-1, channels).take(y * width + x, axis=0).transpose(2, 0, 1).astype(np.float64, order="C")
    if max_error:  # the decoder's neighbours will be off by about this much
        samples += np.random.default_rng(0).uniform(-max_error, max_error, samples.shape)
    return (np.delete(samples, 1, axis=1) - samples[:, 1:2]).reshape(channels * taps, count)  # type: ignore[no-any-return]


@inlined
def gather_inputs(buffer: Array, front: int, channels: int, inputs: Array) -> None:
    taps = len(inputs) // channels
    for channel in range(channels):
        place = place_of(front, channel)
        west = neighbour(buffer, place, WEST)
        for tap in range(taps):
            store(inputs, (channel * taps + tap, 0), neighbour(buffer, place, tap) - west)


@inlined
def weighted_sum(inputs: Array, weights: Array) -> Rows:
    total = zeros_like(load(inputs, (0, 0)))
    for n in range(len(weights)):
        total = total + load(inputs, (n, 0)) * weights[n]
    return total
