"""The front door: a caller's picture and options, checked and given to one of the three methods."""

import logging
from typing import Any, Literal

from codec.media.picture import Picture
from codec.restore import blur
from codec.restore.checks import check_mask_fits, checked_picture, checked_sigma, lost_pixels
from codec.restore.deblurring import deblurred
from codec.restore.denoising import denoised
from codec.restore.dictionary import Dictionary, block_dcts, trees_of
from codec.restore.inpainting import inpainted
from codec.restore.job import Job, Progress
from codec.restore.noise import blocking_noise, noise_beyond
from codec.restore.scale import Scale
from codec.runtime.memory import Array
from codec.runtime.threads import thread_count

Noise = float | Literal["auto"]

# In the planes' units. Less noise is lost in float32's rounding, and more leaves only the blocks' means either way.
_LEAST_NOISE, _MOST_NOISE = 1e-3, 1e4
_LEAST_NOISE_UNDER_BLUR = 0.05
_ROUNDING_NOISE = 12**-0.5

_log = logging.getLogger("codec")


def inpaint(
    picture: Any,
    mask: Any,
    *,
    dictionary: Dictionary | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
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
    job, result, lost = _job(dictionary, threads, progress), _copy(picture), lost_pixels(mask)
    check_mask_fits(lost, result.pixels.shape)
    if not lost.any():
        _log.warning("the mask has no white pixel, so nothing is filled; white means lost")
        return result.samples
    for colours in _layers(result):
        scale = Scale(colours, ~lost)
        scale.replace(inpainted(scale.planes(), lost, job))
    return result.samples


def denoise(
    picture: Any,
    sigma: Noise = "auto",
    *,
    dictionary: Dictionary | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Array:
    """Remove white noise of deviation `sigma`, in the samples' own units. The rest is as for `inpaint`."""
    job, result, given = _job(dictionary, threads, progress), _copy(picture), _given(sigma)
    for scale in map(Scale, _layers(result)):
        noise = scale.noise() if given is None else given
        if noise / scale.unit >= _LEAST_NOISE:
            scale.replace(denoised(scale.planes(), min(noise / scale.unit, _MOST_NOISE), job), noise)
    return result.samples


def deblur(
    picture: Any,
    sigma: float,
    noise: Noise = "auto",
    *,
    dictionary: Dictionary | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Array:
    """Undo a Gaussian blur of `sigma` pixels, after which `noise` was added. The rest is as for `denoise`."""
    sigma, given = checked_sigma(sigma, "blur", blur.WIDEST), _given(noise)
    if not blur.radius(sigma):
        return denoise(picture, given or 0, dictionary=dictionary, threads=threads, progress=progress)
    job, result = _job(dictionary, threads, progress), _copy(picture)
    for scale in map(Scale, _layers(result)):
        planes = scale.planes()
        level = (scale.noise() if given is None else given) / scale.unit
        if given is None:
            level = max(level, noise_beyond(planes[0], sigma), blocking_noise(planes[0]))
        level = max(level, _ROUNDING_NOISE / scale.unit if scale.white else 0, _LEAST_NOISE_UNDER_BLUR)
        scale.replace(deblurred(planes, sigma, min(level, _MOST_NOISE), job))
    return result.samples


def estimate_noise(picture: Any) -> float:
    """The deviation of a picture's white noise, in the samples' own units."""
    return Scale(_layers(checked_picture(picture))[0]).noise()


def _job(dictionary: Dictionary | None, threads: int | None, progress: Progress | None) -> Job:
    return Job(block_dcts() if dictionary is None else trees_of(dictionary), thread_count(threads), progress or iter)


def _given(noise: Noise) -> float | None:
    return None if isinstance(noise, str) and noise == "auto" else checked_sigma(noise, "noise")


def _copy(picture: Any) -> Picture:
    checked = checked_picture(picture)
    return checked._replace(pixels=checked.pixels.copy())


def _layers(picture: Picture) -> list[Array]:
    """Views of the channels that are restored together: grey or three colours, and then CMYK's black. Not alpha."""
    colours = picture.pixels[:, :, : 3 if picture.pixels.shape[2] > 2 else 1]
    return [colours, picture.pixels[:, :, 3:]] if picture.is_cmyk else [colours]
