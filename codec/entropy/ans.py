"""Asymmetric numeral systems (Duda's rANS) for 16 symbols, with probabilities from running counts.

A symbol takes no branch to code, so this is several times as quick as the binary range coder. Two states take turns,
and the processor works on both at once. rANS decodes in the reverse of the order that it encodes, so the
writer first collects each symbol's *span*, its interval within 2 ** SCALE_BITS, and then codes the spans backwards.
"""

from typing import NamedTuple, Self

import numpy as np

from codec.runtime.access import load
from codec.runtime.kernel import inlined, routine
from codec.runtime.lanes import true_lanes
from codec.runtime.memory import LANES, Array, aligned_empty
from codec.runtime.words import bit_count, load_word, rarely, shift_right, store_word, widen

SYMBOLS = LANES
SCALE_BITS = 15

COUNT = 32
"""What each symbol adds to its count."""

_HALVING_TOTAL = 4096 * COUNT  # a context's counts are halved past this, so that old symbols fade
_LOWEST = 1 << 24  # a state stays from here to 2**32 times this

Decoder = tuple[int, int, int]
"""The state whose turn it is, the other one, and the next byte."""


class Frequencies(NamedTuple):
    """The symbols' counts, and the spans last made from them. Each is indexed [context * SYMBOLS + symbol]."""

    counts: Array
    starts: Array
    spans: Array
    """start | width << 16."""

    @classmethod
    def of(cls, counts: Array) -> Self:
        """Call `refresh` before coding with it."""
        return cls(counts.copy(), aligned_empty(counts.shape, np.int16), np.empty(counts.shape, np.int32))


@routine
def refresh(frequencies: Frequencies) -> None:
    """Make the spans proportional to the counts. Every symbol gets a width of at least 1."""
    counts, starts, spans = frequencies
    for first in range(0, len(counts), SYMBOLS):
        own, total = counts[first : first + SYMBOLS], 0
        for symbol in range(SYMBOLS):
            total += own[symbol]
        unit, below, start = (((1 << SCALE_BITS) - SYMBOLS) << 32) // total, 0, 0
        for symbol in range(SYMBOLS):
            below += own[symbol]
            end = (below * unit >> 32) + symbol + 1
            starts[np.uint64(first + symbol)], spans[np.uint64(first + symbol)] = start, start | end - start << 16
            start = end
            own[symbol] >>= total > _HALVING_TOTAL


@inlined
def span_of(frequencies: Frequencies, context: int, symbol: int) -> int:
    """The symbol's span. It is counted too."""
    which = np.uint64(context * SYMBOLS + symbol)
    frequencies.counts[which] += COUNT
    return widen(frequencies.spans[which])  # type: ignore[no-any-return]


@routine
def write_spans(spans: Array, data: Array) -> int:
    """Fill `data` backwards from its end. Returns the position of the first byte written."""
    own, other, position = _LOWEST, _LOWEST, len(data)
    for n in range(len(spans) - 1, -1, -1):
        state, span = other, widen(spans[np.uint64(n)])
        width = span >> 16
        if rarely(state >> 56 - SCALE_BITS >= width):
            position -= 4
            store_word(data, (position - 4,), state)
            state >>= 32
        quotient = widen(np.uint64(state) // np.uint64(width))
        own, other = state + (span & 0xFFFF) + quotient * ((1 << SCALE_BITS) - width), own
    store_word(data, (position - 8,), other)
    store_word(data, (position - 15,), own)
    return position - 14


@inlined
def new_decoder(data: Array, position: int) -> Decoder:
    """`data` must come from `bits.padded`."""
    return _bytes_at(data, position, 7), _bytes_at(data, position + 7, 7), position + 14


@inlined
def read_symbol(data: Array, decoder: Decoder, frequencies: Frequencies, context: int) -> tuple[int, Decoder]:
    state, other, position = decoder
    slot = state & (1 << SCALE_BITS) - 1
    symbol = SYMBOLS - 1 - bit_count(true_lanes(load(frequencies.starts, (context * SYMBOLS,)) > slot))
    span = span_of(frequencies, context, symbol)
    state = (span >> 16) * (state >> SCALE_BITS) + slot - (span & 0xFFFF)
    if rarely(state < _LOWEST):
        state, position = state << 32 | _bytes_at(data, position, 4), position + 4
    return symbol, (other, state, position)


@inlined
def ends_well(decoder: Decoder, length: int) -> bool:
    """Whether the data was sound: only then does the decoder end in the states that the writer started from."""
    return decoder[0] == _LOWEST and decoder[1] == _LOWEST and decoder[2] == length


@inlined
def _bytes_at(data: Array, position: int, count: int) -> int:
    return shift_right(load_word(data, (min(position, len(data) - 8),)), 64 - 8 * count)  # type: ignore[no-any-return]
