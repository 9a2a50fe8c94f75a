"""Picture files of the types that are not ours, through Pillow."""

import contextlib
import io
import logging
import warnings
from collections.abc import Iterator

import numpy as np
from PIL import Image, UnidentifiedImageError

from codec.errors import CodecError, FormatError, UnsupportedError
from codec.media.pixels import as_pixels
from codec.runtime.memory import Array

_KEEP_16_BIT_GREY = {"PNG", "TIFF", "PPM", "JPEG2000"}
_DROP_ALPHA = {"BMP", "DIB", "PPM", "PCX", "EPS", "GIF"}

_log = logging.getLogger("codec")


def read_picture(data: bytes) -> Array:
    """The pixels, shaped as `codec.decode` gives them. The type is told by content."""
    if not data:
        raise FormatError("the file is empty")
    try:
        with _our_limits(), Image.open(io.BytesIO(data)) as image:
            is_cut_to_8_bits = image.mode in ("RGB", "RGBA") and any(";16" in str(tile[3]) for tile in image.tile)
            pixels = as_pixels(image)
            if is_cut_to_8_bits:
                _log.warning("the 16-bit colour samples were cut to 8 bits")
            if getattr(image, "is_animated", False):
                _log.warning("only the first frame was read")
            if image.info.keys() & {"icc_profile", "exif", "xmp"}:
                _log.warning("the picture's metadata (colour profile, EXIF or XMP) is not carried over")
    except CodecError:
        raise
    except UnidentifiedImageError:
        raise FormatError("this is not a picture of any known type") from None
    except MemoryError:
        raise
    except Exception as error:  # each of Pillow's readers fails in its own way
        raise FormatError(f"the picture cannot be read: {error}") from error
    return pixels[:, :, 0] if pixels.shape[2] == 1 else pixels


def picture_type(name: str) -> str | None:
    """Pillow's name for the type that it writes under an extension or a name, such as "tif"."""
    extensions = Image.registered_extensions()
    kind = extensions.get(f".{name.lower()}", name.upper())
    return kind if kind in Image.SAVE else None


def picture_bytes(pixels: Array, kind: str) -> bytes:
    if pixels.dtype == np.uint16 and not (pixels.ndim == 2 and kind in _KEEP_16_BIT_GREY):
        _log.warning("the 16-bit samples were rounded to 8 bits")
        pixels = to_8_bits(pixels)
    if pixels.ndim == 3 and pixels.shape[2] != 3 and kind in _DROP_ALPHA:
        pixels = without_alpha(pixels)
    file = io.BytesIO()
    try:
        Image.fromarray(pixels).save(file, kind)
    except (OSError, ValueError, KeyError) as error:
        raise UnsupportedError(f"the picture cannot be written as {kind}: {error}") from error
    return file.getvalue()


def to_8_bits(pixels: Array) -> Array:
    return pixels if pixels.dtype == np.uint8 else ((pixels.astype(np.uint32) + 128) // 257).astype(np.uint8)


def without_alpha(pixels: Array) -> Array:
    if pixels.ndim == 2 or pixels.shape[2] == 3:
        return pixels
    _log.warning("the alpha channel was dropped")
    return np.ascontiguousarray(pixels[:, :, :3] if pixels.shape[2] == 4 else pixels[:, :, 0])


@contextlib.contextmanager
def _our_limits() -> Iterator[None]:
    """Pillow's limit on pixels is lower than ours, and its warnings run to several lines."""
    theirs, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        Image.MAX_IMAGE_PIXELS = theirs
