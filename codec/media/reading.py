"""From a PIL image, or a picture file of a type that is not ours, to a `Picture`.

Pillow reads what it reads faithfully. Where it would narrow or reinterpret the samples, the type has its own reader in
`formats`, or is refused by name.
"""

import contextlib
import importlib
import threading
import warnings
from collections.abc import Iterator

from PIL import Image, PngImagePlugin, UnidentifiedImageError

from codec.errors import CodecError, FormatError, UnsupportedError
from codec.media import colours, signatures
from codec.media.formats import pillow
from codec.media.limits import MOST_METADATA
from codec.media.picture import Picture, as_pixels
from codec.media.samples import Pages, Request

_READERS = {
    **{"PNG": "png", "TIFF": "tiff", "JPEG2000": "jpeg2000", "AVIF": "heif", "HEIF": "heif"},
    **{"FITS": "fits", "PPM": "netpbm"},
}
"""The module of `formats` for each type. They are imported on demand, since their libraries take long to load."""


def open_pages(data: bytes, request: Request) -> Pages:
    """The type is told by content."""
    if not data:
        raise FormatError("the file is empty")
    if (kind := signatures.type_of(data)) == "camera raw":
        raise UnsupportedError(signatures.CAMERA_RAW)
    reader = importlib.import_module(f"codec.media.formats.{_READERS.get(kind or '', 'pillow')}")
    with _failing_in_one_line(), _OUR_LIMITS:
        try:
            pages: Pages = reader.pages(data, request)
        except UnidentifiedImageError:  # a plugin that the caller has loaded into Pillow might have known it
            if not kind or kind in _READERS:
                raise
            raise UnsupportedError(f"{kind} is not supported: convert it to PNG or TIFF first") from None

    def read(index: int) -> Picture:
        with _failing_in_one_line(), _OUR_LIMITS:
            return _checked(pages.read(index), request)

    return pages._replace(read=read)


def picture_of(image: Image.Image, max_pixels: int, is_exact: bool = False) -> Picture:
    """A caller's image, at its current frame. With `is_exact`, samples that would have to change are refused."""
    request = Request(max_pixels, is_exact)
    if getattr(image, "tile", None) and getattr(image, "fp", True) is None:
        raise CodecError("the image's file was closed before its pixels were loaded")
    with _failing_in_one_line():
        return _checked(pillow.callers_picture(image, request), request)


def _checked(picture: Picture, request: Request) -> Picture:
    pixels = as_pixels(picture.samples, request.max_pixels)
    return picture._replace(pixels=pixels, metadata=colours.fitted(picture.metadata, picture.colour_space))


@contextlib.contextmanager
def _failing_in_one_line() -> Iterator[None]:
    try:
        yield
    except (CodecError, MemoryError):
        raise
    except UnidentifiedImageError:
        raise FormatError("this is not a picture of any known type, or its header is damaged") from None
    except Exception as error:  # each library fails in its own way
        cause = " ".join(str(error).split()) or "it is damaged"
        raise FormatError(f"the picture cannot be read: {cause}") from error


class _OurLimits:
    """While a file is read, lifts Pillow's size limits to ours and silences its warnings, which run to several lines.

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
