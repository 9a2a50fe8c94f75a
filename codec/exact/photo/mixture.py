"""A sample's distribution, a mixture of two bell curves, and the coding of the sample by it.

The values of a sample fall into *bins* of 2 * max_error + 1, one of which is centred on the prediction. Without loss,
each value is a bin. The curves are logistic, with (1 + x/8)^8 in place of e^x: that needs no libm, has the heavier
tails that pictures have, and stays monotonic in float32, so no bin's interval is ever empty.
"""

from typing import NamedTuple

import numpy as np

from codec.exact.stream import TOTAL_BITS, Stream, code_interval, next_point
from codec.runtime.access import load, load_each, load_rows, store, store_rows
from codec.runtime.kernel import inlined, routine
from codec.runtime.lanes import (
    Rows,
    convert,
    lane_numbers,
    magnitude,
    maximum,
    minimum,
    select,
    split,
    stack,
    true_lanes,
)
from codec.runtime.memory import LANES, Array
from codec.runtime.words import bit_count, trailing_zeros, widen

OUTPUTS = 8
"""The network's outputs: two means, two sharpnesses, the first curve's share, and three that are unused."""

TABLE_ROWS = 8
"""The rows of the scratch tables that hold a mixture, or its bins, while single lanes are coded."""

_TOTAL = 1 << TOTAL_BITS
_BOTH = 0, 1


class Mixture(NamedTuple):
    """In units of bins, where bin k reaches from k to k + 1."""

    means: Rows
    """A row for each curve."""
    slopes: Rows
    """The reciprocals of the curves' widths."""
    share: Rows
    """The weight of the first curve."""
    bins: Rows
    """How many there are."""


@inlined
def mixture_of(outputs: Array, guess: Rows, scale: Rows, peak: int, step: int) -> tuple[Mixture, Rows, Rows]:
    """The mixture, the predicted sample, and the value that bin 0 stands for."""
    means = guess + _bounded(load_rows(outputs, (0, 0), _BOTH)) * scale
    sharpness = _bounded(load_rows(outputs, (2, 0), _BOTH))
    growth = _eighth_power(magnitude(sharpness) * 0.125 + 1)
    slopes = select(sharpness < 0, 1 / growth, growth) * (step / scale)
    share = _curve(load(outputs, (4, 0)))
    prediction = minimum(maximum(_blend(means, share), 0), peak)
    centre = _floor(prediction + 0.5)
    origin = centre - bin_of(centre, step) * step
    return Mixture((means - origin) / step + 0.5, slopes, share, bin_of(peak - origin, step) + 1), prediction, origin


@inlined
def bin_of(distance: Rows, step: int) -> Rows:
    """The bin of the value that lies `distance` above the origin."""
    return _floor((distance + step * 0.5) / step)


@routine
def write_bins(stream: Stream, mixture: Mixture, bins: Rows, lanes: int, table: Array) -> None:
    """`lanes` has a bit for each lane that is coded. `table` is int32 scratch."""
    store(table, (0, 0), _cumulative(mixture, bins))
    store(table, (1, 0), _cumulative(mixture, bins + 1))
    while lanes:
        lane, lanes = np.uint64(trailing_zeros(lanes)), lanes & lanes - 1
        code_interval(stream, widen(table[0, lane]), widen(table[1, lane]))


