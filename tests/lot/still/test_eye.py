"""The tuning for the eye and `score`, in `.lot` and in JPEG."""

import numpy as np
import pytest
from PIL import Image

import codec
from codec.measure.peers import PEERS_FOR_THE_EYE
from codec.metrics import bd_rate, ssimulacra2
from codec.quantize import masking
from codec.transform.colour import named_space
from tests.support import libjpeg_decode, libjpeg_encode

PATHS = [{"preset": preset, "format": format} for format in ("lot", "jpeg") for preset in ("fast", "balanced", "best")]


@pytest.fixture(scope="module")
def cat(pictures):
    return np.asarray(Image.open(pictures / "chelsea.png"))


def shown(data):
    """A JPEG is judged as another decoder shows it."""
    return libjpeg_decode(data) if codec.info(data).format == "jpeg" else codec.decode(data)


def test_only_a_photograph_with_no_target_is_tuned_for_the_eye(photo):
    small = photo[:64, :64]
    assert codec.encode(small) == codec.encode(small, quality=75, tune="eye")
    assert codec.info(codec.encode(small)).tune == codec.info(codec.encode(small, score=70)).tune == "eye"
    for options in {"quality": 75}, {"bpp": 1}, {"psnr": 35}, {"tune": "psnr"}, {"quality": 75, "preset": "fast"}:
        assert codec.info(codec.encode(small, **options)).tune == "psnr"
    for measurement in small * np.uint16(257), Image.fromarray(small).convert("CMYK"):
        assert codec.info(codec.encode(measurement)).tune == "psnr"
        assert codec.info(codec.encode(measurement, tune="eye")).tune == "eye"
    assert codec.encode(small, format="jpeg") == codec.encode(small, format="jpeg", quality=75, tune="psnr")


@pytest.mark.parametrize("name", ["astronaut", "camera", "chelsea", "coffee"])
def test_the_default_looks_as_good_as_libjpeg_in_fewer_bytes(pictures, name):
    pixels = np.asarray(Image.open(pictures / f"{name}.png"))
    ours, theirs = codec.encode(pixels), libjpeg_encode(pixels, quality=75, optimize=True)
    assert ssimulacra2(pixels, shown(ours)) > ssimulacra2(pixels, shown(theirs)) - 3
    assert len(ours) < 0.85 * len(theirs)


@pytest.mark.parametrize(
    ("format", "preset", "peer", "most"),
    [
        ("lot", "balanced", "avif", -5),
        ("lot", "best", "avif", -12),
        ("lot", "fast", "jpegli", -15),
        ("jpeg", "best", "jpegli", -10),
    ],
)
def test_it_beats_its_peers_on_a_photograph_that_it_never_saw(cat, format, preset, peer, most):
    def curve(files, decode):
        return [(len(data), ssimulacra2(cat, decode(data))) for data in files]

    peer = PEERS_FOR_THE_EYE[peer]
    theirs = curve([peer.encode(cat, setting) for setting in peer.sweep], lambda data: peer.decode(data, cat))
    ours = [
        codec.encode(cat, format=format, preset=preset, quality=quality, tune="eye") for quality in (20, 45, 75, 92)
    ]
    assert bd_rate(theirs, curve(ours, shown), within=(50, 85)) < most


@pytest.mark.parametrize("options", PATHS, ids=str)
@pytest.mark.parametrize("score", [30, 70, 90])
def test_a_score_is_met_within_one_point(cat, grey, options, score):
    for pixels in cat[:240, 100:350], grey[100:340, 150:400]:  # with fewer scales, the score itself jumps
        assert score <= ssimulacra2(pixels, codec.decode(codec.encode(pixels, score=score, **options))) <= score + 1


@pytest.mark.parametrize("options", PATHS, ids=str)
def test_a_size_is_met_for_the_eye_too(cat, options):
    assert 0.98 <= 8 * len(codec.encode(cat, bpp=1, tune="eye", **options)) / cat[..., 0].size <= 1


def test_a_score_holds_over_black_and_white(cat, grey):
    pixels = np.dstack([cat[:200, :200], grey[100:300, 150:350].clip(30) - 30])
    assert 80 <= ssimulacra2(pixels, codec.decode(codec.encode(pixels, score=80))) <= 81


@pytest.mark.parametrize("bank", ["dct-8", "genlot-9-6", "genlot-16-2", "vm2-8", "dirlot-8-30"])
def test_any_bank_scores_higher_for_the_eye_at_the_same_size(cat, bank):
    files = (codec.encode(cat, bpp=0.8, transform=bank, tune=tune) for tune in ("eye", "psnr"))
    for_the_eye, for_psnr = (ssimulacra2(cat, codec.decode(data)) for data in files)
    assert for_the_eye > for_psnr + 1


def test_a_jpeg_for_the_eye_is_baseline_and_keeps_sharp_colour(cat):
    stripes = np.tile(np.uint8([[255, 0, 0], [0, 0, 255]]), (64, 32, 1))
    infos = [codec.info(codec.encode(pixels, format="jpeg", tune="eye")) for pixels in (cat, stripes)]
    assert [(info.process, info.subsampling) for info in infos] == [("baseline", "4:2:0"), ("baseline", "4:4:4")]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"score": 80, "quality": 70}, "quality and score contradict"),
        ({"score": 80, "tune": "psnr"}, "score and tune psnr contradict"),
        ({"tune": "ssim"}, "tune must be one of psnr, eye"),
        ({"score": float("nan")}, "score must be"),
        ({"score": 101}, "score must be"),
        ({"score": 99.9, "format": "jpeg"}, r"out of reach: this picture gets at most 9\d\.\d\d"),
    ],
)
def test_a_bad_target_is_refused_with_the_cause(cat, options, cause):
    with pytest.raises(codec.CodecError, match=cause):
        codec.encode(cat[:64, :64], **options)


def test_a_picture_too_small_to_be_scored_says_so(cat):
    with pytest.raises(codec.LimitError, match="too small to be scored"):
        codec.encode(cat[:7], score=80)
    assert codec.decode(codec.encode(cat[:7], preset="best")).shape == cat[:7].shape


def test_the_masking_reads_the_variances_of_each_square(grey):
    pixels = grey[96:160, 200:336]
    features = masking.describe(pixels[:, :, None], named_space("perceptual", 1, 0, 255))
    squares = pixels.astype(float).reshape(8, 2, 2, 2, 17, 2, 2, 2)
    twos, fours = squares.mean((3, 7)), squares.mean((2, 3, 6, 7))
    variances = squares.var((3, 7)).mean((1, 2, 4, 5)), twos.var((2, 5)).mean((1, 3)), fours.var((1, 3))
    assert np.abs(features[:3] - (np.log1p(variances) / 2 - 1.5)).max() < 0.07  # its logarithm is a float's bits
    assert np.allclose(features[5], (fours.mean((1, 3)) - 128) / 64, atol=1e-4)
