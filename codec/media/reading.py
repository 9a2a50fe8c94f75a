"""From a PIL image, or a picture file of a type that is not ours, to a `Picture`."""

import contextlib
import io
import logging
import re
import threading
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from PIL import Image, PngImagePlugin, UnidentifiedImageError

from codec.errors import CodecError, FormatError, UnsupportedError
from codec.media import deep, tiff
from codec.media.limits import MOST_METADATA, check_size
from codec.media.metadata import EXIF_PREFIX, Metadata
from codec.media.picture import Picture, as_pixels
from codec.runtime.memory import Array

_KEPT_MODES = {"L", "LA", "RGB", "RGBA", "CMYK", "I", "F", "I;16", "I;16L", "I;16B", "I;16N"}
_CONVERTED_MODES = {"1": "L", "PA": "RGBA", "La": "LA", "RGBa": "RGBA"}
_XMP_ORIENTATION = re.compile(rb"(tiff:Orientation(?:=[\"']|>))[1-8]")

_log = logging.getLogger("codec")


def read_picture(data: bytes, max_pixels: int) -> Picture:
    """The type is told by content."""
    if not data:
        raise FormatError("the file is empty")
    with _failing_in_one_line(), _OUR_LIMITS, Image.open(io.BytesIO(data)) as image:
        check_size(*image.size, max_pixels)
        read_deep = deep.reader(image, data)  # before Pillow loads, and forgets what the file held
        picture = picture_of(image, max_pixels)
        return picture._replace(pixels=read_deep(picture.pixels)) if read_deep else picture


def picture_of(image: Image.Image, max_pixels: int) -> Picture:
    check_size(*image.size, max_pixels)
    with _failing_in_one_line():
        image.load()
        if getattr(image, "is_animated", False):
            _log.warning("only one of the file's frames was read")
        metadata, mode = _metadata_of(image), _CONVERTED_MODES.get(image.mode, image.mode)
        if mode not in _KEPT_MODES:
            mode = "RGB"
        if mode in ("L", "RGB") and image.has_transparency_data:
            mode += "A"
        samples = np.asarray(image if mode == image.mode else image.convert(mode))
    if image.mode == "LAB":  # Pillow converts it to sRGB
        metadata = metadata._replace(icc_profile=b"")
    if mode in ("I", "F"):
        samples = _in_16_bits(samples)
    if samples.dtype != np.uint8 and isinstance(key := image.info.get("transparency"), int):
        samples = np.dstack([samples, (samples != key) * np.uint16(0xFFFF)])
    return Picture(as_pixels(samples, max_pixels), metadata, mode == "CMYK")


def _metadata_of(image: Image.Image) -> Metadata:
    def field(name: str) -> bytes:
        value: Any = image.info.get(name)
        return value.encode() if isinstance(value, str) else value if isinstance(value, bytes) else b""

    exif, xmp = field("exif"), field("xmp")
    if image.format == "TIFF":  # Pillow has turned the picture upright
        exif, xmp = tiff.exif_of(image), _XMP_ORIENTATION.sub(rb"\g<1>1", xmp)
    elif not exif and field("Raw profile type exif"):  # ImageMagick's text chunk in PNG
        with contextlib.suppress(ValueError):
            exif = bytes.fromhex(field("Raw profile type exif").split(b"\n", 3)[-1].decode())
    return Metadata(field("icc_profile"), exif.removeprefix(EXIF_PREFIX), xmp)


def _in_16_bits(samples: Array) -> Array:
    low, high = (float(samples.min()), float(samples.max())) if samples.size else (0, 0)
    if not np.isfinite(high - low):
        raise UnsupportedError("the picture has samples that are not finite numbers")
    if samples.dtype.kind == "i" and 0 <= low <= high <= 0xFFFF:
        return samples.astype(np.uint16)
    low = min(low, 0)
    high = next((usual for usual in (1, 255, 0xFFFF) if high <= usual and not low), max(high, 0))
    _log.warning("the samples were scaled to 16 bits, with %g as black and %g as white", low, high)
    return np.rint((samples.astype(np.float64) - low) * (0xFFFF / (high - low))).astype(np.uint16)


@contextlib.contextmanager
def _failing_in_one_line() -> Iterator[None]:
    try:
        yield
    except (CodecError, MemoryError):
        raise
    except UnidentifiedImageError:
        raise FormatError("this is not a picture of any known type, or its header is damaged") from None
    except Exception as error:  # each of Pillow's readers fails in its own way
        raise FormatError(f"the picture cannot be read: {' '.join(str(error).split())}") from error


class _OurLimits:
    """Pillow's limits are lower than ours, and its warnings run to several lines.

    Both are global, so they stay changed for as long as any thread is reading.
    """

    def __init__(self) -> None:
        self._readers, self._lock, self._undo = 0, threading.Lock(), contextlib.ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            self._readers += 1
            if self._readers == 1:
                self._undo.enter_context(warnings.catch_warnings(action="ignore"))
                self._undo.callback(self._set, Image.MAX_IMAGE_PIXELS, PngImagePlugin.MAX_TEXT_CHUNK)
                self._set(None, MOST_METADATA)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._readers -= 1
            if not self._readers:
                self._undo.close()

    @staticmethod
    def _set(pixels: int | None, text: int) -> None:
        Image.MAX_IMAGE_PIXELS, PngImagePlugin.MAX_TEXT_CHUNK = pixels, text


_OUR_LIMITS = _OurLimits()
