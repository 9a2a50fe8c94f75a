"""A caller's array or PIL image, checked and turned into (height, width, channels) pixels."""

import sys
from typing import Any

import numpy as np

from codec.errors import CodecError, FormatError, UnsupportedError
from codec.media.limits import check_size
from codec.runtime.memory import Array

_KEPT_MODES = {"L", "LA", "RGB", "RGBA", "I;16", "I;16L", "I;16B", "I;16N"}
_CONVERTED_MODES = {"1": "L", "P": "RGB", "PA": "RGBA", "La": "LA", "RGBa": "RGBA", "RGBX": "RGB", "YCbCr": "RGB"}


def as_pixels(picture: Any) -> Array:
    if "PIL.Image" in sys.modules and isinstance(picture, sys.modules["PIL.Image"].Image):
        picture = _array_of_image(picture)
    if not isinstance(picture, np.ndarray):
        raise CodecError(f"expected a NumPy array or a PIL image, not {type(picture).__name__}")
    if picture.dtype.kind != "u" or picture.itemsize > 2:
        raise CodecError(f"the samples must be uint8 or uint16, not {picture.dtype}")
    if not (picture.ndim == 2 or (picture.ndim == 3 and 2 <= picture.shape[2] <= 4)):
        raise CodecError(f"the shape must be (height, width) or (height, width, 2 to 4), not {picture.shape}")
    if picture.size == 0:
        raise CodecError(f"the picture is empty: its shape is {picture.shape}")
    check_size(picture.shape[1], picture.shape[0])
    pixels = np.asarray(picture, picture.dtype.newbyteorder("="))
    return pixels[:, :, None] if pixels.ndim == 2 else pixels


def _array_of_image(image: Any) -> Array:
    check_size(*image.size)
    mode = _CONVERTED_MODES.get(image.mode, image.mode)
    if mode in ("L", "RGB") and image.has_transparency_data:
        mode += "A"
    if mode not in _KEPT_MODES and mode != "I":
        raise UnsupportedError(f"pictures of Pillow's mode {image.mode} are not supported")
    try:
        samples = np.asarray(image if mode == image.mode else image.convert(mode))
    except OSError as error:  # Pillow reads a file's pixels only now
        raise FormatError(f"the picture cannot be read: {error}") from error
    if mode == "I":  # how Pillow gives some 16-bit files
        if samples.size and not 0 <= samples.min() <= samples.max() <= 0xFFFF:
            raise UnsupportedError("samples of more than 16 bits are not supported")
        return samples.astype(np.uint16)
    return samples
