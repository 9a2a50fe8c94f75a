import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy.signal import correlate

import codec
from codec.lot import postfilter
from codec.lot.still import refiner
from codec.measure.peers import PEERS
from codec.metrics.bjontegaard import bd_rate
from codec.models import FOLDER, load_arrays
from codec.transform.colour import opponent
from tests.support import psnr


def synthetic(kind):
    y, x = np.mgrid[:200, :264]
    if kind in ("text", "lines"):
        image = Image.new("RGB", (264, 200), "white")
        draw = ImageDraw.Draw(image)
        for n in range(0, 200, 12):
            draw.text((2, n), "Lapped transforms 0123456789" * 2, "black") if kind == "text" else draw.line(
                (0, n, 264, 200 - 2 * n), "blue"
            )
        return np.asarray(image)
    noise = np.random.default_rng(0).integers(0, 256, (200, 264, 3))
    patterns = {
        "flat": 0 * x + 200,
        "noise": noise,
        "pixels": (x + y) % 2 * 255,
        "squares": (x // 8 + y // 8) % 2 * 255,
    }
    return patterns[kind].astype(np.uint8)


@pytest.mark.parametrize("kind", ["flat", "noise", "text", "lines", "pixels", "squares"])
@pytest.mark.parametrize("quality", [1, 50, 100])
@pytest.mark.parametrize("preset", ["balanced", "best"])
def test_synthetic_pictures_are_no_larger_than_with_fast(kind, quality, preset):
    pixels = synthetic(kind)
    ours, fast = (
        codec.encode(pixels, quality=quality, preset=name, transform="genlot-8-2") for name in (preset, "fast")
    )
    assert len(ours) <= 1.02 * len(fast)
    least = min(psnr(pixels, codec.decode(fast)), 45) - 5
    if kind == "pixels":  # all its blocks are alike, so their rounding can be lucky by 10 dB. That of noise cannot.
        noise = synthetic("noise")[:, :, 0].copy()
        least = min(least, psnr(noise, codec.decode(codec.encode(noise, quality=quality, preset="fast"))))
    assert min(psnr(pixels, codec.decode(ours)), 45) > least


@pytest.mark.parametrize("quality", [5, 50, 90, 97])
def test_a_quality_gives_about_the_same_psnr_in_every_preset(photo, grey, quality):
    for pixels in photo, grey:
        files = [codec.encode(pixels, quality=quality, preset=preset) for preset in ("fast", "balanced", "best")]
        assert np.ptp([psnr(pixels, codec.decode(data)) for data in files]) < 1.2


@pytest.mark.parametrize(("preset", "name", "most"), [("balanced", "jpeg2000", -8), ("best", "avif", 0)])
def test_the_presets_beat_their_peers_on_a_photograph_they_never_saw(pictures, preset, name, most):
    pixels, peer = np.asarray(Image.open(pictures / "chelsea.png")), PEERS[name]
    if not peer.is_installed():
        pytest.skip(f"this needs {peer.needs}")
    theirs = [peer.encode(pixels, setting) for setting in peer.sweep]
    ours = [codec.encode(pixels, quality=quality, preset=preset) for quality in (10, 35, 75, 90, 95)]
    anchor = [(len(data), psnr(pixels, peer.decode(data, pixels))) for data in theirs]
    assert bd_rate(anchor, [(len(data), psnr(pixels, codec.decode(data))) for data in ours]) < most


def test_best_chooses_the_bank(photo):
    y, x = np.mgrid[:256, :256]
    waves = (128 + 60 * np.sin(x / 2.3) + 60 * np.sin(y / 3.1)).astype(np.uint8)
    assert codec.info(codec.encode(waves, preset="best", quality=75)).transform == "genlot-16-2"
    lines = synthetic("lines") - np.random.default_rng(0).integers(0, 3, (200, 264, 3)) * (synthetic("lines") > 2)
    assert codec.info(codec.encode(lines.astype(np.uint8), preset="best", quality=75)).transform == "genlot-8-2"


@pytest.mark.parametrize("shape", [(1, 1, 1), (7, 30, 4), (261, 461, 3)])
def test_the_filter_equals_plain_convolutions(photo, shape):
    (height, width, channels), arrays, step = shape, load_arrays("filter"), 30.0
    pixels = np.ascontiguousarray(photo[200 : 200 + height, :width, [0, 1, 2, 0][:channels]])
    matrix, count = opponent(channels, 8).forward, 3 if channels >= 3 else 1
    padded = np.pad(pixels, [(12, 12 + height % 2), (12, 12 + width % 2), (0, 0)], "edge")
    planes = np.zeros((3, *padded.shape[:2]))
    planes[:count] = ((padded - 128.0) @ matrix.T).transpose(2, 0, 1)[:count] / step
    cells = np.array([plane[y::2, x::2] for plane in planes for y in (0, 1) for x in (0, 1)])
    for n in range(6):
        sums = [correlate(cells.clip(0) if n else cells, weights, "valid")[0] for weights in arrays[f"weights{n}"]]
        cells = np.array(sums) + arrays[f"biases{n}"][:, None, None]
    correction = cells.reshape(3, 2, 2, *cells.shape[1:]).transpose(3, 1, 4, 2, 0).reshape(2 * cells.shape[1], -1, 3)
    expected = (pixels + 0.75 * step * correction[:height, :width, :count] @ matrix[:count]).clip(0, 255)
    postfilter.apply(pixels, "filter", step, 24, 2, (0, 255))
    assert np.abs(pixels - expected).max() < 1  # the weights and activations are rounded
    assert np.abs(pixels - expected).mean() < 0.3


@pytest.mark.parametrize("name", postfilter.FILTERS[1:-1])
def test_a_filter_leaves_a_flat_area_alone(name):
    for colour in (0, 0, 0), (65535, 65535, 65535), (900, 40000, 65000):
        pixels = np.full((9, 9, 3), colour, np.uint16)
        postfilter.apply(pixels, name, 40.0, 32, 1, (0, 65535))
        assert (pixels == colour).all()


@pytest.mark.parametrize("bank", ["genlot-8-2", "genlot-16-2"])
def test_the_refiner_beats_the_filter_and_its_tiles_leave_no_seam(photo, monkeypatch, bank):
    def errors():
        data = codec.encode(pixels, preset="best", tune="psnr", quality=40, transform=bank)
        return np.square(codec.decode(data) - pixels.astype(float))

    pixels = np.tile(photo[:128], (1, 2, 1))
    refined, seam = errors(), slice(refiner.TILE - 8, refiner.TILE + 8)
    assert refined[:, seam].mean() == pytest.approx(refined[:, seam.start - 512 : seam.stop - 512].mean(), rel=0.1)
    monkeypatch.setattr(refiner, "suits", lambda *_: False)
    assert refined.mean() < errors().mean()


@pytest.mark.parametrize("bank", ["genlot-8-2", "genlot-16-2"])
def test_the_refiner_needs_no_other_strength_than_it_was_trained_for(photo, monkeypatch, bank):
    """A network that was put into integers wrongly still gains a little, but only once it is turned down."""
    fitted, fit = [], postfilter.best_strength
    monkeypatch.setattr(postfilter, "best_strength", lambda *pictures: fitted.append(fit(*pictures)) or fitted[-1])
    codec.encode(photo, preset="best", tune="psnr", quality=40, transform=bank)
    assert fitted == [pytest.approx(postfilter.FULL_STRENGTH, rel=0.15)]


def test_the_learned_parts_are_small():
    assert sum(path.stat().st_size for path in FOLDER.glob("*.npz")) < 2_000_000


def test_a_lone_mark_on_a_blank_page_is_not_dropped_for_speed():
    page = Image.new("RGB", (1600, 1200), "white")
    ImageDraw.Draw(page).text((300, 300), "page 17", fill="black")
    errors = [
        np.abs(codec.decode(codec.encode(page, preset=preset, transform="genlot-8-2")) - np.asarray(page, int)).max()
        for preset in ("fast", "balanced")
    ]
    assert errors[1] < 2 * errors[0]
