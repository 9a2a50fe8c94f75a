"""The colours that a pixel is likely to have, and the questions that find out which it is.

Candidates come from three sources:

- A *slot* of the hash table remembers the last three colours that followed one arrangement of neighbours, how often
  each did, and where the arrangement was last seen. Seven sizes of neighbourhood each have a slot.
- A *match* is a distance back to what looks like a copy of this patch, such as the same letter. It is handed on from
  pixel to pixel, with its *streak*: how many pixels at edges it has foretold since it last failed.
- The nearest neighbours themselves, and the gradient through them.
"""

from typing import NamedTuple, Self

import numpy as np

from codec.exact.screen.canvas import (
    NEAR,
    NORTH,
    NORTH_EAST,
    NORTH_NORTH,
    NORTH_WEST,
    TEMPLATE,
    WEST,
    WEST_WEST,
    at,
    hashed,
    sample_of,
)
from codec.exact.screen.mixing import CANDIDATE_INPUTS, CONTEXTS, Mixer, code_mixed
from codec.exact.stream import Stream
from codec.runtime.kernel import inlined
from codec.runtime.memory import Array, aligned_empty
from codec.runtime.words import bit_length, widen

MATCHES = 4
"""From the left, from above, from above and to the right, and from the hash table."""

STREAK_BITS = 6
MOST_STREAK = (1 << STREAK_BITS) - 1
"""A match is held as distance << STREAK_BITS | streak."""

BEST_MATCH = 0
"""Where `Candidates.colours` has the colour of the most trusted match."""

_SIZES = np.array([1, 2, 4, 6, 12, 24])  # of the neighbourhoods of slots 1 to 6; slot 0 has the pixel above alone
_SLOTS, _KEPT = len(_SIZES) + 1, 3
_FIRST_MATCH = 1
_FIRST_KEPT = _FIRST_MATCH + MATCHES
_FIRST_NEIGHBOUR = _FIRST_KEPT + _SLOTS * _KEPT
_GRADIENT = _FIRST_NEIGHBOUR + 4
_SOURCES = _GRADIENT + 1
_MOST_QUESTIONS = 12

# The order in which the sources are asked about: large neighbourhoods and matches first.
_ORDER = np.array(
    [23, 0, 20, 24, 21, 17, 14, 1, 2, 3, 18, 15, 11, 26, 27, 12, 30, 25, 22, 19, 16, 13, 8, 5, 29, 28, 9, 6]
)

# A slot is four words. The first holds a place in the canvas, three counts of 8 bits, and a check of the hash.
_PLACE_BITS, _CHECK_SHIFT = 26, 50
_PLACE_MASK = (1 << _PLACE_BITS) - 1
_COUNT_CLASSES = np.searchsorted([1, 2, 3, 4, 6, 9, 14, 22, 40, 80, 160], np.arange(3 * 255 + 1), "right").astype(
    np.uint8
)
_MISS_CLASSES = np.searchsorted([1, 2, 3, 5, 8, 12, 17], np.arange(len(TEMPLATE) + 1), "right").astype(np.uint8)


class Candidates(NamedTuple):
    """The hash table, and what has been collected for the current pixel."""

    table: Array
    offsets: Array
    """Of the template's neighbours in the canvas."""
    neighbours: Array
    """Their colours."""
    slots: Array
    """Where each slot starts in `table`."""
    matches: Array
    trust: Array
    """Of each match, from 0 to 63: more for fewer neighbours that differ, and then for a longer streak."""
    colours: Array
    """By source."""
    counts: Array
    """By source: a slot's count, or 1. It is 0 where the source is empty, or its colour has been ruled out."""

    @classmethod
    def empty(cls, area: int, stride: int) -> Self:
        table = aligned_empty((4 << min(max(area.bit_length(), 10), 19),), np.int64)
        table.fill(0)
        lengths = len(TEMPLATE), _SLOTS, MATCHES, MATCHES, _SOURCES, _SOURCES
        return cls(table, TEMPLATE @ (stride, 1), *(np.zeros(length, np.int64) for length in lengths))


