"""One whole plane, such as alpha, in the screen code: its segments, each after its length in four bytes."""

import numpy as np

from codec.errors import FormatError
from codec.exact import segment
from codec.runtime.memory import Array

_SEGMENT_PIXELS = 1 << 22


def encode(plane: Array, limit: int | None = None) -> bytes | None:
    """A (height, width) plane without loss. None if that takes more than `limit` bytes."""
    coded = bytearray()
    for part in _parts(plane):
        payload = segment.encode(part, 0, "fast", segment.no_holes(part), limit)
        coded += len(payload).to_bytes(4, "big") + payload
        if limit is not None and len(coded) > limit:
            return None
    return bytes(coded)


def decode(payload: bytes | memoryview, out: Array) -> None:
    """Fill the plane `out`. Where a segment is damaged, it and the later ones keep what they held."""
    rest = memoryview(payload)
    for part in _parts(out):
        end, own = 4 + int.from_bytes(rest[:4], "big"), np.empty_like(part)
        segment.decode(rest[4:end], own)
        part[:], rest = own, rest[end:]
    if rest:
        raise FormatError("a plane goes on after its last segment")


def _parts(plane: Array) -> list[Array]:
    lines = max(_SEGMENT_PIXELS // plane.shape[1], 1)
    return [plane[top : top + lines, :, None] for top in range(0, len(plane), lines)]
