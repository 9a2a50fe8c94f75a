"""A colour that no candidate had: each sample in turn, from its top bit down.

Two kinds of evidence are mixed. Numeric predictions say on which side of the next threshold the sample should lie.
Hashed *tallies* count the bits that came after the same earlier bits, and so learn the picture's palette.
"""

import numpy as np

from codec.exact.screen.canvas import NORTH, NORTH_EAST, NORTH_WEST, WEST, hashed, sample_of
from codec.exact.screen.mixing import CONTEXTS, FIRST_LITERAL_INPUT, LITERAL_INPUTS, Mixer, code_mixed
from codec.exact.stream import Stream
from codec.runtime.access import stack_array
from codec.runtime.kernel import inlined, routine
from codec.runtime.memory import Array
from codec.runtime.words import bit_length, widen

_PREDICTIONS = 7
_TALLIES = LITERAL_INPUTS - _PREDICTIONS
_FIRST_SET = 320
_GAP_CLASSES = np.searchsorted([1, 2, 3, 4, 6, 9, 14, 22, 36, 64, 110], np.arange(128), "right").astype(np.uint8)


def empty_tallies(area: int) -> Array:
    """Each byte holds a count of zeros, and above it a count of ones."""
    return np.zeros(1 << min(max(area.bit_length() + 3, 14), 22), np.uint8)


@routine
def code_literal(
    stream: Stream, mixer: Mixer, tallies: Array, neighbours: Array, hints: tuple[int, int], depths: Array, colour: int
) -> int:
    """`hints` are the colours of the best match and of the latest flat area. `depths` are each channel's bits."""
    predictions, doubts = stack_array(np.int64, (0,)), stack_array(np.int64, (0,))
    keys, cells = stack_array(np.int64, (0,)), stack_array(np.int64, (0,))
    known, chosen = 0, mixer.chosen
    for channel in range(len(depths)):
        _predict(neighbours, hints, known, channel, predictions, doubts)
        keys[0] = hashed(channel << 60, known)
        keys[1], keys[2] = hashed(keys[0], neighbours[WEST]), hashed(keys[0] + 1, neighbours[NORTH])
        keys[3] = hashed(keys[0] + 2, hints[1]) if channel < 2 else hashed(3, sample_of(known, channel - 1))
        sample, role = 0, min(channel, 2)
        for place in range(depths[channel] - 1, -1, -1):
            threshold, level = sample | 1 << place, min(place, 7)
            for n in range(_PREDICTIONS):
                is_above = predictions[n] >= threshold
                gap = (predictions[n] - threshold if is_above else threshold - 1 - predictions[n]) >> place - level
                side = _GAP_CLASSES[np.uint64(min(gap, 127))] * 2 + is_above
                chosen[n] = ((role * 8 + level) * 7 + doubts[n]) * 24 + side
            for n in range(_TALLIES):
                cells[n] = hashed(keys[n], threshold) >> 40 & len(tallies) - 1
                chosen[_PREDICTIONS + n] = (role * 4 + level // 2) * 256 + tallies[np.uint64(cells[n])]
            for n in range(LITERAL_INPUTS):
                chosen[n] += (FIRST_LITERAL_INPUT + n) * CONTEXTS
            seen = min(bit_length(_total(widen(tallies[np.uint64(cells[0])]))), 3)
            sets = _FIRST_SET + role * 8 + level, _FIRST_SET + 24 + (role * 7 + doubts[0]) * 4 + seen
            bit = code_mixed(stream, mixer, LITERAL_INPUTS, sets, sample_of(colour, channel) >> place & 1 == 1)
            sample |= bit << place
            for n in range(_TALLIES):
                tallies[np.uint64(cells[n])] = _tallied(widen(tallies[np.uint64(cells[n])]), bit)
        for n in range(_PREDICTIONS):
            doubts[n] = min(bit_length(abs(sample - predictions[n])), 6)
        known |= sample << 16 * channel
    return known


@inlined
def _predict(neighbours: Array, hints: tuple[int, int], known: int, channel: int, out: Array, doubts: Array) -> None:
    """A later channel keeps as its `doubts` how far each prediction missed in the channel before."""
    west, north, corner = neighbours[WEST], neighbours[NORTH], neighbours[NORTH_WEST]
    w, n = _shifted(west, known, channel), _shifted(north, known, channel)
    nw, ne = _shifted(corner, known, channel), _shifted(neighbours[NORTH_EAST], known, channel)
    out[0] = min(max(w + n - nw, min(w, n)), max(w, n))
    out[1], out[2], out[3], out[4] = w, n, _shifted(hints[0], known, channel), (3 * (w + n) - 2 * nw + ne + 2) // 5
    if channel:
        out[5], out[6] = (
            _blended(west, north, known, channel),
            _blended(hints[1], _farther(west, north, hints[1]), known, channel),
        )
    else:
        out[5], out[6] = w + n - nw, w + ne - n
        for k in range(_PREDICTIONS):
            doubts[k] = min(bit_length(abs(w - nw) + abs(n - nw) + abs(n - ne) >> 1), 6)


@inlined
def _shifted(colour: int, known: int, channel: int) -> int:
    """A colour's sample, moved by as much as the pixel differs from that colour in the channel before."""
    if channel == 0:
        return sample_of(colour, 0)
    return sample_of(colour, channel) + sample_of(known, channel - 1) - sample_of(colour, channel - 1)


@inlined
def _blended(first: int, second: int, known: int, channel: int) -> int:
    """The sample if the pixel is a blend of two colours, as at a smoothed edge. Channel 0 gives the proportion."""
    span = sample_of(second, 0) - sample_of(first, 0)
    if span == 0:
        return _shifted(first, known, channel)
    rise = (sample_of(second, channel) - sample_of(first, channel)) * (sample_of(known, 0) - sample_of(first, 0))
    return sample_of(first, channel) + (2 * rise + span) // (2 * span)


@inlined
def _farther(first: int, second: int, origin: int) -> int:
    start = sample_of(origin, 0)
    return first if abs(sample_of(first, 0) - start) > abs(sample_of(second, 0) - start) else second


@inlined
def _total(tally: int) -> int:
    return (tally & 15) + (tally >> 4)


@inlined
def _tallied(tally: int, bit: bool) -> int:
    """Count a bit. When its count is full, the other one falls by a quarter."""
    own, other = (tally >> 4, tally & 15) if bit else (tally & 15, tally >> 4)
    own, other = (own + 1, other) if own < 15 else (own, other * 3 >> 2)
    return own << 4 | other if bit else other << 4 | own
