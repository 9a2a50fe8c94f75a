import functools

import numpy as np
import pytest
from bitarray import bitarray
from bitarray.util import canonical_decode, huffman_code, int2ba
from hypothesis import given
from hypothesis import strategies as st

from codec.entropy import tokens as token_module
from codec.entropy.bits import bit_position, padded, reader_at
from codec.entropy.huffman import HuffmanTables, optimal_lengths, read_symbol
from codec.entropy.tokens import BREAK, write_parts
from codec.runtime.kernel import kernel

EXTRA_BITS = (np.arange(256) % 17).astype(np.uint8)[None]


def lengths_for(counts, **options):
    return optimal_lengths(np.array([[*counts, *[0] * (256 - len(counts))]]), **options)[0, : len(counts)].astype(int)


def least_cost(counts, longest):
    """By dynamic programming over the levels of the tree."""
    counts = sorted(counts, reverse=True)

    @functools.cache
    def cost(placed, depth, nodes):
        if placed == len(counts):
            return 0
        if not nodes or depth > longest:
            return np.inf
        deeper = cost(placed, depth + 1, min(2 * nodes, len(counts)))
        return min(counts[placed] * depth + cost(placed + 1, depth, nodes - 1), deeper)

    return cost(0, 1, 2)


@given(st.lists(st.integers(1, 200), min_size=2, max_size=256))
def test_short_codes_cost_what_huffmans_do(counts):
    reference = huffman_code(dict(enumerate(counts)))
    assert lengths_for(counts) @ counts == sum(count * len(reference[n]) for n, count in enumerate(counts))


@given(st.lists(st.integers(0, 40).map(lambda power: int(1.9**power)), min_size=18, max_size=40))
def test_limited_codes_are_optimal(counts):
    lengths = lengths_for(counts)
    assert lengths.max() <= 16
    assert (0.5**lengths).sum() == 1
    assert lengths @ counts == least_cost(counts, 16)


@pytest.mark.parametrize("counts", [[5], [1, 1], [3] * 256, [2**n for n in range(30)]])
def test_the_code_of_all_ones_can_be_left_free(counts):
    lengths = lengths_for(counts, reserve_all_ones=True)
    assert lengths.min() >= 1
    assert (0.5**lengths).sum() < 1


@kernel
def read_all(data, lookup, out):
    reader = reader_at(data, 0)
    for n in range(len(out)):
        out[n, 0], out[n, 1], reader = read_symbol(data, reader, lookup, 0)
    return bit_position(reader)


def skewed_tokens(rng):
    symbols = np.minimum(rng.geometric(0.3, 50000), 255)
    return symbols, rng.integers(0, 1 << EXTRA_BITS[0, symbols].astype(int))


def test_written_bits_are_the_canonical_code_and_read_back(rng):
    symbols, extras = skewed_tokens(rng)
    lengths, (data,) = write_parts([(symbols << 16 | extras).astype(np.uint32)], lambda part: part, EXTRA_BITS, 1)
    tables = HuffmanTables.from_lengths(lengths)
    assert lengths.max() > 12  # so the long codes' path is used

    bits, order = bitarray(data), tables.symbols[0, : np.count_nonzero(lengths)].tolist()
    for symbol, extra in zip(symbols[:300].tolist(), extras.tolist(), strict=False):
        assert next(canonical_decode(bits, [0, *tables.counts[0].tolist()], order)) == symbol
        size, bits = int(EXTRA_BITS[0, symbol]), bits[lengths[0, symbol] :]
        assert not size or bits[:size] == int2ba(extra, size)
        bits = bits[size:]

    read = np.zeros((len(symbols), 2), np.int64)
    assert (read_all(padded(data), tables.lookup(EXTRA_BITS), read) + 7) // 8 == len(data)
    assert (read[:, 0] == symbols).all()
    assert (read[:, 1] % (1 << EXTRA_BITS[0, symbols].astype(int)) == extras).all()


def test_bits_that_match_no_code_derail_the_reader():
    lengths = np.zeros((1, 256), np.uint8)
    lengths[0, 17] = 1
    lookup = HuffmanTables.from_lengths(lengths).lookup(EXTRA_BITS)
    assert read_all(padded(b"\x7f\xff\xff"), lookup, np.zeros((1, 2), np.int64)) == 1
    assert read_all(padded(b"\x7f\xff\xff"), lookup, np.zeros((2, 2), np.int64)) > 1 << 40


def test_a_break_pads_with_ones():
    _, runs = write_parts([np.array([0, BREAK, 0, 0], np.uint32)], lambda part: part, EXTRA_BITS, 1)
    assert runs == [b"\x7f", b"\x3f"]


def test_tokens_past_the_memory_budget_are_made_again(rng, monkeypatch):
    symbols, extras = skewed_tokens(rng)
    parts, calls = np.split((symbols << 16 | extras).astype(np.uint32), 5), []
    _, expected = write_parts(parts, lambda part: part, EXTRA_BITS, 1)
    monkeypatch.setattr(token_module, "_TOKEN_MEMORY", 2 * parts[0].nbytes)
    assert write_parts(parts, lambda part: calls.append(1) or part, EXTRA_BITS, 1)[1] == expected
    assert len(calls) == 5 + 3
