"""The front door: a caller's picture or volume and options, checked and given to one of the three methods."""

import logging
from typing import Any, Literal, NamedTuple

from codec.restore import blur
from codec.restore.checks import check_mask_fits, checked_picture, checked_sigma, lost_pixels
from codec.restore.deblurring import deblurred
from codec.restore.denoising import denoised
from codec.restore.dictionary import Dictionary, block_dcts, trees_of
from codec.restore.inpainting import inpainted
from codec.restore.job import Job, Progress
from codec.restore.noise import blocking_noise, noise_beyond
from codec.restore.scale import Scale
from codec.restore.volumes import checked_volume, is_volume, lost_voxels
from codec.runtime.memory import Array
from codec.runtime.threads import thread_count

Noise = float | Literal["auto"]

# In the planes' units. Less noise is lost in float32's rounding, and more leaves only the blocks' means either way.
_LEAST_NOISE, _MOST_NOISE = 1e-3, 1e4
_LEAST_NOISE_UNDER_BLUR = 0.05
_ROUNDING_NOISE = 12**-0.5
_LEAST_DEPTH = 4  # fewer slices, mirrored to fill a cube, repeat their noise so that it passes for signal

_log = logging.getLogger("codec")


class _Copy(NamedTuple):
    """A copy of the caller's picture or volume, to restore in place."""

    samples: Array
    layers: list[Array]
    """Views of the channels that are restored together: grey or three colours, and then CMYK's black. Not alpha."""

    @property
    def dimensions(self) -> int:
        return self.layers[0].ndim - 1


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
            Or a volume of any integers or floats: (depth, height, width) or (depth, height, width, 1 to 4).
            The result has its shape and type. Alpha is passed through.
        mask: A PIL image or an array of the same height and width. For a volume it may have the same depth too.
        dictionary: Banks to use in place of the default: a name, a path or a `Bank`, or a list of them.
        threads: All the cores by default. The result does not depend on it.
        progress: Wraps the range of passes, as `tqdm` does.

    Raises:
        CodecError: The picture, the mask or an option cannot be used.
    """
    result = _copy(picture)
    job = _job(result, dictionary, threads, progress)
    if result.dimensions == 3:
        lost = lost_voxels(mask, result.samples.shape[:3])
    else:
        check_mask_fits(lost := lost_pixels(mask), result.samples.shape)
    if not lost.any():
        _log.warning("the mask has no white pixel, so nothing is filled; white means lost")
        return result.samples
    for colours in result.layers:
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
    result = _copy(picture)
    job, given = _job(result, dictionary, threads, progress), _given(sigma)
    for scale in map(Scale, result.layers):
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
    """Undo a Gaussian blur of `sigma` pixels, after which `noise` was added. The rest is as for `denoise`.

    A volume's blur is the same along all three axes.
    """
    sigma, given = checked_sigma(sigma, "blur", blur.WIDEST), _given(noise)
    if not blur.radius(sigma):
        return denoise(picture, given or 0, dictionary=dictionary, threads=threads, progress=progress)
    result = _copy(picture)
    job = _job(result, dictionary, threads, progress)
    for scale in map(Scale, result.layers):
        planes = scale.planes()
        level = (scale.noise() if given is None else given) / scale.unit
        if given is None:
            level = max(level, noise_beyond(planes[0], sigma), blocking_noise(planes[0]))
        level = max(level, _ROUNDING_NOISE / scale.unit if scale.white else 0, _LEAST_NOISE_UNDER_BLUR)
        scale.replace(deblurred(planes, sigma, min(level, _MOST_NOISE), job))
    return result.samples


def estimate_noise(picture: Any) -> float:
    """The deviation of a picture's white noise, in the samples' own units."""
    return Scale(_copy(picture).layers[0]).noise()


def _job(copy: _Copy, dictionary: Dictionary | None, threads: int | None, progress: Progress | None) -> Job:
    is_deep = copy.dimensions == 3 and len(copy.samples) >= _LEAST_DEPTH
    trees = block_dcts(3 if is_deep else 2) if dictionary is None else trees_of(dictionary, copy.dimensions)
    return Job(trees, thread_count(threads), progress or iter)


def _given(noise: Noise) -> float | None:
    return None if isinstance(noise, str) and noise == "auto" else checked_sigma(noise, "noise")


def _copy(picture: Any) -> _Copy:
    if is_volume(picture):
        pixels, is_cmyk = checked_volume(picture).copy(), False
        samples = pixels.reshape(picture.shape)
    else:
        checked = checked_picture(picture)
        checked = checked._replace(pixels=checked.pixels.copy())
        pixels, samples, is_cmyk = checked.pixels, checked.samples, checked.is_cmyk
    colours = pixels[..., : 3 if pixels.shape[-1] > 2 else 1]
    return _Copy(samples, [colours, pixels[..., 3:]] if is_cmyk else [colours])
