"""format.md: conventions and container."""

import functools
import operator
import zlib
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[3]
f32 = np.float32


@functools.cache
def model(name):
    with np.load(ROOT / "codec" / "models" / f"{name}.npz") as arrays:
        return dict(arrays)


def clip(x, low, high=None):
    return np.clip(x, -low, low) if high is None else np.clip(x, low, high)


def rounded(x):
    return np.trunc(x + np.copysign(0.5, x, dtype=np.asarray(x).dtype))


def median(left, above, corner):
    return min(max(left + above - corner, min(left, above)), max(left, above))


def total(terms):
    """From left to right, which NumPy's sums are not."""
    return functools.reduce(operator.add, terms)


def times(matrix, vectors):
    """The vectors lie along the last axis."""
    return total(vectors[..., k, None] * matrix[:, k] for k in range(len(matrix)))


def how_many(limits, value):
    return sum(limit <= value for limit in limits)


class Bytes:
    def __init__(self, data):
        self.rest = bytes(data)

    def take(self, count):
        assert count <= len(self.rest)
        taken, self.rest = self.rest[:count], self.rest[count:]
        return taken

    def array(self, dtype, count):
        return np.frombuffer(self.take(count * np.dtype(dtype).itemsize), dtype)

    def number(self):
        (byte,) = self.take(1)
        return byte if byte < 128 else byte - 128 + (self.number() << 7)

    def numbers(self, count):
        return [self.number() for _ in range(count)]

    def sized(self):
        return self.take(self.number())

    def inflated(self):
        length, data = self.number(), zlib.decompress(self.rest, -15)
        assert len(data) == length
        return data


class Bits:
    def __init__(self, data):
        self.text, self.position = "".join(f"{byte:08b}" for byte in data), 0

    def take(self, count):
        self.position += count
        return int("0" + self.text[self.position - count : self.position], 2)

    def finish(self):
        assert 0 <= len(self.text) - self.position < 8


def chunks(data):
    """(kind, payload) of each."""
    file, found = Bytes(data), []
    assert file.take(5) == b"\x8bLOT\x01"
    while start := file.rest:
        kind, payload = file.take(1).decode(), file.sized()
        assert zlib.crc32(start[: len(start) - len(file.rest)]) == int.from_bytes(file.take(4))
        found.append((kind, Bytes(payload)))
    return found


def segments(found):
    payloads = [payload for kind, payload in found if kind == "S"]
    assert [payload.number() for payload in payloads] == list(range(len(payloads)))
    return [payload.rest for payload in payloads]
