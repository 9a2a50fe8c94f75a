"""The table of lossless sizes."""

import numpy as np
import pytest

import codec
from codec.measure import lossless


def test_it_leaves_out_a_codec_that_cannot_hold_every_picture(photo):
    pictures = photo[:40, :40, 0], photo[:40, :40] * np.uint16(99), np.dstack([photo[:40, :40], photo[:40, :40, 0]])
    sizes = [lossless.sizes_of(pixels, ["fast"]) for pixels in pictures]
    assert ["WebP" in own for own in sizes] == [True, False, True]
    _, rows = lossless.table(sizes, 12800)
    total = sum(len(codec.encode(pixels, lossless=True, preset="fast")) for pixels in pictures)
    assert [row[0] for row in rows] == ["PNG", "JPEG XL", "lapcodec fast"]
    assert rows[2][1:3] == [f"{total:,}", f"{total / 1600:.3f}"]


def test_a_codec_that_loses_a_sample_is_refused(photo):
    with pytest.raises(codec.CodecError, match="did not give the samples back"):
        lossless.verified(lossless.ours("fast")._replace(encode=codec.encode), photo[:160, :160])
