"""Tokens: what a format wants written, before the Huffman tables are known.

A token is a uint32 that holds a table, a symbol and the symbol's extra bits. An encoder turns each part
of a picture into tokens, builds the tables from their counts, and then writes the parts.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from codec.entropy.bits import NEW_WRITER, PADDING, align, put
from codec.entropy.huffman import SYMBOLS, HuffmanTables, optimal_lengths
from codec.runtime.kernel import inlined, kernel
from codec.runtime.memory import Array
from codec.runtime.threads import Workers

Part = TypeVar("Part")

BREAK = 0xFFFFFFFF
"""The token that ends a run of bytes: what follows starts on a new byte."""

_TOKEN_MEMORY = 192 << 20


@inlined
def token(table: int, symbol: int, extra: int) -> int:
    return table << 24 | symbol << 16 | extra


def write_parts(
    parts: Sequence[Part],
    tokenize: Callable[[Part], Array],
    extra_bits: Array,
    workers: Workers,
    reserve_all_ones: bool = False,
) -> tuple[Array, list[bytes]]:
    """The optimal code lengths for all the parts, and the runs of bytes that they give.

    Tokens beyond a fixed amount of memory are not kept, but made again.
    """

    def count(part: Part) -> tuple[Array, Array]:
        tokens, frequencies = tokenize(part), np.zeros(extra_bits.size, np.int64)
        _count(tokens, frequencies)
        return tokens, frequencies

    total, kept, memory = np.zeros(extra_bits.size, np.int64), [], 0
    for tokens, frequencies in workers.map(count, parts):
        total += frequencies
        memory += tokens.nbytes
        if memory <= _TOKEN_MEMORY:
            kept.append(tokens)

    lengths = optimal_lengths(total.reshape(-1, SYMBOLS), reserve_all_ones)
    words = HuffmanTables.from_lengths(lengths).code_words(extra_bits).reshape(-1)

    def write(n: int) -> list[bytes]:
        return _write_runs(kept[n] if n < len(kept) else tokenize(parts[n]), words)

    return lengths, [run for runs in workers.map(write, range(len(parts))) for run in runs]


def _write_runs(tokens: Array, words: Array) -> list[bytes]:
    data, ends = np.empty(4 * len(tokens) + PADDING, np.uint8), np.empty(len(tokens) + 1, np.int64)
    runs = _write(tokens, words, data, ends)
    return [data[start:end].tobytes() for start, end in itertools.pairwise([0, *ends[:runs].tolist()])]


@kernel
def _count(tokens: Array, frequencies: Array) -> None:
    for n in range(len(tokens)):
        if tokens[n] != BREAK:
            frequencies[tokens[n] >> 16] += 1


@kernel
def _write(tokens: Array, words: Array, data: Array, ends: Array) -> int:
    writer, runs = NEW_WRITER, 0
    for n in range(len(tokens)):
        current = np.int64(tokens[n])
        if current == BREAK:
            writer = align(data, writer)
            ends[runs], runs = writer[2], runs + 1
        else:
            word = words[current >> 16]
            writer = put(data, writer, word >> 8 | (current & 0xFFFF), word & 63)
    ends[runs] = align(data, writer)[2]
    return runs + 1