@routine
def read_bins(stream: Stream, mixture: Mixture, lanes: int, table: Array, floats: Array) -> Rows:
    """The reverse of `write_bins`. Each sample's bin is searched for among 16 candidates at a time."""
    store_rows(floats, (0, 0), (0, 1, 2, 3, 4, 5), stack((mixture.means, mixture.slopes, mixture.share, mixture.bins)))
    strides = _floor(minimum(_blend(0.375 / mixture.slopes, mixture.share), 4096)) + 1
    centres = _floor(minimum(maximum(_blend(mixture.means, mixture.share), 0), mixture.bins))
    store(table, (1, 0), convert(strides, np.int32))
    store(table, (2, 0), convert(centres - strides * 7, np.int32))
    while lanes:
        lane, lanes = trailing_zeros(lanes), lanes & lanes - 1
        means = stack((_spread(floats, 0, lane), _spread(floats, 1, lane)))
        slopes = stack((_spread(floats, 2, lane), _spread(floats, 3, lane)))
        own = Mixture(means, slopes, _spread(floats, 4, lane), _spread(floats, 5, lane))
        point, stride, first = next_point(stream), widen(table[1, lane]), widen(table[2, lane])
        low, high, start, end = 0, widen(floats[5, lane]), 0, _TOTAL
        while high - low > 1:
            edges = _cumulative(own, convert(lane_numbers(np.int32) * stride + first, np.float32))
            store(table, (0, 0), edges)
            below = LANES - bit_count(true_lanes(edges > point))
            if below > 0:
                low, start = first + (below - 1) * stride, widen(table[0, np.uint64(below - 1)])
            if below < LANES and first + below * stride < high:
                high, end = first + below * stride, widen(table[0, np.uint64(below)])
            first, stride = low + 1, (high - low + LANES - 1) >> 4
        code_interval(stream, start, end)
        floats[6, lane] = low
    return load(floats, (6, 0))


@routine
def write_deltas(mixture: Mixture, bins: Rows, reach: Rows, counts: Rows, outputs: Array, deltas: Array) -> None:
    """The gradient of log(probability of `bins`) at the network's `outputs`.

    `reach` is the scale in bins. `counts` is 1 in the lanes that were coded, and else 0.
    """
    lower = select(bins > 0, bins, -1e9) - mixture.means  # the outer bins take the whole tails
    upper = select(bins + 1 < mixture.bins, bins + 1, 1e9) - mixture.means
    lower, upper = _bounded(lower * mixture.slopes), _bounded(upper * mixture.slopes)
    masses = _curve(upper) - _curve(lower)
    gain = counts / (_blend(masses, mixture.share) + 2.0**-22)
    gains = stack((mixture.share, 1 - mixture.share)) * gain
    at_lower, at_upper = _density(lower), _density(upper)
    damping = magnitude(load_rows(outputs, (2, 0), _BOTH)) * 0.125 + 1
    first, second = split(masses)
    by_means = (at_lower - at_upper) * mixture.slopes * reach * gains
    by_sharpness = (at_upper * upper - at_lower * lower) / damping * gains
    by_share = (first - second) * _density(_bounded(load(outputs, (4, 0)))) * gain
    store_rows(deltas, (0, 0), (0, 1, 2, 3, 4), minimum(maximum(stack((by_means, by_sharpness, by_share)), -4), 4))


@inlined
def _cumulative(mixture: Mixture, edge: Rows) -> Rows:
    """Where the interval of bin `edge` starts, as int32. Every bin gets at least 1."""
    below = _blend(_curve((edge - mixture.means) * mixture.slopes), mixture.share)
    start = convert(below * (_TOTAL - 8 - mixture.bins), np.int32) + convert(edge, np.int32)
    return select(edge > 0, select(edge < mixture.bins, start, _TOTAL), 0)


@inlined
def _curve(x: Rows) -> Rows:
    """Rises from 0 to 1."""
    tail = 1 / (_eighth_power(minimum(magnitude(x), 64) * 0.125 + 1) + 1)
    return select(x < 0, tail, 1 - tail)


@inlined
def _density(x: Rows) -> Rows:
    """The slope of `_curve`."""
    base = magnitude(x) * 0.125 + 1
    power = _eighth_power(base)
    return power / ((power + 1) * (power + 1) * base)


@inlined
def _eighth_power(x: Rows) -> Rows:
    square = x * x
    fourth = square * square
    return fourth * fourth


@inlined
def _blend(pair: Rows, share: Rows) -> Rows:
    first, second = split(pair)
    return first * share + second * (1 - share)


@inlined
def _bounded(x: Rows) -> Rows:
    return minimum(maximum(x, -64), 64)


@inlined
def _floor(x: Rows) -> Rows:
    """Of a number that is not negative."""
    return convert(convert(x, np.int32), np.float32)


@inlined
def _spread(table: Array, row: int, lane: int) -> Rows:
    """One entry, in every lane."""
    return load_each(table, (row, lane), (0,))
