"""Logistic mixing, as in Mahoney's PAQ: several contexts each estimate a bit, and learned weights combine them.

A *counter* is a probability of 22 bits above a count of 10 bits. It moves by 1 / (count + 1.5) of its error, so it
learns quickly at first. A *logit* is ln(p / (1 - p)), in units of 1/256.
"""

from typing import NamedTuple, Self

import numpy as np

from codec.exact.stream import TOTAL_BITS, Stream, code_bit
from codec.models import load_arrays
from codec.runtime.kernel import inlined, routine
from codec.runtime.memory import Array
from codec.runtime.words import widen

CONTEXTS = 4096
"""The counters that each input chooses among."""

CANDIDATE_INPUTS, LITERAL_INPUTS = 16, 11
FIRST_LITERAL_INPUT, FLAT_INPUT = CANDIDATE_INPUTS, CANDIDATE_INPUTS + LITERAL_INPUTS
WEIGHT_SETS = 512
COUNT_BITS = 10
MOST_COUNT = (1 << COUNT_BITS) - 1

_LARGEST_LOGIT = 12 * 256 - 1
_LARGEST_WEIGHT = 1 << 20


def _logistic_table() -> Array:
    """The probability, of 2**16, for each logit. In integers, since libm's `exp` differs between machines."""
    odds, upper = 1 << 32, []
    for _ in range(_LARGEST_LOGIT + 1):
        upper.append(min((odds << 16) // (odds + (1 << 32)), 65535))
        odds += odds >> 8
    return np.array([65536 - p for p in upper[:0:-1]] + upper, np.int32)


_LOGISTIC = _logistic_table()
_LOGITS = (np.searchsorted(_LOGISTIC, np.arange(4096) * 16 + 8) - _LARGEST_LOGIT).astype(np.int16)
_RATES = ((1 << 17) // (2 * np.arange(MOST_COUNT + 1) + 3)).astype(np.int32)


class Mixer(NamedTuple):
    counters: Array
    """uint32 [input * CONTEXTS + context]."""
    weights: Array
    """[set, input], in units of 2**-16."""
    chosen: Array
    """[input]: the index of its counter for the next bit. The caller fills it."""
    logits: Array
    """[input]: scratch."""

    @classmethod
    def of(cls, counters: Array, weights: Array) -> Self:
        return cls(counters.copy(), weights.copy(), *np.zeros((2, CANDIDATE_INPUTS), np.int32))

    @classmethod
    def trained(cls) -> Self:
        return cls.of(**load_arrays("exact-screen"))


@routine
def code_mixed(stream: Stream, mixer: Mixer, inputs: int, sets: tuple[int, int], bit: bool) -> bool:
    """Code a bit by the first `inputs` of the chosen counters. Their weights are the sums of two `sets`."""
    counters, weights, chosen, logits = mixer
    first, second, total = np.uint64(sets[0]), np.uint64(sets[1]), 0
    for n in range(inputs):
        logits[n] = _LOGITS[counters[np.uint32(chosen[n])] >> 20]
        total += logits[n] * (weights[first, n] + weights[second, n])
    logit = min(max(total >> 16, -_LARGEST_LOGIT), _LARGEST_LOGIT)
    probability = widen(_LOGISTIC[np.uint64(logit + _LARGEST_LOGIT)])
    bit = code_bit(stream, probability << TOTAL_BITS - 16, bit)
    error = (widen(bit) << 16) - probability
    if abs(error) > 32:  # most bits are foreseen so well that nothing is left to learn
        for n in range(inputs):
            change = logits[n] * error + (1 << 15) >> 16
            weights[first, n] = min(max(weights[first, n] + change, -_LARGEST_WEIGHT), _LARGEST_WEIGHT)
            weights[second, n] = min(max(weights[second, n] + change, -_LARGEST_WEIGHT), _LARGEST_WEIGHT)
        for n in range(inputs):
            _count(counters, chosen[n], bit)
    return bit


@inlined
def code_counted(stream: Stream, counters: Array, context: int, bit: bool) -> bool:
    """Code a bit by one counter alone, which is several times as quick."""
    which = FLAT_INPUT * CONTEXTS + context
    bit = code_bit(stream, (widen(counters[np.uint64(which)]) >> COUNT_BITS << 2) + 2, bit)
    _count(counters, which, bit)
    return bit


@inlined
def _count(counters: Array, which: int, bit: bool) -> None:
    counter = widen(counters[np.uint64(which)])
    probability, count = counter >> COUNT_BITS, counter & MOST_COUNT
    probability += (((1 << 22) - 1 if bit else 0) - probability) * _RATES[np.uint64(count)] >> 16
    counters[np.uint64(which)] = probability << COUNT_BITS | min(count + 1, MOST_COUNT)
