import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from codec.media.reduction import box_filtered


@given(st.integers(1, 40), st.integers(1, 40), st.integers(1, 4), st.sampled_from([1, 2, 4, 8]), st.booleans())
def test_each_pixel_is_the_rounded_mean_of_its_square(height, width, channels, factor, is_deep):
    kind = np.uint16 if is_deep else np.uint8
    pixels = np.random.default_rng(0).integers(0, np.iinfo(kind).max, (height, width, channels), kind, endpoint=True)
    means = [
        [pixels[y : y + factor, x : x + factor].mean((0, 1)) for x in range(0, width, factor)]
        for y in range(0, height, factor)
    ]
    assert np.array_equal(box_filtered(pixels, factor), np.floor(np.array(means) + 0.5))
