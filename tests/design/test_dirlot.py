import math

import numpy as np
import pytest
from PIL import Image
from scipy.optimize import approx_fprime

import codec
from codec.banks.bank import Bank, structure_of
from codec.banks.structure import Layout
from codec.design import dirlot_fit
from codec.design.passbands import Passbands, shear_for
from codec.metrics import bd_rate
from tests.support import psnr, stripes


def trend_moments(bank, angle):
    y, x = np.indices(bank.filters.shape[1:])
    ramp = 3 + y * np.sin(np.radians(angle)) + x * np.cos(np.radians(angle))
    return np.abs((bank.filters[1:] * ramp).sum(axis=(1, 2))).max()


def bits_over_genlot(picture, transform):
    def curve(bank):
        files = (codec.encode(picture, quality=quality, preset="fast", transform=bank) for quality in (15, 45, 75, 92))
        return [(len(data), psnr(picture, codec.decode(data))) for data in files]

    return bd_rate(curve("genlot-8-2"), curve(transform))


@pytest.mark.parametrize("angle", [30, 60, 120, 150])
def test_a_photo_dirlot_is_near_the_genlot_on_a_photograph_and_beats_it_on_its_own_stripes(angle, photo):
    assert bits_over_genlot(photo, f"dirlot-8-{angle}-photo") < 5
    assert bits_over_genlot(stripes(angle), f"dirlot-8-{angle}-photo") < -5


def test_a_photo_dirlot_is_within_3_percent_of_the_genlot_on_kodak(corpus):
    pictures = [np.asarray(Image.open(path)) for path in sorted(corpus("kodak").glob("*.png"))]
    assert np.mean([bits_over_genlot(picture, "dirlot-8-60-photo") for picture in pictures]) < 3


def test_two_genlots_as_one_lattice_have_the_products_of_their_filters():
    down, across = codec.banks.load("genlot-full-8-1"), codec.banks.load("genlot-8-2")
    layout = Layout.of(8, 8)
    bank = Bank("separable", layout, dirlot_fit.separable(layout, structure_of(down)[1], structure_of(across)[1]))
    assert np.allclose(bank.filters, np.einsum("vy,ux->vuyx", down.filters, across.filters).reshape(64, 16, 24))


def test_a_fitted_dirlot_has_its_moments_and_suits_photographs(grey, photo, monkeypatch):
    monkeypatch.setattr(dirlot_fit, "_PATCH_SAMPLES", 400_000)
    bank = codec.design.bank("dirlot", channels=4, angle=30, fit=[grey, grey[::-1] / 255])

    def spread(bank):
        return sum(np.log1p(np.square(band / 5)).mean() for band in bank.analyze(photo[:, :, 1])[1:])

    assert trend_moments(bank, 30) < 1e-10
    assert spread(bank) < 1.03 * spread(codec.banks.load("dirlot-4-30-photo"))
    assert spread(bank) < 0.85 * spread(codec.banks.load("dirlot-4-30"))


def test_the_gradients_equal_differences(rng):
    filters = codec.banks.load("dirlot-2-30").filters.reshape(4, -1)
    score = Passbands(2, 1, -2.0, (6, 6)).rounds[0]
    expected = approx_fprime(filters.ravel(), lambda taps: score(taps.reshape(4, -1))[0], 1e-8)
    assert score(filters)[1].ravel() == pytest.approx(expected, abs=1e-3)

    sparsity, nudge = dirlot_fit.PatchSparsity(rng.normal(0, 20, (500, 36))), rng.normal(0, 1e-3, filters.shape)
    difference = sparsity.figure(filters + nudge) - sparsity.figure(filters - nudge)
    assert difference == pytest.approx(2 * np.vdot(sparsity.rounds[0](filters)[1], nudge), rel=0.02)


def test_the_papers_example_passes_its_parallelogram():
    angle = math.degrees(math.atan(-0.5))
    assert shear_for(angle) == (1, pytest.approx(-2))
    bank = codec.design.bank("dirlot", channels=4, angle=angle, objective="passband", starts=1)
    y, x = np.meshgrid(*[np.fft.fftfreq(64)] * 2, indexing="ij")
    inside = (np.abs(y) < 1 / 8) & (np.abs(x + 2 * y) < 1 / 8)
    energies = np.abs(np.fft.fft2([bank.filters[0], np.pad(np.full((4, 4), 0.25), 4)], (64, 64))) ** 2
    ours, dcts = energies[:, inside].sum(axis=1) / energies.sum(axis=(1, 2))
    assert ours > 0.6 > 0.45 > dcts
    assert trend_moments(bank, angle) < 1e-10


@pytest.mark.parametrize(("side", "order", "sign"), [(2, (1, 0), 1), (2, (0, 1), -1), (4, (1, 0), -1), (4, (0, 1), 1)])
def test_order_1_is_enough_at_the_singular_angles_of_theorem_4(side, order, sign):
    ratio = sign * math.sqrt((side**2 - 1) / (2 * side**2 + 1))
    angle = math.degrees(math.atan(ratio if order[0] else 1 / ratio))
    bank = codec.design.bank("dirlot", channels=side, order=order, angle=round(angle, 2), starts=2)
    assert bank.order == order
    assert bank.design["angle"] == pytest.approx(angle)
    assert trend_moments(bank, angle) < 1e-10
    with pytest.raises(codec.CodecError, match=f"only at .*{angle % 180:.2f}"):
        codec.design.bank("dirlot", channels=side, order=order, angle=angle + 1)
