"""TIFF's tags that are not about the samples' layout: those that EXIF shares with it, and GeoTIFF's."""

import logging
import re
import struct
from collections.abc import Mapping
from typing import Any

from PIL import ExifTags, Image

from codec.media.metadata import EXIF_PREFIX

_Tag = ExifTags.Base

DESCRIPTIVE = {
    *(_Tag.DocumentName, _Tag.ImageDescription, _Tag.Make, _Tag.Model, _Tag.Software, _Tag.DateTime, _Tag.Artist),
    *(_Tag.Copyright, _Tag.Orientation, _Tag.Rating, _Tag.RatingPercent, _Tag.PageName, _Tag.HostComputer),
    *(_Tag.XPTitle, _Tag.XPComment, _Tag.XPAuthor, _Tag.XPKeywords, _Tag.XPSubject),
}
DIRECTORIES = ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo

ASCII, SHORT, DOUBLE = 2, 3, 12
GDAL_METADATA, GDAL_NO_DATA = 42112, 42113
GEOTIFF = {
    **{33550: DOUBLE, 33920: DOUBLE, 33922: DOUBLE, 34264: DOUBLE},  # pixel scale, tie points and matrices
    **{34735: SHORT, 34736: DOUBLE, 34737: ASCII},  # the keys, and their values
    **{GDAL_METADATA: ASCII, GDAL_NO_DATA: ASCII, 50844: DOUBLE},  # the last is a satellite's camera model
}
"""The type of each tag."""

_LETTERS = {SHORT: "H", DOUBLE: "d"}
_PACKED_HEAD = struct.Struct(">HI")
_LAYOUT_DESCRIPTION = re.compile(r'\{"shape": |shape=\(|ImageJ=|SCIFIO=|.*<OME', re.S)

_log = logging.getLogger("codec")


def descriptive_tags(source: Image.Exif) -> dict[int, Any]:
    """Text comes as its bytes, since Pillow would write any other letter than ASCII's as a question mark."""
    tags = {tag: source[tag] for tag in source if tag in DESCRIPTIVE}
    if _LAYOUT_DESCRIPTION.match(str(tags.get(_Tag.ImageDescription))):  # in another file, it would mislead readers
        del tags[_Tag.ImageDescription]
    tags = {tag: value.encode("latin-1", "replace") if isinstance(value, str) else value for tag, value in tags.items()}
    for group in DIRECTORIES:
        if group in source and (inner := source.get_ifd(group)):
            tags[group] = {tag: value for tag, value in inner.items() if tag != ExifTags.IFD.Interop}
    return tags


def descriptive_exif(source: Image.Exif) -> bytes:
    """The descriptive tags of a TIFF's directory, as EXIF."""
    try:
        exif = Image.Exif()
        exif.update(descriptive_tags(source))
        return exif.tobytes().removeprefix(EXIF_PREFIX) if exif else b""
    except Exception:  # Pillow cannot write every tag that it reads
        _log.warning("the picture's EXIF cannot be read, and was dropped")
        return b""


def geotiff(tags: Mapping[int, Any]) -> bytes:
    """The GeoTIFF tags among these, packed: for each its number, its length in bytes, and its big-endian values."""
    packed = []
    for tag in sorted(GEOTIFF.keys() & tags.keys()):
        value, kind = tags[tag], GEOTIFF[tag]
        if kind == ASCII:
            payload = value.encode("latin-1", "replace") if isinstance(value, str) else bytes(value)
        else:
            numbers = value if isinstance(value, tuple) else (value,)
            payload = struct.pack(f">{len(numbers)}{_LETTERS[kind]}", *numbers)
        packed.append(_PACKED_HEAD.pack(tag, len(payload)) + payload)
    return b"".join(packed)


def unpacked_geotiff(packed: bytes) -> dict[int, Any]:
    """The reverse of `geotiff`. Empty if it is damaged."""
    tags, position = dict[int, Any](), 0
    try:
        while position < len(packed):
            tag, length = _PACKED_HEAD.unpack_from(packed, position)
            (payload,) = struct.unpack_from(f"{length}s", packed, position + _PACKED_HEAD.size)
            position += _PACKED_HEAD.size + length
            letter = _LETTERS.get(GEOTIFF[tag])
            tags[tag] = tuple(number for (number,) in struct.iter_unpack(f">{letter}", payload)) if letter else payload
    except (struct.error, KeyError):
        return {}
    return tags