@inlined
def collect(found: Candidates, canvas: Array, place: int, channels: int) -> None:
    """Fill in everything for the pixel at `place`. The caller has set the first three matches."""
    neighbours, colours, counts = found.neighbours, found.colours, found.counts
    for n in range(len(TEMPLATE)):
        neighbours[n] = at(canvas, place + found.offsets[n])
    found.matches[MATCHES - 1] = found.matches[0]
    key, used = 0, 0
    _open_slot(found, 0, hashed(1 << 62, neighbours[NORTH]), place)
    for slot in range(1, _SLOTS):
        for n in range(used, _SIZES[slot - 1]):
            key = hashed(key, neighbours[np.uint64(n)])
        used = _SIZES[slot - 1]
        _open_slot(found, slot, key, place)

    best = 0
    for n in range(MATCHES):
        source, misses = place - (found.matches[n] >> STREAK_BITS), 0
        for k in range(len(TEMPLATE)):
            misses += at(canvas, source + found.offsets[k]) != neighbours[k]
        found.trust[n] = 8 * (7 - _MISS_CLASSES[np.uint64(misses)]) + bit_length(found.matches[n] & MOST_STREAK)
        colours[_FIRST_MATCH + n], counts[_FIRST_MATCH + n] = at(canvas, source), 1
        best = n if found.trust[n] > found.trust[best] else best
    colours[BEST_MATCH], counts[BEST_MATCH] = colours[_FIRST_MATCH + best], 1

    for n in range(4):
        colours[_FIRST_NEIGHBOUR + n], counts[_FIRST_NEIGHBOUR + n] = neighbours[n], 1
    colours[_GRADIENT], counts[_GRADIENT] = 0, 1
    for channel in range(channels):
        sample = sample_of(neighbours[WEST], channel) + sample_of(neighbours[NORTH], channel)
        colours[_GRADIENT] |= min(max(sample - sample_of(neighbours[NORTH_WEST], channel), 0), 0xFFFF) << 16 * channel


@inlined
def _open_slot(found: Candidates, slot: int, key: int, place: int) -> None:
    """Read a slot, after emptying it if another neighbourhood had it. The last one that is known gives a match."""
    table, check = found.table, key & 0x1FFF
    start = (key >> 40 << 2) & len(table) - 1
    head = at(table, start)
    if head >> _CHECK_SHIFT != check:
        head = table[np.uint64(start)] = check << _CHECK_SHIFT
    if head & _PLACE_MASK:
        found.matches[MATCHES - 1] = place - (head & _PLACE_MASK) << STREAK_BITS
    found.slots[slot] = start
    for n in range(_KEPT):
        source = np.uint64(_FIRST_KEPT + slot * _KEPT + n)
        found.colours[source], found.counts[source] = at(table, start + 1 + n), head >> _PLACE_BITS + 8 * n & 0xFF


@inlined
def rule_out(found: Candidates, colour: int) -> None:
    for source in range(_SOURCES):
        found.counts[source] = 0 if found.colours[source] == colour else found.counts[source]


@inlined
def code_choice(stream: Stream, mixer: Mixer, found: Candidates, asked: int, colour: int) -> tuple[bool, int]:
    """Whether the pixel is one of the candidates, and if so its colour. `asked` colours are ruled out already."""
    for source in _ORDER:
        if found.counts[np.uint64(source)]:
            candidate = at(found.colours, source)
            sets = _choose_counters(found, candidate, asked, mixer.chosen)
            if code_mixed(stream, mixer, CANDIDATE_INPUTS, sets, candidate == colour):
                return True, candidate
            rule_out(found, candidate)
            asked += 1
            if asked == _MOST_QUESTIONS:
                break
    return False, colour


