"""Asymmetric numeral systems (Duda's rANS) for 16 symbols, at chances that are counted as the symbols pass.

A symbol takes no branch to code, so this is several times as quick as the binary range coder. Two states take turns,
and the processor works on both at once. The writer gathers each symbol's *span* of the scale, and codes them backwards.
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

_MEMORY = 4096 * COUNT
_LOWEST = 1 << 24  # a state has up to 32 bits more

Decoder = tuple[int, int, int]
"""The state whose turn it is, the other one, and the next byte."""


class Chances(NamedTuple):
    """Each is indexed [context * SYMBOLS + symbol]."""

    counts: Array
    starts: Array
    spans: Array
    """The start, and above 16 bits the width."""

    @classmethod
    def of(cls, counts: Array) -> Self:
        """To be refreshed before use."""
        return cls(counts.copy(), aligned_empty(counts.shape, np.int16), np.empty(counts.shape, np.int32))


@routine
def refresh(chances: Chances) -> None:
    """Share out the scale by the counts. Every symbol keeps a place."""
    counts, starts, spans = chances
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
            own[symbol] >>= total > _MEMORY


@inlined
def span_of(chances: Chances, context: int, symbol: int) -> int:
    which = np.uint64(context * SYMBOLS + symbol)
    chances.counts[which] += COUNT
    return widen(chances.spans[which])  # type: ignore[no-any-return]


@routine
def write_spans(spans: Array, data: Array) -> int:
    """The code ends where `data` does. Returns where it starts."""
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
    """`data` is `padded`."""
    return _bytes_at(data, position, 7), _bytes_at(data, position + 7, 7), position + 14


@inlined
def read_symbol(data: Array, decoder: Decoder, chances: Chances, context: int) -> tuple[int, Decoder]:
    state, other, position = decoder
    slot = state & (1 << SCALE_BITS) - 1
    symbol = SYMBOLS - 1 - bit_count(true_lanes(load(chances.starts, (context * SYMBOLS,)) > slot))
    span = span_of(chances, context, symbol)
    state = (span >> 16) * (state >> SCALE_BITS) + slot - (span & 0xFFFF)
    if rarely(state < _LOWEST):
        state, position = state << 32 | _bytes_at(data, position, 4), position + 4
    return symbol, (other, state, position)


@inlined
def ends_well(decoder: Decoder, length: int) -> bool:
    """A decoder that has lost its way does not come back to the states that the writer started from."""
    return decoder[0] == _LOWEST and decoder[1] == _LOWEST and decoder[2] == length


@inlined
def _bytes_at(data: Array, position: int, count: int) -> int:
    return shift_right(load_word(data, (min(position, len(data) - 8),)), 64 - 8 * count)  # type: ignore[no-any-return]
