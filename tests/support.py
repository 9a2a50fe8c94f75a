"""Outside truth that several test files share."""

import io

import numpy as np
from PIL import Image


def psnr(first, second):
    assert first.shape == second.shape
    error = np.mean(np.square(first.astype(np.float64) - second))
    return 10 * np.log10(np.iinfo(first.dtype).max ** 2 / error) if error else np.inf


def libjpeg_encode(pixels, **options):
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "JPEG", **options)
    return file.getvalue()


def libjpeg_decode(data):
    return np.asarray(Image.open(io.BytesIO(data)))


def stripes(angle, side=256):
    """A seeded texture that changes along (y, x) = (sin, cos) of the angle, and hardly at all across that."""
    fy, fx = np.meshgrid(np.fft.fftfreq(side), np.fft.fftfreq(side), indexing="ij")
    sin, cos = np.sin(np.radians(angle)), np.cos(np.radians(angle))
    spectrum = np.exp(-(((fy * cos - fx * sin) / 0.015) ** 2)) / (0.03 + np.abs(fy * sin + fx * cos))
    texture = np.fft.ifft2(np.fft.fft2(np.random.default_rng(1).normal(size=(side, side))) * spectrum).real
    return np.rint(128 + 40 * texture / texture.std()).clip(0, 255).astype(np.uint8)