@inlined
def _choose_counters(found: Candidates, candidate: int, asked: int, chosen: Array) -> tuple[int, int]:
    """Describe the evidence for a candidate, as a context for each input. Returns the sets of weights."""
    colours, counts, neighbours, turn = found.colours, found.counts, found.neighbours, min(asked, 2)
    backers, largest_known = 0, 0
    for slot in range(_SLOTS):
        first, own, total = _FIRST_KEPT + slot * _KEPT, 0, 0
        for source in range(first, first + _KEPT):
            own += counts[source] if colours[source] == candidate else 0
            total += counts[source]
        is_latest, is_full = own > 0 and colours[first] == candidate, counts[first + _KEPT - 1] > 0
        classes = _COUNT_CLASSES[np.uint64(own)] * 12 + _COUNT_CLASSES[np.uint64(total - own)]
        chosen[slot] = ((classes * 2 + is_latest) * 2 + is_full) * 3 + turn
        backers, largest_known = backers | (own > 0) << slot, slot + 1 if total else largest_known

    agreeing, most_trust = 0, 0
    for n in range(MATCHES):
        agrees = colours[_FIRST_MATCH + n] == candidate
        verdict = 2 if agrees else counts[_FIRST_MATCH + n]
        chosen[_SLOTS + n] = ((found.trust[n] * 3 + verdict) * 3 + turn) * 2 + (candidate == neighbours[WEST])
        agreeing, most_trust = agreeing | agrees << n, max(most_trust, found.trust[n] // 8 + 1 if agrees else 0)

    equals = 0
    for n in range(NEAR):
        equals |= (neighbours[n] == candidate) << n
    west, north, corner = neighbours[WEST], neighbours[NORTH], neighbours[NORTH_WEST]
    shape = (west == north) + 2 * (west == corner) + 4 * (north == corner) + 8 * (north == neighbours[NORTH_EAST])
    shape += 16 * (west == neighbours[WEST_WEST]) + 32 * (north == neighbours[NORTH_NORTH])
    off_gradient, contrast = _distance_class(candidate, colours[_GRADIENT]), _distance_class(west, north)
    chosen[11] = (backers * 16 + agreeing) * 2 + (asked > 0)
    chosen[12] = equals
    chosen[13] = (shape * 16 + (equals & 15)) * 3 + turn
    chosen[14] = ((off_gradient * 10 + contrast) * 10 + _distance_class(candidate, colours[BEST_MATCH])) * 3 + turn
    chosen[15] = (asked * 10 + _distance_class(candidate, north)) * 10 + _distance_class(candidate, west)
    for n in range(CANDIDATE_INPUTS):
        chosen[n] += n * CONTEXTS
    return (largest_known * 8 + bit_length(backers)) * 3 + turn, 192 + (most_trust * 3 + turn) * 4 + (equals & 3)


@inlined
def _distance_class(first: int, second: int) -> int:
    """From 0 to 9, by the first two channels."""
    distance = abs(sample_of(first, 0) - sample_of(second, 0)) + abs(sample_of(first, 1) - sample_of(second, 1))
    return min(bit_length(distance), 9)


@inlined
def learn(found: Candidates, place: int, colour: int) -> int:
    """Record the pixel's colour in its slots. Returns the match to hand on."""
    for slot in range(_SLOTS):
        _record(found.table, found.slots[slot], place, colour)
    best, most_trust = 0, -1
    for n in range(MATCHES):
        trust = found.trust[n] + 64 * (found.colours[_FIRST_MATCH + n] == colour)
        if trust > most_trust:
            best, most_trust = n, trust
    match = widen(found.matches[best])
    if most_trust < 64:
        return match & ~MOST_STREAK  # type: ignore[no-any-return]
    is_edge = colour != found.neighbours[WEST] or colour != found.neighbours[NORTH]
    return match + (is_edge and match & MOST_STREAK < MOST_STREAK)  # type: ignore[no-any-return]


@inlined
def _record(table: Array, start: int, place: int, colour: int) -> None:
    """Move the colour to the front of a slot, and count it. A new one pushes out the oldest."""
    head = at(table, start)
    counts, rank = head >> _PLACE_BITS & 0xFFFFFF, 0
    while rank < _KEPT - 1 and at(table, start + 1 + rank) != colour:
        rank += 1
    own = (counts >> 8 * rank & 0xFF if at(table, start + 1 + rank) == colour else 0) + 1
    counts = (counts >> 8 * rank + 8 << 8 * rank + 8) | (counts & (1 << 8 * rank) - 1) << 8
    counts = counts | own if own < 256 else counts >> 1 & 0x7F7F00 | 128
    for n in range(rank, 0, -1):
        table[np.uint64(start + 1 + n)] = at(table, start + n)
    table[np.uint64(start + 1)] = colour
    table[np.uint64(start)] = head >> _CHECK_SHIFT << _CHECK_SHIFT | counts << _PLACE_BITS | place
