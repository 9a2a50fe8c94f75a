"""Checks of the caller's pictures, masks and numbers."""

import math
import numbers
from typing import Any

import numpy as np
from PIL.Image import Image

from codec.errors import CodecError, OptionError
from codec.media.limits import MOST_PIXELS, check_size
from codec.media.picture import Picture, as_pixels
from codec.media.reading import picture_of
from codec.runtime.memory import Array


def checked_sigma(value: Any, name: str, most: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf:
        raise OptionError(f"the {name} must be a finite number that is not negative, not {value!r}")
    if float(value) > most:
        raise OptionError(f"the {name} is {value:g}, past the limit of {most:g}")
    return float(value)


def checked_count(value: Any, name: str) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or value < 1:
        raise OptionError(f"{name} must be a whole number from 1 up, not {value!r}")
    return int(value)


def checked_shape(shape: Any) -> tuple[int, int]:
    if not isinstance(shape, tuple | list) or len(shape) != 2:
        raise OptionError(f"the shape must be (height, width), not {shape!r}")
    height, width = (checked_count(side, "a side") for side in shape)
    check_size(width, height)
    return height, width


def finite(samples: Any, name: str = "samples") -> Array:
    array = np.asarray(samples)
    if array.dtype.kind not in "biuf":
        raise CodecError(f"the {name} must be real numbers, not {array.dtype}")
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        raise CodecError(f"the {name} must be finite, but {np.count_nonzero(~np.isfinite(array))} are NaN or infinite")
    return array


def checked_picture(picture: Any) -> Picture:
    """Any picture that the codec takes, or an array of floats."""
    if isinstance(picture, Picture):
        return picture
    if isinstance(picture, Image):
        return picture_of(picture, MOST_PIXELS)
    if not (isinstance(picture, np.ndarray) and picture.dtype.kind == "f"):
        return Picture(as_pixels(picture, MOST_PIXELS))
    as_pixels(np.broadcast_to(np.uint8(0), picture.shape), MOST_PIXELS)  # for its checks of the shape
    return Picture(np.atleast_3d(finite(picture)))


def check_mask_fits(lost: Array, shape: tuple[int, ...]) -> None:
    if lost.shape != shape[:2]:
        raise CodecError(f"the mask is {lost.shape[1]}x{len(lost)}, but the picture is {shape[1]}x{shape[0]}")
    if lost.all():
        raise CodecError("the mask loses every pixel, so there is nothing to restore from; white means lost")


def lost_pixels(mask: Any) -> Array:
    """True where the mask is nearer white than black. Where it is transparent, it counts as black.

    White is 1, 255 or 65535: the first that no sample exceeds.
    """
    is_image = isinstance(mask, Image)
    samples = picture_of(mask, MOST_PIXELS).without_cmyk().pixels if is_image else finite(mask, "mask's samples")
    if not samples.size or samples.ndim not in (2, 3) or np.atleast_3d(samples).shape[2] > 4:
        raise CodecError(f"the mask's shape must be (height, width) or (height, width, 1 to 4), not {samples.shape}")
    samples, peak = np.atleast_3d(samples), samples.max()
    white = 1 if peak <= 1 else 255 if peak <= 255 else 65535
    colours = 3 if samples.shape[2] > 2 else 1
    lost = samples[:, :, :colours].mean(axis=2, dtype=np.float32) > white / 2
    return np.asarray(lost & (samples[:, :, colours:] > white / 2).all(axis=2))
