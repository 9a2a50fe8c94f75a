"""Restoration against scikit-image."""

import functools
import itertools
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy.ndimage import gaussian_filter
from skimage import restoration

from codec import restore
from codec.cli.console import print_table
from codec.metrics.squared_error import psnr
from tests.restore import phantoms
from tools.bench.common import peak_memory, race

_BALANCES = np.geomspace(1e-4, 1, 17)
_TIMED = "20% lost", "text", "noise 20", "blur 2, noise 2"
_RESTORE = """
import contextlib, sys, codec.cli
with contextlib.redirect_stdout(sys.stderr):
    assert codec.cli.run(job) == 0
"""


class Trial(NamedTuple):
    damaged: np.ndarray
    ours: Callable[[], np.ndarray]
    theirs: Callable[[], np.ndarray]


def quality(photos: list[np.ndarray]) -> None:
    """Restoration: mean PSNR in dB beside scikit-image's."""
    rows = []
    for title, (peer, _) in CASES.items():
        scores = [
            [psnr(photo, result) for result in (trial.damaged, trial.ours(), trial.theirs())]
            for photo, trial in zip(photos, _trials(title, photos), strict=True)
        ]
        (before, ours, theirs), least = np.mean(scores, axis=0), min(own - other for _, own, other in scores)
        figures = f"{before:.2f}", f"{theirs:.2f}", f"{ours:.2f}", f"{ours - theirs:+.2f}", f"{least:+.2f}"
        rows.append([title, peer, *figures])
    print_table(["damage", "peer", "damaged", "peer's", "ours", "lead", "least lead"], rows, 2)


def speed(photos: list[np.ndarray]) -> None:
    """Restoration on one thread: our time over scikit-image's."""
    rows = []
    for title in _TIMED:
        ours, theirs = sum(race([trial.ours, trial.theirs], 3) for trial in _trials(title, photos))
        rows.append([title, CASES[title][0], f"{ours / theirs:.2f}x"])
    print_table(["damage", "peer", "time"], rows, 2)


def memory(photos: list[np.ndarray]) -> None:
    """`lapcodec restore` on 12 megapixels of colour, with all the cores: the whole process's peak memory."""
    photo = photos[0] if photos[0].ndim == 3 else np.dstack([photos[0]] * 3)
    large = np.pad(photo, [(0, 3000), (0, 4000), (0, 0)], "symmetric")[:3000, :4000]
    random, rows = np.random.default_rng(0), []
    with tempfile.TemporaryDirectory() as folder:
        source, mask, target = (str(Path(folder, name)) for name in ("in.tif", "mask.tif", "out.tif"))
        Image.fromarray(_noisy(large, 5, random)).save(source)
        Image.fromarray(random.random(large.shape[:2]) < 0.2).save(mask)
        for option in ("--mask", mask), ("--noise", "auto"), ("--blur", "1.5"):
            peak = peak_memory(_RESTORE, ["restore", source, target, *option])
            rows.append([option[0], f"{peak / 1e9:.2f} GB"])
    print_table(["", "peak"], rows)


def volumes() -> None:
    """Denoising generated volumes of 64x96x96: PSNR in dB, and on one thread our time over that of slice by slice."""
    rows = []
    for phantom, sigma in itertools.product((phantoms.ellipsoids, phantoms.cells), (10, 30)):
        clean = phantom((64, 96, 96))
        noisy = _noisy(clean, sigma, np.random.default_rng(0))
        denoise = functools.partial(restore.denoise, sigma=sigma, threads=1)
        jobs = [lambda: np.array(list(map(denoise, noisy))), functools.partial(denoise, noisy)]  # noqa: B023
        results = noisy, *(job() for job in jobs), denoise(noisy, dictionary="nsolt-3d-7-4")
        figures = (f"{psnr(clean.reshape(-1, 96), result.reshape(-1, 96)):.2f}" for result in results)
        by_slices, whole = race(jobs, 2)
        rows.append([phantom.__name__, str(sigma), *figures, f"{whole / by_slices:.1f}x"])
    print_table(["volume", "noise", "noisy", "slice by slice", "in 3-D", "with nsolt-3d-7-4", "time"], rows, 2)


