"""What callers give, checked."""

import math
import numbers
import sys
from typing import Any

import numpy as np

from codec.errors import CodecError, OptionError
from codec.media.limits import check_size
from codec.media.pixels import as_pixels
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


def checked_pixels(picture: Any) -> Array:
    """(height, width, channels), as the codec takes them, or else of floats."""
    if not (isinstance(picture, np.ndarray) and picture.dtype.kind == "f"):
        return as_pixels(picture)
    as_pixels(np.broadcast_to(np.uint8(0), picture.shape))
    return np.atleast_3d(finite(picture))


def lost_pixels(mask: Any) -> Array:
    """True where the mask is nearer white than black. Where it is transparent, it counts as black.

    White is 1, 255 or 65535: the first that no sample exceeds.
    """
    is_image = "PIL.Image" in sys.modules and isinstance(mask, sys.modules["PIL.Image"].Image)
    samples = as_pixels(mask) if is_image else finite(mask, "mask's samples")
    if not samples.size or samples.ndim not in (2, 3) or np.atleast_3d(samples).shape[2] > 4:
        raise CodecError(f"the mask's shape must be (height, width) or (height, width, 1 to 4), not {samples.shape}")
    samples, peak = np.atleast_3d(samples), samples.max()
    white = 1 if peak <= 1 else 255 if peak <= 255 else 65535
    colours = 3 if samples.shape[2] > 2 else 1
    lost = samples[:, :, :colours].mean(axis=2, dtype=np.float32) > white / 2
    return np.asarray(lost & (samples[:, :, colours:] > white / 2).all(axis=2))
