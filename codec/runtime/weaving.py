"""Writing the LLVM shuffles that interleave rows of `Lanes` (RRGGBB to RGBRGB), and that de-interleave them."""

import functools
import sys
from collections.abc import Sequence
from typing import Any

from codec.runtime.deferred import ir
from codec.runtime.lanes import REGISTER_LANES, Vector, shuffle


def interleaved(builder: Any, vectors: list[Vector], bits: int) -> list[Vector]:
    """Vectors that, laid end to end, hold the first element of each row, then the second of each, and so on."""
    count, width = len(vectors), vectors[0].type.count
    if count.bit_count() == 1 and bits > 8:
        return _zip(builder, vectors)
    run = concatenate(builder, vectors)
    return [shuffle(builder, run, run, [phase * width + lane for lane in range(width) for phase in range(count)])]


def narrowed(builder: Any, vectors: list[Vector], bits: int) -> list[Vector]:
    """`interleaved`, from 32 bits to fewer. Shifts first join the rows into words, which saves most shuffles."""
    count, kind, in_word = len(vectors), vectors[0].type, 32 // bits
    if sys.byteorder != "little" or (count % in_word and count != in_word - 1) or count == 1:
        narrow = ir.VectorType(ir.IntType(bits), kind.count)
        return interleaved(builder, [builder.trunc(vector, narrow) for vector in vectors], bits)
    shifted = [builder.shl(vector, kind([n % in_word * bits] * kind.count)) for n, vector in enumerate(vectors)]
    words = [functools.reduce(builder.or_, shifted[n : n + in_word]) for n in range(0, count, in_word)]
    runs = interleaved(builder, words, 32)
    runs = [builder.bitcast(run, ir.VectorType(ir.IntType(bits), run.type.count * in_word)) for run in runs]
    if count >= in_word:
        return runs
    picks = [lane * in_word + phase for lane in range(kind.count) for phase in range(count)]
    step = count * REGISTER_LANES
    return [shuffle(builder, runs[0], runs[0], picks[start : start + step]) for start in range(0, len(picks), step)]


def unzip(builder: Any, vectors: Sequence[Vector]) -> list[Vector]:
    """De-interleave a power of two of rows. Each round separates even from odd elements, at one shuffle a vector."""
    width = vectors[0].type.count
    if width == 8 and len(vectors) in (8, 16):
        step = len(vectors) // 8
        return [row for n in range(step) for row in _transposed(builder, vectors[n::step])]
    for _ in range(len(vectors).bit_length() - 1):
        pairs = list(zip(vectors[::2], vectors[1::2], strict=True))
        vectors = [shuffle(builder, *pair, range(odd, 2 * width, 2)) for odd in (0, 1) for pair in pairs]
    return list(vectors)


def _zip(builder: Any, vectors: Sequence[Vector]) -> list[Vector]:
    width, half = vectors[0].type.count, len(vectors) // 2
    if width == 8 and len(vectors) in (8, 16):
        squares = [_transposed(builder, vectors[top : top + 8]) for top in range(0, len(vectors), 8)]
        return [row for rows in zip(*squares, strict=True) for row in rows]
    order = [source + lane for lane in range(width) for source in (0, width)]
    for _ in range(half.bit_length()):
        pairs = zip(vectors[:half], vectors[half:], strict=True)
        vectors = [shuffle(builder, *pair, part) for pair in pairs for part in (order[:width], order[width:])]
    return list(vectors)


def _transposed(builder: Any, square: Sequence[Vector]) -> list[Vector]:
    """Transposes 8 by 8 as four 4 by 4 squares: with AVX2, only a shuffle within each half of a register is cheap."""

    def within_halves(rows: Sequence[Vector]) -> Sequence[Vector]:
        for _ in range(2):
            orders = [0, 8, 1, 9, 4, 12, 5, 13], [2, 10, 3, 11, 6, 14, 7, 15]
            rows = [shuffle(builder, rows[n], rows[n + 2], order) for n in (0, 1) for order in orders]
        return rows

    pairs = list(zip(within_halves(square[:4]), within_halves(square[4:]), strict=True))
    halves = [0, 1, 2, 3, 8, 9, 10, 11], [4, 5, 6, 7, 12, 13, 14, 15]
    return [shuffle(builder, *pair, half) for half in halves for pair in pairs]


def concatenate(builder: Any, vectors: list[Vector]) -> Vector:
    while len(vectors) > 1:
        if len(vectors) % 2:
            vectors = [*vectors, vectors[0].type(ir.Undefined)]
        both = range(2 * vectors[0].type.count)
        vectors = [shuffle(builder, *pair, both) for pair in zip(vectors[::2], vectors[1::2], strict=True)]
    return vectors[0]
