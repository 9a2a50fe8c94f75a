"""What the lossy encoder makes of screenshots."""

import numpy as np
import pytest

import codec
from codec.exact.glance import Glance
from codec.lot.container import read_chunks, write_chunks
from tests.support import psnr
from tools.train.pages import page


@pytest.fixture(scope="module")
def mixed(photo):
    pixels = page(101, 483, 357).copy()
    pixels[203:333, 301:451], pixels[10:90, 21:110] = photo[60:190, 150:300], photo[300:380, 100:189]
    return pixels


def test_text_does_not_ring_beside_a_photograph(mixed):
    data, lapped = codec.encode(mixed, quality=60), codec.encode(mixed, quality=60, transform="genlot-8-2")
    assert (codec.info(data).mode, codec.info(lapped).mode) == ("mixed", "lapped")
    assert len(data) < 0.7 * len(lapped) and psnr(mixed, codec.decode(data)) >= psnr(mixed, codec.decode(lapped))
    # Away from the photographs, pixels that were equal still are.
    before, after = mixed[120:180].astype(int), codec.decode(data)[120:180].astype(int)
    assert not np.diff(after, axis=1)[~np.diff(before, axis=1).any(axis=2)].any()


@pytest.mark.parametrize("target", [33, 42])
def test_a_page_meets_its_psnr(mixed, target):
    data = codec.encode(mixed, psnr=target)
    assert codec.info(data).mode == "mixed" and abs(psnr(mixed, codec.decode(data)) - target) <= 0.1


def test_a_page_meets_its_rate(mixed):
    data = codec.encode(mixed, bpp=0.5)
    assert codec.info(data).mode == "mixed" and 0.49 <= 8 * len(data) / mixed[:, :, 0].size <= 0.5


def test_a_rate_that_holds_the_lossless_file_gives_it(mixed, caplog):
    assert np.array_equal(codec.decode(codec.encode(mixed, bpp=6)), mixed)
    assert len(caplog.messages) == 1 and "without loss" in caplog.text


@pytest.mark.parametrize("options", [{}, {"quality": 100}, {"psnr": 50}, {"quality": 98, "preset": "fast"}])
def test_no_file_is_larger_than_the_lossless_one(photo, mixed, options):
    y, x = np.indices((100, 150))
    board = ((y + x) % 2 * 255).astype(np.uint8)
    dithered = (photo[:100, :150] > (y * 7 + x * 13)[:, :, None] % 16 * 16) * np.uint8(255)
    for pixels in (
        mixed[:150],
        page(100, 200, 150),
        photo[:100, :150],
        dithered,
        board,
        (y * 99 + x * 250).astype(np.uint16),
    ):
        lossless = codec.encode(pixels, lossless=True, preset=options.get("preset"))
        assert len(codec.encode(pixels, **options)) <= len(lossless)


def test_a_photograph_is_not_taken_for_a_page(photo, grey, mixed):
    assert [Glance.at(np.atleast_3d(own)).may_be_page for own in (photo, grey, mixed)] == [False, False, True]


def test_a_page_keeps_clear_and_opaque_pixels(mixed):
    alpha = np.full(mixed.shape[:2], 255, np.uint8)
    alpha[:30], alpha[30:34] = 0, 254
    data = codec.encode(np.dstack([mixed, alpha]), quality=40)
    decoded = codec.decode(data)[:, :, 3]
    assert codec.info(data).mode == "mixed"
    assert np.array_equal(decoded == 0, alpha == 0) and np.array_equal(decoded == 255, alpha == 255)


def test_a_view_of_a_page_is_a_view_of_its_pixels(mixed):
    whole = codec.decode(data := codec.encode(mixed))
    for left, top, right, bottom in (0, 100, 50, 150), (290, 250, 483, 357), (30, 50, 400, 220):
        assert np.array_equal(codec.decode(data, region=(left, top, right, bottom)), whole[top:bottom, left:right])
    assert codec.decode(data, reduce=4).shape == (90, 121, 3)


def test_a_page_without_its_inset_still_has_its_text(mixed, caplog):
    data = codec.encode(mixed)
    damaged = write_chunks(chunk for chunk in read_chunks(memoryview(data), "XPLS") if chunk[0] != "L")
    with pytest.raises(codec.FormatError, match="photographs"):
        codec.decode(damaged)
    pixels = codec.decode(damaged, partial=True)
    assert np.array_equal(pixels[120:180], codec.decode(data)[120:180]) and not pixels[230:300, 330:420].any()
    assert "left black" in caplog.text


def test_a_page_meets_its_score(mixed):
    data = codec.encode(mixed, score=80, preset="fast")
    assert codec.info(data).mode == "mixed" and 80 <= codec.metrics.ssimulacra2(mixed, codec.decode(data)) <= 81
