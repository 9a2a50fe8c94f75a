"""Volumes at the front door: arrays [z, y, x] or [z, y, x, channel]."""

import math
from typing import Any

import numpy as np

from codec.errors import CodecError, LimitError
from codec.media.limits import LONGEST_SIDE, MOST_PIXELS
from codec.restore.checks import finite, lost_pixels
from codec.runtime.memory import Array

_MOST_CHANNELS = 4


def is_volume(samples: Any) -> bool:
    """Three axes are a picture if the last is short enough to be its channels."""
    if not isinstance(samples, np.ndarray):
        return False
    return samples.ndim == 4 or (samples.ndim == 3 and samples.shape[2] > _MOST_CHANNELS)


def checked_volume(samples: Array) -> Array:
    """As [z, y, x, channel]."""
    _check_size(samples.shape[:3])
    if samples.dtype.kind == "b":
        raise CodecError("a volume's samples must be integers or floats, not bool")
    if samples.ndim == 4 and not 1 <= samples.shape[3] <= _MOST_CHANNELS:
        raise CodecError(f"a volume's shape must be (depth, height, width), with up to 4 channels, not {samples.shape}")
    return finite(samples).reshape(*samples.shape[:3], -1)


def _check_size(sides: tuple[int, ...]) -> None:
    count, size = math.prod(sides), "x".join(map(str, sides[::-1]))
    if not count:
        raise CodecError(f"the volume is {size}, so it has no samples")
    if max(sides) > LONGEST_SIDE:
        raise LimitError(f"the volume is {size}, past the limit of {LONGEST_SIDE} a side")
    if count > MOST_PIXELS:
        raise LimitError(f"the volume is {size}, past the limit of {MOST_PIXELS} voxels")


def lost_voxels(mask: Any, sides: tuple[int, ...]) -> Array:
    """[z, y, x], from a mask of the volume's own shape, or from one picture for all its slices."""
    if is_volume(mask) and mask.size:
        lost = lost_pixels(mask.reshape(-1, *mask.shape[2:])).reshape(mask.shape[:3])
    else:
        lost = lost_pixels(mask)
    if lost.shape not in (sides, sides[1:]):
        given, needed = ("x".join(map(str, shape[::-1])) for shape in (lost.shape, sides))
        raise CodecError(f"the mask is {given}, but the volume is {needed}")
    if lost.all():
        raise CodecError("the mask loses every voxel, so there is nothing to restore from; white means lost")
    return np.broadcast_to(lost, sides)
