"""What must come back exact or cost nothing: white, black, hidden colour, and unused bits."""

import numpy as np
import pytest
from PIL import Image

import codec
from tests.support import libjpeg_decode, psnr

PRESETS = "fast", "balanced", "best"


@pytest.mark.parametrize("tune", ["psnr", "eye"])
@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("format", ["lot", "jpeg"])
def test_white_and_black_come_back_exact_away_from_the_subject(photo, format, preset, tune):
    for n, quality in enumerate(range(30, 101, 10)):
        for value in 0, 255:
            page = np.full((171, 205, 3), value, np.uint8)
            page[59:110, 70:131] = photo[50 * n :][:51, 200:261]
            page, is_far = page[:, :, 1] if n == 3 else page, np.ones(page.shape[:2], bool)
            is_far[59 - 32 : 110 + 32, 70 - 32 : 131 + 32] = False
            options = {"transform": "genlot-16-2"} if (format, preset, n % 2) == ("lot", "best", 1) else {}
            data = codec.encode(page, format=format, preset=preset, tune=tune, quality=quality, **options)
            assert (codec.decode(data)[is_far] == value).all(), (quality, value)
            assert format == "lot" or (libjpeg_decode(data)[is_far] == value).all()


def test_a_smooth_sky_has_no_bands_or_blotches_at_the_default():
    y, x = np.mgrid[:256, :384]
    sky = np.dstack([90 + y / 5 + x / 40, 140 + y / 6, 225 + y / 20 - x / 50])
    pixels = np.rint(sky + np.random.default_rng(0).normal(0, 1, sky.shape)).astype(np.uint8)
    decoded = codec.decode(codec.encode(pixels, transform="genlot-8-2")).astype(float)
    assert np.abs(decoded - sky).max() < 3.5
    assert max(np.abs(np.diff(decoded, axis=axis)).max() for axis in (0, 1)) <= 2


@pytest.mark.parametrize("options", [{}, {"quality": 75}, {"preset": "fast"}], ids=str)
def test_colour_under_clear_pixels_costs_next_to_nothing(photo, rng, options):
    y, x = np.mgrid[:150, :201]
    alpha = (np.hypot(y - 70, x - 90) < 50) * np.uint8(255)
    hidden = rng.integers(0, 256, (150, 201, 3), np.uint8), np.uint8(128)
    pictures = [np.dstack([np.where(alpha[:, :, None], photo[50:200, 130:331], colour), alpha]) for colour in hidden]
    given = pictures[0].copy()
    assert codec.encode(pictures[0], **options) == (data := codec.encode(pictures[1], **options))
    assert (pictures[0] == given).all()
    assert psnr(given[alpha > 0], codec.decode(data)[alpha > 0]) > 32
    assert psnr(given, codec.decode(codec.encode(given, psnr=35))) > 34.9  # a PSNR counts every sample


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize(("low", "span"), [(0, 1023), (0, 4095), (0, 16383), (30000, 2000), (65000, 535)])
def test_a_quality_follows_the_range_in_use(grey, preset, low, span):
    pixels = grey[100:300, 150:400].copy()
    pixels[0, :2] = 0, 255
    deep = np.rint(low + pixels * (span / 255)).astype(np.uint16)
    decoded = codec.decode(codec.encode(deep, quality=75, preset=preset))
    assert low <= decoded.min() <= decoded.max() <= low + span
    own = 10 * np.log10(span**2 / np.mean(np.square(decoded - deep.astype(float))))
    assert own == pytest.approx(psnr(pixels, codec.decode(codec.encode(pixels, quality=75, preset=preset))), abs=0.5)


def test_bits_sets_the_peak_of_a_psnr_and_a_note_offers_it(grey, caplog):
    deep = grey[100:300, 150:400] * np.uint16(16)
    error = np.mean(np.square(codec.decode(codec.encode(deep, psnr=40, bits=12)) - deep.astype(float)))
    assert 10 * np.log10(4095**2 / error) == pytest.approx(40, abs=0.1)
    assert not caplog.text
    assert psnr(deep, codec.decode(codec.encode(deep, psnr=60))) == pytest.approx(60, abs=0.1)
    assert "bits=12" in caplog.text
    assert psnr(grey[100:300, 150:400], libjpeg_decode(codec.encode(deep, format="jpeg", bits=12))) > 30
    with pytest.raises(codec.CodecError, match="bits is 10, but the samples use 12"):
        codec.encode(deep, bits=10)


def test_scans_reach_35_db_of_their_own_range(corpus):
    for path in corpus("deep").glob("*.png"):
        pixels = np.asarray(Image.open(path))
        error = np.mean(np.square(codec.decode(codec.encode(pixels, quality=75)) - pixels.astype(float)))
        assert 10 * np.log10(float(np.ptp(pixels)) ** 2 / error) > 35
