"""Tokens: what a format wants written, before the Huffman tables are known.

A token is a uint32 that holds a table, a symbol and the symbol's extra bits. An encoder turns each part
of a picture into tokens, builds the tables from their counts, and then writes the parts.
"""

import itertools
import threading
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from codec.entropy.bits import NEW_WRITER, PADDING, align, put
from codec.entropy.huffman import SYMBOLS, HuffmanTables, optimal_lengths
from codec.runtime.kernel import inlined, kernel
from codec.runtime.memory import Array
from codec.runtime.threads import parallel_map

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
    threads: int,
    reserve_all_ones: bool = False,
    frugal: bool = False,
) -> tuple[Array, list[bytes]]:
    """The optimal code lengths for all the parts, and the runs of bytes that they give.

    Tokens beyond a fixed amount of memory are not kept, but made again. A `frugal` caller gets less of it.
    """

    total, memory, books = np.zeros(extra_bits.size, np.int64), 0, threading.Lock()

    def count(part: Part) -> Array | None:
        nonlocal memory
        tokens = tokenize(part)
        with books:
            _count(tokens, total)
            memory += tokens.nbytes
            return tokens if memory <= _TOKEN_MEMORY // (16 if frugal else 1) else None

    def write(job: tuple[Part, Array | None]) -> list[bytes]:
        part, tokens = job
        return _write_runs(tokenize(part) if tokens is None else tokens, words)

    kept = parallel_map(count, parts, threads)
    lengths = optimal_lengths(total.reshape(-1, SYMBOLS), reserve_all_ones)
    words = HuffmanTables.from_lengths(lengths).code_words(extra_bits).reshape(-1)
    written = parallel_map(write, zip(parts, kept, strict=True), threads)
    return lengths, [run for runs in written for run in runs]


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
