"""A whole plane, as alpha is kept."""

import zlib

import numpy as np
import pytest

from codec.errors import FormatError
from codec.exact import plane


def test_a_cut_out_comes_back_from_fewer_bytes_than_deflate_takes(monkeypatch):
    monkeypatch.setattr(plane, "_SEGMENT_PIXELS", 50_000)
    y, x = np.indices((300, 301))
    disc = (255 * (120 - np.hypot(y - 150, x - 140))).clip(0, 255).astype(np.uint8)
    plane.decode(payload := plane.encode(disc), out := np.empty_like(disc))
    assert np.array_equal(out, disc) and len(payload) < 0.7 * len(zlib.compress(disc.tobytes(), 9))
    assert plane.encode(disc, len(payload)) == payload and plane.encode(disc, len(payload) - 1) is None
    for damaged in payload[:-3], payload + b"\0", b"":
        with pytest.raises(FormatError):
            plane.decode(damaged, out)
