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
from codec.runtime.words import widen

Part = TypeVar("Part")

BREAK = 0xFFFFFFFF
"""The token that ends a *run* of bytes, such as a restart interval or a segment. The next starts on a new byte."""

RAW = 0xFF
"""In place of a table: the token is only extra bits, and its symbol is their number."""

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

    Tokens are kept between counting and writing up to a fixed amount of memory, a sixteenth of it if `frugal`. The
    parts beyond that are tokenized twice.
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
        return write_runs(tokenize(part) if tokens is None else tokens, words)

    kept = parallel_map(count, parts, threads)
    lengths = optimal_lengths(total.reshape(-1, SYMBOLS), reserve_all_ones)
    words = HuffmanTables.from_lengths(lengths).code_words(extra_bits).reshape(-1)
    written = parallel_map(write, zip(parts, kept, strict=True), threads)
    return lengths, [run for runs in written for run in runs]


def write_runs(tokens: Array, words: Array, fill: int = 0xFF) -> list[bytes]:
    """Write tokens with the flattened `code_words` of their tables. Each run's last byte is padded from `fill`."""
    data, ends = (
        np.empty(4 * len(tokens) + PADDING, np.uint8),
        np.empty(np.count_nonzero(tokens == BREAK) + 1, np.int64),
    )
    _write(tokens, words, fill, data, ends)
    return [data[start:end].tobytes() for start, end in itertools.pairwise([0, *ends.tolist()])]


def count_symbols(tokens: Array, tables: int) -> Array:
    """How often each symbol occurs: int64 [table, symbol]."""
    frequencies = np.zeros(tables * SYMBOLS, np.int64)
    _count(tokens, frequencies)
    return frequencies.reshape(tables, SYMBOLS)


@kernel
def _count(tokens: Array, frequencies: Array) -> None:
    for n in range(len(tokens)):
        if tokens[n] < RAW << 24:
            frequencies[tokens[n] >> 16] += 1


@kernel
def _write(tokens: Array, words: Array, fill: int, data: Array, ends: Array) -> None:
    writer, runs = NEW_WRITER, 0
    for n in range(len(tokens)):
        current = widen(tokens[n])
        if current < RAW << 24:
            word = words[current >> 16]
            writer = put(data, writer, word >> 8 | (current & 0xFFFF), word & 63)
        elif current != BREAK:
            writer = put(data, writer, current & 0xFFFF, current >> 16 & 0xFF)
        else:
            writer = align(data, writer, fill)
            ends[runs], runs = writer[2], runs + 1
    ends[runs] = align(data, writer, fill)[2]
