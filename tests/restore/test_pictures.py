"""The three methods, against the clean picture and scikit-image."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageDraw, ImageFont
from scipy.ndimage import gaussian_filter
from skimage import restoration

import codec
from codec.restore import deblur, denoise, estimate_noise, inpaint, tiles
from tests.support import libjpeg_decode, libjpeg_encode, psnr, stripes

METHODS = {
    "inpaint": lambda picture, **options: inpaint(picture, scattered(picture), **options),
    "denoise": lambda picture, **options: denoise(picture, 10, **options),
    "deblur": lambda picture, **options: deblur(picture, 1.2, 2, **options),
}


@pytest.fixture(params=["grey", "colour"])
def clean(request, photo):
    return photo[60:188, 150:310] if request.param == "colour" else photo[60:188, 150:310, 1]


def rounded(samples):
    return np.rint(samples).clip(0, 255).astype(np.uint8)


def noisy(samples, sigma):
    return rounded(samples + np.random.default_rng(1).normal(0, sigma, samples.shape))


def blurred(picture, sigma):
    return gaussian_filter(picture.astype(float), sigma, axes=(0, 1))


def scattered(picture):
    lost = np.random.default_rng(2).random(picture.shape[:2]) < 0.2
    lost[0, 0] = False
    return lost


def channel_axis(picture):
    return -1 if picture.ndim == 3 else None


def test_inpainting_beats_the_biharmonic_and_keeps_the_known_pixels(clean):
    lost, damaged = scattered(clean), clean.copy()
    damaged[lost] = 255
    ours = inpaint(damaged, lost)
    theirs = rounded(255 * restoration.inpaint_biharmonic(damaged, lost, channel_axis=channel_axis(clean)))
    assert psnr(clean, ours) > psnr(clean, theirs) + 1
    assert np.array_equal(ours[~lost], clean[~lost])
    assert np.array_equal(ours, inpaint(clean, lost))


def test_inpainting_beats_the_biharmonic_on_print():
    page = Image.new("RGB", (200, 96), "white")
    ImageDraw.Draw(page).text(
        (2, 2), "Sphinx of black quartz,\njudge my vow. Five\nwizards jump quickly.", 0, ImageFont.load_default(20)
    )
    clean = np.asarray(page)
    lost = scattered(clean)
    theirs = rounded(255 * restoration.inpaint_biharmonic(clean, lost, channel_axis=-1))
    assert psnr(clean, inpaint(clean, lost)) > psnr(clean, theirs) + 1


def test_a_hole_far_wider_than_a_block_is_filled():
    ramp = rounded(np.add.outer(np.arange(160.0), np.arange(160.0)) * 0.7)
    assert psnr(ramp, inpaint(ramp, np.pad(np.ones((70, 70), bool), 45))) > 35


def test_denoising_beats_non_local_means(clean):
    damaged = noisy(clean, 20)
    theirs = restoration.denoise_nl_means(
        damaged, 5, 6, 14, sigma=20, preserve_range=True, channel_axis=channel_axis(clean)
    )
    for sigma in 20, "auto":
        assert psnr(clean, denoise(damaged, sigma)) > psnr(clean, rounded(theirs)) + 0.3


@pytest.mark.parametrize("sigma", [5, 20, 50])
def test_the_noise_is_estimated_to_a_tenth_though_it_was_clipped(grey, sigma):
    assert estimate_noise(noisy(grey, sigma)) == pytest.approx(sigma, rel=0.1)


@pytest.mark.parametrize(("sigma", "noise"), [(1, 0), (2, 2)])
@pytest.mark.parametrize("texture", [0, 0.5])
def test_deblurring_beats_wiener_at_its_best(photo, sigma, noise, texture):
    clean = rounded((1 - texture) * photo[60:188, 150:278, 1] + texture * stripes(30, 128))
    damaged = noisy(blurred(clean, sigma), noise)
    padded, spread = np.pad(damaged / 255, 32, "symmetric"), blurred(np.pad([[1]], 4 * sigma), sigma)
    theirs = (restoration.wiener(padded, spread, balance)[32:-32, 32:-32] for balance in np.geomspace(1e-5, 1, 16))
    assert psnr(clean, deblur(damaged, sigma)) > max(psnr(clean, rounded(255 * result)) for result in theirs)


def test_deblurring_does_not_magnify_the_errors_of_jpeg(clean):
    damaged = libjpeg_decode(libjpeg_encode(rounded(blurred(clean, 1)), quality=75))
    assert psnr(clean, deblur(damaged, 1)) > psnr(clean, damaged) + 0.5


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_tiles_leave_no_seams_and_threads_change_nothing(photo, method, monkeypatch):
    picture = noisy(photo[:150, :170], 10).astype(np.float32)
    whole = method(picture, threads=1)
    monkeypatch.setattr(tiles, "TILE", (80, 96))
    cut = method(picture, threads=1)
    assert np.abs(cut - whole).max() < 0.01
    assert np.array_equal(method(picture, threads=3), cut)


def test_16_bits_and_floats_give_the_same_picture_more_finely(clean):
    damaged = noisy(clean // 2 + 64, 10)
    expected, deep = denoise(damaged, 10), denoise(damaged * np.uint16(257), 2570)
    assert deep.dtype == np.uint16
    assert (deep % 257).any()
    assert np.abs(deep / 257 - expected).max() < 0.51
    assert np.abs(255 * denoise(damaged / 255, 10 / 255) - expected).max() < 0.51


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_alpha_passes_through(photo, method):
    picture = np.dstack([photo[:40, :50], photo[100:140, :50, 0]])
    assert np.array_equal(method(picture), np.dstack([method(picture[:, :, :3]), picture[:, :, 3]]))


def test_the_black_of_cmyk_is_restored_too(photo):
    inks = np.dstack([photo[:64, :64], photo[100:164, :64, 0]])
    damaged = noisy(inks, 20)
    restored = denoise(Image.frombytes("CMYK", (64, 64), damaged.tobytes()), 20)
    assert psnr(inks[:, :, 3], restored[:, :, 3]) > psnr(inks[:, :, 3], damaged[:, :, 3]) + 5


@settings(max_examples=20)
@given(st.integers(1, 40), st.integers(1, 40), st.sampled_from([(), (2,), (3,)]), st.sampled_from(list(METHODS)))
def test_a_flat_picture_of_any_size_stays_flat(height, width, channels, method):
    flat = np.full((height, width, *channels), 40_000, np.uint16)
    assert np.array_equal(METHODS[method](flat), flat)


@pytest.mark.parametrize(
    "dictionary",
    ["genlot-8-2", "nsolt-5-2", "haar-undecimated", "quincunx-frame", "quincunx-smooth", "dirlot-4-30,dirlot-4-120"],
)
def test_other_dictionaries_denoise_too(photo, dictionary):
    clean = photo[60:124, 200:264, 1]
    damaged = noisy(clean, 20)
    restored = denoise(damaged, 20, dictionary=dictionary)
    assert psnr(clean, restored) > psnr(clean, damaged) + 4
    assert not np.array_equal(restored, denoise(damaged, 20))


def test_nothing_to_do_changes_nothing(clean):
    for result in denoise(clean, 0), deblur(clean, 0), inpaint(clean, np.zeros(clean.shape[:2], bool)):
        assert np.array_equal(result, clean)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda x: inpaint(x, np.zeros((8, 7))), "mask is 7x8, but the picture is 9x8"),
        (lambda x: inpaint(x, np.ones((8, 9))), "loses every pixel"),
        (lambda x: inpaint(x, np.full((8, 9), np.nan)), "finite"),
        (lambda x: denoise(x, -1), "not negative"),
        (lambda x: denoise(x, np.nan), "finite"),
        (lambda x: denoise(x, "much"), "finite number"),
        (lambda x: deblur(x, np.inf), "finite"),
        (lambda x: deblur(x, 1e9), "limit"),
        (lambda x: denoise(x + np.inf, 1), "72 are NaN or infinite"),
        (lambda x: denoise(x[:1]), "too small to estimate"),
        (lambda x: denoise(x[:0], 1), "empty"),
        (lambda x: denoise(x, 1, dictionary="nsolt"), "nearest names"),
        (lambda x: denoise(x, 1, dictionary=[]), "name or the path"),
    ],
)
def test_bad_input_is_refused_with_the_cause(call, cause):
    with pytest.raises(codec.CodecError, match=cause):
        call(np.zeros((8, 9), np.uint8))


def test_a_mask_with_no_white_gets_a_note(clean, caplog):
    assert np.array_equal(inpaint(clean, scattered(clean) * np.uint8(100)), clean)
    assert "no white pixel" in caplog.text


def test_progress_wraps_the_passes(clean):
    seen = []
    denoise(clean, 5, progress=lambda passes: seen.append(len(passes)) or passes)
    assert seen == [2]