def _trials(title: str, photos: list[np.ndarray]) -> Iterator[Trial]:
    return (CASES[title][1](photo, np.random.default_rng(number)) for number, photo in enumerate(photos))


def _inpainting(mask: Callable, photo: np.ndarray, random: np.random.Generator) -> Trial:
    lost, damaged = mask(photo.shape[:2], random), photo.copy()
    damaged[lost] = 0
    return Trial(
        damaged,
        lambda: restore.inpaint(damaged, lost, threads=1),
        lambda: _rounded(255 * restoration.inpaint_biharmonic(damaged, lost, channel_axis=_channel_axis(photo))),
    )


def _scattered(share: float, shape: tuple[int, int], random: np.random.Generator) -> np.ndarray:
    return random.random(shape) < share


def _text(shape: tuple[int, int], random: np.random.Generator) -> np.ndarray:
    image, line = Image.new("L", shape[::-1]), "Sphinx of black quartz, judge my vow. " * (shape[1] // 200 + 2)
    for top in range(0, shape[0], 40):
        ImageDraw.Draw(image).text((-random.integers(200), top), line, 255, ImageFont.load_default(22), stroke_width=1)
    return np.asarray(image) > 127


def _holes(shape: tuple[int, int], random: np.random.Generator) -> np.ndarray:
    y, x = np.indices(shape) + random.integers(128, size=(2, 1, 1))
    return (y % 128 < 32) & (x % 128 < 32)


def _denoising(sigma: float, photo: np.ndarray, random: np.random.Generator) -> Trial:
    damaged = _noisy(photo, sigma, random)
    settings = {"patch_size": 5, "patch_distance": 6, "h": 0.7 * sigma, "sigma": sigma, "preserve_range": True}
    return Trial(
        damaged,
        lambda: restore.denoise(damaged, sigma, threads=1),
        lambda: _rounded(restoration.denoise_nl_means(damaged, channel_axis=_channel_axis(photo), **settings)),
    )


def _deblurring(sigma: float, noise: float, photo: np.ndarray, random: np.random.Generator) -> Trial:
    """The peer gets the balance that is best for this very picture, and mirrored borders. We estimate the noise."""
    damaged = _noisy(gaussian_filter(photo.astype(float), sigma, axes=(0, 1)), noise, random)
    impulse = np.pad([[1.0]], int(4 * sigma + 0.5))
    spread, border = gaussian_filter(impulse, sigma, mode="constant"), 64

    def wiener(balance: float) -> np.ndarray:
        planes = (np.pad(plane / 255, border, "symmetric") for plane in np.atleast_3d(damaged).transpose(2, 0, 1))
        sharp = np.dstack([restoration.wiener(plane, spread, balance, clip=False) for plane in planes])
        return _rounded(255 * sharp[border:-border, border:-border].reshape(photo.shape))

    best = max(_BALANCES, key=lambda balance: psnr(photo, wiener(balance)))
    return Trial(damaged, lambda: restore.deblur(damaged, sigma, threads=1), functools.partial(wiener, best))


def _noisy(samples: np.ndarray, sigma: float, random: np.random.Generator) -> np.ndarray:
    return _rounded(samples + sigma * random.standard_normal(samples.shape, np.float32))


def _rounded(samples: np.ndarray) -> np.ndarray:
    return np.rint(samples).clip(0, 255).astype(np.uint8)


def _channel_axis(photo: np.ndarray) -> int | None:
    return -1 if photo.ndim == 3 else None


_MASKS = {
    "20% lost": functools.partial(_scattered, 0.2),
    "80% lost": functools.partial(_scattered, 0.8),
    "text": _text,
    "32×32 holes": _holes,
}
CASES = {
    **{title: ("biharmonic", functools.partial(_inpainting, mask)) for title, mask in _MASKS.items()},
    **{f"noise {sigma}": ("non-local means", functools.partial(_denoising, sigma)) for sigma in (5, 20, 50)},
    **{
        f"blur {sigma}, noise {noise}": ("Wiener", functools.partial(_deblurring, sigma, noise))
        for sigma, noise in ((1, 0), (2, 2), (4, 5))
    },
}
