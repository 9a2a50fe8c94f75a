import numpy as np
import pytest
from scipy.signal import fftconvolve

from codec.metrics.bjontegaard import bd_rate
from codec.metrics.squared_error import psnr
from codec.metrics.structure import blockiness, ms_ssim
from tests.support import libjpeg_decode, libjpeg_encode


def plain_ms_ssim(x, y):
    """Straight from Wang, Simoncelli and Bovik."""
    window = np.exp(-(np.arange(-5, 6) ** 2) / 4.5)
    window, result = np.outer(window, window) / window.sum() ** 2, 1
    for weight in 0.0448, 0.2856, 0.3001, 0.2363, 0.1333:
        mx, my, xx, yy, xy = (fftconvolve(z, window, "valid") for z in (x, y, x * x, y * y, x * y))
        similarity = (2 * (xy - mx * my) + 58.5225) / (xx - mx**2 + yy - my**2 + 58.5225)
        if weight == 0.1333:
            similarity *= (2 * mx * my + 6.5025) / (mx**2 + my**2 + 6.5025)
        result *= similarity.mean() ** weight
        x, y = (z[: len(z) // 2 * 2, : z.shape[1] // 2 * 2] for z in (x, y))
        x, y = (z.reshape(len(z) // 2, 2, -1, 2).mean(axis=(1, 3)) for z in (x, y))
    return result


def test_ms_ssim_equals_its_plain_twin(photo):
    original = photo[:301, :203]
    decoded = libjpeg_decode(libjpeg_encode(original, quality=10))
    expected = np.mean([plain_ms_ssim(original[..., n] * 1.0, decoded[..., n] * 1.0) for n in range(3)])
    assert ms_ssim(original, decoded) == pytest.approx(expected, abs=1e-9)


def test_small_pictures_get_fewer_scales(grey):
    assert ms_ssim(grey[:11, :40], grey[:11, :40]) == pytest.approx(1)
    assert np.isnan(ms_ssim(grey[:10], grey[:10]))


def test_psnr_of_a_known_error():
    black = np.zeros((5, 7, 3), np.uint8)
    assert psnr(black, black + 255) == 0
    assert psnr(black, black + 1) == pytest.approx(48.1308, abs=1e-4)
    assert psnr(black, black) == np.inf


def test_blockiness_sees_jpegs_grid(photo):
    assert blockiness(photo) == pytest.approx(1, abs=0.1)
    assert blockiness(libjpeg_decode(libjpeg_encode(photo, quality=5))) > 2


def test_bd_rate_of_curves_with_a_known_ratio():
    anchor = [(2 ** (dB / 6), dB) for dB in (25, 30, 35, 40)]
    smaller = [(0.7 * 2 ** (dB / 6), dB) for dB in (27, 29, 36, 44)]
    assert bd_rate(anchor, smaller) == pytest.approx(-30)
    assert bd_rate(anchor, [*smaller, (50, 31), (1e9, np.inf)]) == pytest.approx(-30)  # these two do not rise
    assert np.isnan(bd_rate(anchor, [(rate, dB + 14) for rate, dB in anchor]))
