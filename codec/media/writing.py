"""From a `Picture` to a file of a type that is not ours. What the type cannot hold is named in a note."""

import io
import logging
import warnings
from typing import Any

import numpy as np
from PIL import Image, PngImagePlugin

from codec.errors import UnsupportedError
from codec.media import deep, tiff
from codec.media.metadata import EXIF_PREFIX, UPRIGHT, Metadata, exif_with_only
from codec.media.picture import Picture

_HOLD_METADATA = {"PNG", "TIFF", "WEBP", "AVIF"}
_HOLD_CMYK = {"TIFF", "EPS", "PDF"}
_LACK_ALPHA = {"BMP", "DIB", "PPM", "PCX", "EPS", "GIF"}
_NEED_RGB = {"QOI", "SGI", "ICNS"}
_LOSSY = {"AVIF": "coded with loss", "GIF": "cut to 256 colours", "PDF": "coded with loss", "ICO": "scaled to icons"}

_log = logging.getLogger("codec")


def picture_type(name: str) -> str | None:
    """Pillow's name for the type that it writes under an extension or a name, such as "tif"."""
    extensions = Image.registered_extensions()
    kind = extensions.get(f".{name.lower()}", name.upper())
    return kind if kind in Image.SAVE else None


def picture_bytes(picture: Picture, kind: str) -> bytes:
    picture = _fitted(picture, kind)
    if kind in _LOSSY:
        _log.warning("as %s, the picture was %s", kind, _LOSSY[kind])
    file, (height, width, channels) = io.BytesIO(), picture.pixels.shape
    try:
        if picture.pixels.dtype == np.uint16 and channels > 1:
            return deep.deep_bytes(picture, kind)
        samples = np.ascontiguousarray(picture.samples)
        image = Image.frombuffer("CMYK", (width, height), samples) if picture.is_cmyk else Image.fromarray(samples)
        if kind in _NEED_RGB and channels < 3:
            image = image.convert("RGBA" if picture.has_alpha else "RGB")
        with warnings.catch_warnings(action="ignore"):
            image.save(file, kind, **_options(picture.metadata, kind))
    except MemoryError:
        raise
    except Exception as error:  # each of Pillow's writers fails in its own way
        raise UnsupportedError(f"the picture cannot be written as {kind}: {error}") from error
    return file.getvalue()


def _fitted(picture: Picture, kind: str) -> Picture:
    if kind not in _HOLD_CMYK:
        picture = picture.without_cmyk()
    if kind in _LACK_ALPHA:
        picture = picture.without_alpha()
    if kind not in deep.WRITTEN_TYPES:
        picture = picture.in_8_bits()
    if kind not in _HOLD_METADATA and picture.metadata.names:
        turned = "" if picture.metadata.orientation == UPRIGHT else ", and the picture was turned upright"
        _log.warning("the %s cannot go into %s%s", " and ".join(picture.metadata.names), kind, turned)
        return picture.stripped()
    if picture.metadata.extended_xmp:
        _log.warning("the extended XMP cannot go into %s", kind)
    return picture


def _options(metadata: Metadata, kind: str) -> dict[str, Any]:
    exif = metadata.exif or exif_with_only(metadata.orientation)
    options: dict[str, Any] = {"icc_profile": metadata.icc_profile, "exif": exif and EXIF_PREFIX + exif}
    if kind == "TIFF":
        return {"tiffinfo": dict(tiff.tags_for(metadata))}
    if kind == "PNG" and metadata.xmp:
        options["pnginfo"] = PngImagePlugin.PngInfo()
        options["pnginfo"].add_itxt("XML:com.adobe.xmp", metadata.xmp)
    elif kind in ("WEBP", "AVIF"):
        options |= {"xmp": metadata.xmp, **({"lossless": True, "exact": True} if kind == "WEBP" else {"quality": 95})}
    return options
