import numpy as np
import pytest

from codec.entropy import ans
from codec.entropy.bits import PADDING, padded
from codec.runtime.kernel import kernel


@kernel
def write(symbols, frequencies, spans, data):
    for n in range(len(symbols)):
        if n % 1000 == 0:
            ans.refresh(frequencies)
        spans[n] = ans.span_of(frequencies, 0, symbols[n])
    return ans.write_spans(spans, data)


@kernel
def read(data, frequencies, symbols):
    decoder = ans.new_decoder(data, 0)
    for n in range(len(symbols)):
        if n % 1000 == 0:
            ans.refresh(frequencies)
        symbols[n], decoder = ans.read_symbol(data, decoder, frequencies, 0)
    return ans.ends_well(decoder, len(data) - PADDING)


def even_frequencies():
    return ans.Frequencies.of(np.ones(ans.SYMBOLS, np.int32))


@pytest.mark.parametrize("chance", [0.9, 0.5, 0.05])
def test_symbols_come_back_in_about_their_entropy(rng, chance):
    symbols, buffer = (rng.geometric(chance, 400_000) - 1) % ans.SYMBOLS, np.empty(1 << 20, np.uint8)
    data = buffer[write(symbols, even_frequencies(), np.empty(len(symbols), np.int32), buffer) :].tobytes()
    back = np.empty_like(symbols)
    assert read(padded(data), even_frequencies(), back)
    assert (back == symbols).all()
    counts = np.unique(symbols, return_counts=True)[1]
    entropy = -counts @ np.log2(counts / len(symbols))
    assert entropy < 8 * len(data) < 1.03 * entropy
    assert not read(padded(data[:-4]), even_frequencies(), back)
