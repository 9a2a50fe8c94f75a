"""TIFF, where one directory of tags holds both the picture's layout and its EXIF."""

import contextlib
import logging
import warnings
from typing import Any

from PIL import ExifTags, Image

from codec.errors import LimitError
from codec.media.metadata import EXIF_PREFIX, UPRIGHT, Metadata, exif_with_only
from codec.media.picture import Picture

_Tag = ExifTags.Base

BITS_PER_SAMPLE = _Tag.BitsPerSample

_DESCRIPTIVE = {
    *(_Tag.DocumentName, _Tag.ImageDescription, _Tag.Make, _Tag.Model, _Tag.Software, _Tag.DateTime, _Tag.Artist),
    *(_Tag.Copyright, _Tag.Orientation, _Tag.XResolution, _Tag.YResolution, _Tag.ResolutionUnit, _Tag.Rating),
    *(_Tag.XPTitle, _Tag.XPComment, _Tag.XPAuthor, _Tag.XPKeywords, _Tag.XPSubject),
}
_LARGEST_FILE = (1 << 32) - (1 << 28)

_log = logging.getLogger("codec")


def orientation_of(image: Any) -> int:
    """By which Pillow will turn a TIFF as it loads it."""
    orientation = image.getexif().get(_Tag.Orientation) if image.format == "TIFF" else None
    return orientation if orientation in range(1, 9) else UPRIGHT  # type: ignore[return-value]


def exif_of(image: Image.Image) -> bytes:
    """Of a TIFF that Pillow has loaded, and so turned upright."""
    try:
        exif = _described(image.getexif())
        exif.pop(_Tag.Orientation, None)
        return exif.tobytes() if exif else b""
    except Exception:  # Pillow cannot write every tag that it reads
        _log.warning("the picture's EXIF cannot be read, and was dropped")
        return b""


def tags_for(metadata: Metadata) -> Image.Exif:
    with warnings.catch_warnings(action="ignore"):
        for exif in metadata.exif, exif_with_only(metadata.orientation):
            with contextlib.suppress(Exception):  # damaged EXIF fails in many ways
                source = Image.Exif()
                source.load(exif)
                tags = _described(source)
                tags.tobytes()
                break
            _log.warning("the picture's EXIF is damaged, so only its orientation was kept")
    tags.update(
        {
            tag: field
            for tag, field in ((_Tag.InterColorProfile, metadata.icc_profile), (_Tag.XMLPacket, metadata.xmp))
            if field
        }
    )
    return tags


def deep_bytes(picture: Picture) -> bytes:
    """16-bit RGB, RGBA or CMYK, in one uncompressed strip."""
    pixels = picture.pixels[:, :, [0, 0, 0, 1]] if picture.pixels.shape[2] == 2 else picture.pixels
    (height, width, channels), tags = pixels.shape, tags_for(picture.metadata)
    if pixels.nbytes > _LARGEST_FILE:
        raise LimitError("the picture is too large for TIFF")
    tags.update({_Tag.ImageWidth: width, _Tag.ImageLength: height, _Tag.RowsPerStrip: height, _Tag.Compression: 1})
    tags.update({BITS_PER_SAMPLE: (16,) * channels, _Tag.SamplesPerPixel: channels})
    tags.update({_Tag.StripOffsets: 0, _Tag.StripByteCounts: pixels.nbytes})  # Pillow adds the directory's length
    tags[_Tag.PhotometricInterpretation] = 5 if picture.is_cmyk else 2
    if picture.has_alpha:
        tags[_Tag.ExtraSamples] = 2  # not premultiplied
    tags.endian = "<"
    return tags.tobytes().removeprefix(EXIF_PREFIX) + pixels.astype("<u2").tobytes()


def _described(source: Image.Exif) -> Image.Exif:
    """Without the tags that give a layout."""
    exif = Image.Exif()
    exif.update({tag: source[tag] for tag in source if tag in _DESCRIPTIVE})
    for group in ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo:
        if group in source and (tags := source.get_ifd(group)):
            exif[group] = {tag: value for tag, value in tags.items() if tag != ExifTags.IFD.Interop}
    return exif
