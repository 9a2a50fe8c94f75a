"""`reduce` and `region` on lapped pictures."""

import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import codec
from codec.levels import modelled
from tests.frozen.records import FILES
from tests.support import psnr

MODES = {
    "default": {},
    "fast": {"preset": "fast"},
    "best": {"preset": "best", "transform": "genlot-16-2", "quality": 40},
    "odd blocks": {"transform": "genlot-9-6", "preset": "fast"},
    "tree": {"transform": "vm2-8"},
}


@pytest.fixture(scope="module")
def coded(large):
    @functools.cache
    def code(mode):
        pixels = np.dstack([large, large[::-1, :, 0] // 64 * 85]) if mode == "alpha" else large
        data = (
            (FILES / mode).read_bytes()
            if mode.endswith(".lot")
            else codec.encode(pixels[:, :1301], **MODES.get(mode, {}))
        )
        return data, functools.cache(lambda reduce: codec.decode(data, reduce=reduce))

    return code


@pytest.mark.parametrize("mode", [*MODES, "alpha", "still-best-segments.lot", "still-fast-bounded-alpha.lot"])
@given(reduce=st.sampled_from([1, 1, 2, 4, 8]), shares=st.tuples(*[st.floats(0, 0.999)] * 4))
def test_a_region_has_exactly_the_pixels_of_the_whole(coded, mode, reduce, shares):
    data, whole = coded(mode)
    height, width = whole(reduce).shape[:2]
    left, top = int(shares[0] * width), int(shares[1] * height)
    right, bottom = min(left + 1 + int(shares[2] * 150), width), min(top + 1 + int(shares[3] * 200), height)
    region = codec.decode(data, reduce=reduce, region=(left, top, right, bottom))
    assert np.array_equal(region, whole(reduce)[top:bottom, left:right])


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("reduce", [2, 4, 8])
def test_a_reduced_picture_is_close_to_pillows_reduction(coded, mode, reduce):
    _, whole = coded(mode)
    assert psnr(np.asarray(Image.fromarray(whole(1)).reduce(reduce)), whole(reduce)) > 30


def test_only_the_segments_and_bands_that_are_needed_are_decoded(coded, monkeypatch):
    (data, _), calls, decode = coded("default"), [], modelled.decode
    monkeypatch.setattr(modelled, "decode", lambda *given: calls.append(len(given[-1].schedule)) or decode(*given))
    codec.decode(data, region=(500, 330, 600, 380))
    assert calls == [3 * 64]
    calls.clear()
    codec.decode(data, reduce=8)
    assert calls == [3] * 5
