import io

import numpy as np
import pytest
from PIL import Image
from ssimulacra2 import compute_ssimulacra2

import codec
from tests.support import libjpeg_decode, libjpeg_encode


def published(original, decoded):
    files = io.BytesIO(), io.BytesIO()
    for pixels, file in zip((original, decoded), files, strict=True):
        Image.fromarray(pixels).save(file, "BMP")
    return compute_ssimulacra2(*files)


@pytest.mark.parametrize(
    ("height", "width", "quality"),
    [(300, 451, 3), (257, 259, 50), (129, 300, 98), (99, 41, 30), (8, 9, 50), (15, 200, 70)],
)
def test_it_agrees_with_the_published_package(photo, grey, height, width, quality):
    for pixels in photo[:height, -width:], grey[:height, -width:]:
        decoded = libjpeg_decode(libjpeg_encode(pixels, quality=quality))
        assert codec.metrics.ssimulacra2(pixels, decoded) == pytest.approx(published(pixels, decoded), abs=0.05)


def test_equal_pictures_score_100_and_depth_does_not_matter(photo):
    decoded = photo // 8 * 8
    assert codec.metrics.ssimulacra2(photo, Image.fromarray(photo)) == 100
    deep = (pixels * np.uint16(257) for pixels in (photo, decoded))
    assert codec.metrics.ssimulacra2(*deep) == pytest.approx(codec.metrics.ssimulacra2(photo, decoded), abs=1e-3)


@pytest.mark.parametrize("colour", [0, 255])
def test_wrong_alpha_shows_on_one_of_black_and_white(grey, colour):
    """A white shape on white is invisible, and so is a black one on black."""
    alphas = grey[:128, 200:328], grey[:128, 200:328] // 32 * 32
    pair = [np.dstack([np.full((128, 128, 3), colour, np.uint8), alpha]) for alpha in alphas]
    shown = (alpha if colour else 255 - alpha for alpha in alphas)
    assert codec.metrics.ssimulacra2(*pair) == pytest.approx(published(*shown), abs=0.05)


def test_what_cannot_be_compared_is_refused(photo):
    with pytest.raises(codec.LimitError, match="7x100, too small"):
        codec.metrics.ssimulacra2(photo[:100, :7], photo[:100, :7])
    for metric in codec.metrics.psnr, codec.metrics.ms_ssim, codec.metrics.ssimulacra2:
        with pytest.raises(codec.CodecError, match="differ"):
            metric(photo, photo[1:])
        with pytest.raises(codec.CodecError, match="uint8 or uint16"):
            metric(photo / 255, photo / 255)
