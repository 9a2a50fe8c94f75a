"""Colour of more than 8 bits a sample, which Pillow would cut: read and written through imagecodecs."""

import functools
import logging
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from codec.media import tiff
from codec.media.metadata import Metadata, exif_with_only
from codec.media.picture import Picture
from codec.runtime.memory import Array

WRITTEN_TYPES = {"PNG", "TIFF", "PPM", "JPEG2000"}

_PNG_DEPTH, _PNG_HEADER_END = 24, 33

_log = logging.getLogger("codec")


def reader(image: Any, data: bytes) -> Callable[[Array], Array] | None:
    """For a file that Pillow has opened, and would get wrong: a function from its pixels to the true ones."""
    if image.format == "PNG":  # Pillow also misses a colour key in grey of under 8 bits
        is_keyed = image.mode in ("1", "L") and image.has_transparency_data
        is_cut = data[_PNG_DEPTH] == 16 and image.mode.startswith("RGB")
        return (lambda _: np.asarray(_library().png_decode(data))) if is_cut or is_keyed else None
    peak = _peak(image, data)
    if peak <= 255 or image.mode.startswith(("I", "F")):
        return None
    offset, orientation = image.tile[0][2] if image.tile else 0, tiff.orientation_of(image)
    return functools.partial(_checked, lambda shape: _decode(image.format, data, offset, orientation, shape), peak)


def deep_bytes(picture: Picture, kind: str) -> bytes:
    pixels = np.ascontiguousarray(picture.pixels)
    if kind == "PNG":
        data = bytes(_library().png_encode(pixels))
        return data[:_PNG_HEADER_END] + _png_chunks(picture.metadata) + data[_PNG_HEADER_END:]
    if kind == "PPM":
        return b"P6\n%d %d\n65535\n" % pixels.shape[1::-1] + pixels.astype(">u2").tobytes()
    if kind == "TIFF":
        return tiff.deep_bytes(picture)
    return bytes(_library().jpeg2k_encode(pixels, codecformat="jp2", reversible=True, planar=False))


def _library() -> Any:
    import imagecodecs

    logging.getLogger("imagecodecs").setLevel(logging.ERROR)  # libpng remarks on harmless chunks
    return imagecodecs


def _peak(image: Any, data: bytes) -> int:
    """The largest sample that the file's header allows."""
    if image.format == "PPM":
        arguments = image.tile[0][3]
        return int(arguments[-1]) if isinstance(arguments, tuple) and isinstance(arguments[-1], int) else 255
    bits = 8
    if image.format == "TIFF":
        bits = max(image.tag_v2.get(tiff.BITS_PER_SAMPLE, (1,)))
    elif image.format == "JPEG2000":  # in the SIZ segment (T.800 A.5.1)
        bits = (data[data.index(b"\xff\x4f\xff\x51") + 42] & 0x7F) + 1
    elif image.format == "AVIF" and b"pixi" in data:
        bits = data[data.index(b"pixi") + 9]
    elif image.format == "SGI":
        bits = 8 * data[3]
    return (1 << bits) - 1


def _decode(kind: str, data: bytes, offset: int, orientation: int, shape: tuple[int, ...]) -> Array:
    if kind == "PPM":
        return np.frombuffer(data, ">u2", int(np.prod(shape)), offset).reshape(shape)
    decode = {"TIFF": "tiff_decode", "JPEG2000": "jpeg2k_decode", "AVIF": "avif_decode"}[kind]
    samples = np.atleast_3d(getattr(_library(), decode)(data))
    if samples.shape[2] > 4 >= len(samples):  # one plane after another
        samples = np.moveaxis(samples, 0, 2)
    return Picture(samples[:, :, : shape[2]], Metadata(exif=exif_with_only(orientation))).stripped().pixels


def _checked(decode: Callable[[tuple[int, ...]], Array], peak: int, shallow: Array) -> Array:
    """Pillow knows more of each type's layouts, so the deep samples count only if they agree with its own."""
    try:
        samples = decode(shallow.shape)
        if peak != 0xFFFF:
            samples = (samples.astype(np.uint32) * 0xFFFF + peak // 2) // peak
        if samples.shape == shallow.shape and np.abs(samples[::7] / 257 - shallow[::7]).mean() < 2:
            return samples.astype(np.uint16, copy=False)
    except (KeyError, ValueError, RuntimeError, ImportError):
        pass
    _log.warning("the samples were cut to 8 bits")
    return shallow


def _png_chunks(metadata: Metadata) -> bytes:
    chunks = [
        metadata.icc_profile and b"iCCPICC Profile\0\0" + zlib.compress(metadata.icc_profile),
        metadata.exif and b"eXIf" + metadata.exif,
        metadata.xmp and b"iTXtXML:com.adobe.xmp" + bytes(5) + metadata.xmp,
    ]
    return b"".join(
        (len(one) - 4).to_bytes(4, "big") + one + zlib.crc32(one).to_bytes(4, "big") for one in chunks if one
    )
