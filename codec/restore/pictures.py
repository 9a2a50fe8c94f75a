"""The front door: checks, and the way from a caller's pixels to the methods' planes and back."""

from typing import Any, Literal

import numpy as np

from codec.errors import CodecError
from codec.restore import blur
from codec.restore.checks import checked_pixels, checked_sigma, lost_pixels
from codec.restore.deblurring import deblurred
from codec.restore.denoising import denoised
from codec.restore.dictionary import Dictionary, trees_of
from codec.restore.inpainting import inpainted
from codec.restore.job import Job, Progress
from codec.restore.noise import noise_beyond, noise_of, unclip
from codec.runtime.memory import Array
from codec.runtime.threads import thread_count
from codec.transform.colour import opponent

Noise = float | Literal["auto"]

_CONTRAST = 255
# In the planes' units. Less noise is lost in float32's rounding, and more leaves only the blocks' means either way.
_LEAST_NOISE, _MOST_NOISE = 1e-3, 1e4
_LEAST_NOISE_UNDER_BLUR = 0.05
_ROUNDING_NOISE = 12**-0.5


def inpaint(
    picture: Any, mask: Any, *, dictionary: Dictionary | None = None, threads: int | None = None, progress: Progress = iter
) -> Array:
    """Fill the pixels where `mask` is white, or true. The others stay as they are.

    Args:
        picture: A PIL image, or an array of uint8, uint16 or floats: (height, width) or (height, width, 2 to 4).
            The result has its shape and type. Alpha is passed through.
        mask: A PIL image or an array of the same height and width.
        dictionary: Banks to use in place of the default: a name, a path or a `Bank`, or a list of them.
        threads: All the cores by default. The result does not depend on it.
        progress: Wraps the range of passes, as `tqdm` does.

    Raises:
        CodecError: The picture, the mask or an option cannot be used.
    """
    job, pixels, lost = _job(dictionary, threads, progress), checked_pixels(picture), lost_pixels(mask)
    if lost.shape != pixels.shape[:2]:
        (height, width), (rows, columns) = pixels.shape[:2], lost.shape
        raise CodecError(f"the mask is {columns}x{rows}, but the picture is {width}x{height}")
    if lost.all():
        raise CodecError("the mask loses every pixel, so there is nothing to restore from; white means lost")
    scale = _Scale(pixels, ~lost)
    if not lost.any():
        return scale.unchanged()
    restored = scale.pixels(inpainted(scale.planes(), lost, job))
    np.copyto(np.atleast_3d(restored), pixels, where=~lost[:, :, None])
    return restored


def denoise(
    picture: Any,
    sigma: Noise = "auto",
    *,
    dictionary: Dictionary | None = None,
    threads: int | None = None,
    progress: Progress = iter,
) -> Array:
    """Remove white noise of deviation `sigma`, in the samples' own units. The rest is as for `inpaint`."""
    job, scale = _job(dictionary, threads, progress), _Scale(checked_pixels(picture))
    sigma = scale.noise(sigma)
    if sigma / scale.unit < _LEAST_NOISE:
        return scale.unchanged()
    planes = denoised(scale.planes(), min(sigma / scale.unit, _MOST_NOISE), job)
    return scale.pixels(planes, sigma)


def deblur(
    picture: Any,
    sigma: float,
    noise: Noise = "auto",
    *,
    dictionary: Dictionary | None = None,
    threads: int | None = None,
    progress: Progress = iter,
) -> Array:
    """Undo a Gaussian blur of `sigma` pixels, after which `noise` was added. The rest is as for `denoise`."""
    sigma = checked_sigma(sigma, "blur", blur.WIDEST)
    if not blur.radius(sigma):
        return denoise(picture, 0 if _is_auto(noise) else noise, dictionary=dictionary, threads=threads, progress=progress)
    job, scale = _job(dictionary, threads, progress), _Scale(checked_pixels(picture))
    level, planes = max(scale.noise(noise), _ROUNDING_NOISE if scale.white else 0) / scale.unit, scale.planes()
    if _is_auto(noise):
        level = max(level, noise_beyond(planes[0], sigma))
    return scale.pixels(deblurred(planes, sigma, min(max(level, _LEAST_NOISE_UNDER_BLUR), _MOST_NOISE), job))


def estimate_noise(picture: Any) -> float:
    """The deviation of a picture's white noise, in the samples' own units."""
    return _Scale(checked_pixels(picture)).noise("auto")


def _job(dictionary: Dictionary | None, threads: int | None, progress: Progress) -> Job:
    return Job(None if dictionary is None else trees_of(dictionary), thread_count(threads), progress)


def _is_auto(noise: Noise) -> bool:
    return isinstance(noise, str) and noise == "auto"


class _Scale:
    """Planes are in the opponent colour space, and stretched so that the known samples span 255."""

    def __init__(self, pixels: Array, known: Array | None = None) -> None:
        self._pixels, self._known = pixels, True if known is None else known[:, :, None]
        self._colours = pixels[:, :, : 3 if pixels.shape[2] > 2 else 1]
        self._matrix = opponent(self._colours.shape[2], 8).forward.astype(np.float32)
        self._is_float = pixels.dtype.kind == "f"
        self._limits: Any = np.finfo(pixels.dtype) if self._is_float else np.iinfo(pixels.dtype)
        self.white = None if self._is_float else float(self._limits.max)
        low = float(self._colours.min(where=self._known, initial=self._limits.max))
        high = float(self._colours.max(where=self._known, initial=self._limits.min))
        self._centre, self.unit = low / 2 + high / 2, (high / _CONTRAST - low / _CONTRAST) or 1.0
        self._is_clipped = bool(self.white) and (low == 0 or high == self.white)

    def noise(self, sigma: Noise) -> float:
        if not _is_auto(sigma):
            return checked_sigma(sigma, "noise")
        if self._is_float:
            return noise_of(self._stretched(slice(None)), None) * self.unit
        return noise_of(self._colours, self.white)

    def planes(self) -> Array:
        planes = np.empty((len(self._matrix), *self._pixels.shape[:2]), np.float32)
        for rows in self._strips():
            planes[:, rows] = np.einsum("pc,yxc->pyx", self._matrix, self._stretched(rows))
        return planes

    def pixels(self, planes: Array, noise: float = 0) -> Array:
        """`noise` is what the planes had before they were denoised."""
        restored = self._pixels.copy()
        for rows in self._strips():
            samples = np.einsum("pc,pyx->yxc", self._matrix, planes[:, rows]).astype(float) * self.unit + self._centre
            if noise and self.white and self._is_clipped:
                samples = unclip(samples, min(noise, self.white), self.white)
            samples = samples if self._is_float else np.rint(samples)
            restored[rows, :, : len(planes)] = samples.clip(self._limits.min, self._limits.max)
        return _as_given(restored)

    def unchanged(self) -> Array:
        return _as_given(self._pixels.copy())

    def _stretched(self, rows: slice) -> Array:
        known = self._known[rows] if isinstance(self._known, np.ndarray) else True
        centred = np.where(known, self._colours[rows].astype(float) - self._centre, 0)
        return np.asarray(centred / self.unit, np.float32)

    def _strips(self) -> list[slice]:
        """Which keep the temporaries small."""
        height, width, _ = self._pixels.shape
        step = max((1 << 16) // width, 1)
        return [slice(top, top + step) for top in range(0, height, step)]


def _as_given(pixels: Array) -> Array:
    return pixels[:, :, 0] if pixels.shape[2] == 1 else pixels
