"""From a `Picture` to a file of a type that is not ours. What the type cannot hold is named in a note."""

import importlib
import logging
import warnings

from PIL import Image

from codec.errors import CodecError, UnsupportedError
from codec.media import colours
from codec.media.metadata import UPRIGHT, report_dropped
from codec.media.picture import Picture

_WRITERS = {"PNG": "png", "TIFF": "tiff", "JPEG2000": "jpeg2000", "AVIF": "heif", "PPM": "netpbm"}
"""The module of `formats` for each type. Pillow alone writes the others."""

_HOLD_16_BITS = {"PNG", "TIFF", "PPM", "JPEG2000"}
_HOLD_CMYK = {"TIFF", "EPS", "PDF"}
_HOLD_ORIENTATION = {"PNG", "TIFF", "WEBP", "AVIF"}
_HOLD_ONLY_A_PROFILE = {"TIFF", "WEBP", "JPEG2000"}
_LACK_ALPHA = {"BMP", "DIB", "PPM", "PCX", "EPS", "GIF"}
_LACK_GREY = {"QOI", "SGI", "ICNS", "WEBP"}
_LOSSY = {"AVIF": "coded with loss", "GIF": "cut to 256 colours", "PDF": "coded with loss", "ICO": "scaled to icons"}

_log = logging.getLogger("codec")


def picture_type(name: str) -> str | None:
    """Pillow's name for the type that it writes under an extension or a name, such as "tif"."""
    if name.lower() == "png":  # to ask Pillow imports all its plugins
        return "PNG"
    extensions = Image.registered_extensions()
    kind = extensions.get(f".{name.lower()}", name.upper())
    return kind if kind in Image.SAVE else None


def picture_bytes(picture: Picture, kind: str) -> bytes:
    """`kind` is a `picture_type`."""
    picture = _fitted(picture, kind)
    if kind in _LOSSY:
        _log.warning("as %s, the picture was %s", kind, _LOSSY[kind])
    writer = importlib.import_module(f"codec.media.formats.{_WRITERS.get(kind, 'pillow')}")
    try:
        with warnings.catch_warnings(action="ignore"):
            data, carried = writer.write(picture, kind)
    except (CodecError, MemoryError):
        raise
    except Exception as error:  # each library fails in its own way
        raise UnsupportedError(f"the picture cannot be written as {kind}: {error}") from error
    report_dropped(picture.metadata, carried, kind)
    return bytes(data)


def _fitted(picture: Picture, kind: str) -> Picture:
    """With the channels, depth, orientation and colour tags that the type can hold."""
    if kind not in _HOLD_CMYK:
        picture = picture.without_cmyk()
    if kind in _LACK_ALPHA:
        picture = picture.without_alpha()
    if kind not in _HOLD_16_BITS:
        picture = picture.in_8_bits()
    channels = picture.pixels.shape[2]
    if (kind in _LACK_GREY and channels < 3) or (kind, channels) == ("AVIF", 2):
        picture = picture._replace(pixels=picture.pixels[:, :, [0, 0, *range(channels)]])
    if kind not in _HOLD_ORIENTATION and picture.metadata.orientation != UPRIGHT:
        _log.warning("%s has no orientation, so the picture was turned upright", kind)
        picture = picture.upright()
    metadata = colours.fitted(picture.metadata, picture.colour_space)
    if kind in _HOLD_ONLY_A_PROFILE or (kind == "AVIF" and not metadata.cicp):
        metadata = colours.as_profile(metadata, picture.colour_space, kind)
    return picture._replace(metadata=metadata)
