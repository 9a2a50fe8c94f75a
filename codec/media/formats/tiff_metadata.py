"""Between a TIFF's directory and `Metadata`. One directory holds both the samples' layout and the picture's EXIF."""

import contextlib
import logging
import struct
from io import BytesIO
from typing import Any

import numpy as np
from PIL import ExifTags, Image
from PIL.TiffImagePlugin import ImageFileDirectory_v2

from codec.media import photoshop
from codec.media.formats import tiff_tags
from codec.media.metadata import UPRIGHT, Metadata, Resolution
from codec.media.picture import Picture

_Tag = ExifTags.Base

_HEADER = b"II*\0\x08\0\0\0"
_ABOUT_THE_CODING = {
    *range(254, 267), 273, *range(277, 285), 288, 289, 292, 293, 296, 297, 317, *range(320, 333), 334, *range(338, 342),
    347, *range(512, 533), 32995, 32996, 32997, 32998, 50674,
}  # fmt: skip
_CARRIED = {
    *tiff_tags.DESCRIPTIVE, *tiff_tags.DIRECTORIES, *tiff_tags.GEOTIFF,
    _Tag.InterColorProfile, _Tag.XMLPacket, _Tag.ImageResources, _Tag.WhitePoint, _Tag.PrimaryChromaticities,
}  # fmt: skip
_MOST_NAMED_TAGS = 5

_log = logging.getLogger("codec")


def metadata_of(data: bytes, page: Any) -> Metadata:
    """`page` is one of tifffile's."""
    tags = page.tags

    def raw(code: int) -> bytes:
        return (
            data[tags[code].valueoffset : tags[code].valueoffset + tags[code].valuebytecount] if code in tags else b""
        )

    geotiff = {
        code: raw(code).removesuffix(b"\0") if kind == tiff_tags.ASCII else tuple(np.ravel(tags[code].value).tolist())
        for code, kind in tiff_tags.GEOTIFF.items()
        if code in tags
    }
    dots = [*_fractions(tags.valueof(_Tag.XResolution)), *_fractions(tags.valueof(_Tag.YResolution))]
    points = [*_fractions(tags.valueof(_Tag.WhitePoint)), *_fractions(tags.valueof(_Tag.PrimaryChromaticities))]
    has_points = len(points) == 8 and all(0 <= point < 1 for point in points) and _Tag.InterColorProfile not in tags
    found = Metadata(
        icc_profile=raw(_Tag.InterColorProfile),
        exif=_exif_of(data, page),
        xmp=raw(_Tag.XMLPacket).rstrip(b"\0"),
        chromaticities=struct.pack(">8I", *(round(point * 100_000) for point in points)) if has_points else b"",
        resolution=Resolution.of_tiff(dots[0], dots[1], page.resolutionunit).packed if len(dots) == 2 else b"",
        geotiff=tiff_tags.geotiff(geotiff),
        extras=_other_tags(page),
    )
    return found.filled_from(photoshop.read_resources(raw(_Tag.ImageResources)))


def without_sample_values(metadata: Metadata) -> Metadata:
    """For samples that were scaled: GDAL's tags speak of the old values."""
    tags = tiff_tags.unpacked_geotiff(metadata.geotiff)
    kept = {tag: tags[tag] for tag in tags.keys() - {tiff_tags.GDAL_METADATA, tiff_tags.GDAL_NO_DATA}}
    return metadata._replace(geotiff=tiff_tags.geotiff(kept)).with_extras("GDAL tags about the unscaled samples")


def header_for(picture: Picture) -> bytes:
    """All of a little-endian TIFF but its samples, which follow as one strip."""
    (height, width, channels), metadata = picture.pixels.shape, picture.metadata
    tags = _exif_tags(metadata.exif)
    tags |= {_Tag.ImageWidth: width, _Tag.ImageLength: height, _Tag.RowsPerStrip: height, _Tag.Compression: 1}
    tags |= {_Tag.BitsPerSample: (8 * picture.pixels.itemsize,) * channels, _Tag.SamplesPerPixel: channels}
    tags |= {_Tag.StripOffsets: 0, _Tag.StripByteCounts: picture.pixels.nbytes}  # Pillow adds the directory's end
    tags[_Tag.PhotometricInterpretation] = 5 if picture.is_cmyk else 1 if channels < 3 else 2
    if picture.has_alpha:
        tags[_Tag.ExtraSamples] = 2  # not premultiplied
    if metadata.orientation != UPRIGHT:
        tags[_Tag.Orientation] = metadata.orientation
    if dots := metadata.any_resolution:
        tags |= {_Tag.XResolution: dots.across, _Tag.YResolution: dots.down, _Tag.ResolutionUnit: 1 + dots.has_unit}
    fields = {_Tag.InterColorProfile: metadata.icc_profile, _Tag.XMLPacket: metadata.xmp}
    tags |= {tag: field for tag, field in (fields | tiff_tags.unpacked_geotiff(metadata.geotiff)).items() if field}
    return _HEADER + _directory(tags)


def _directory(tags: dict[int, Any]) -> bytes:
    directory = ImageFileDirectory_v2(_HEADER)
    directory.tagtype.update({tag: kind for tag, kind in tiff_tags.GEOTIFF.items() if tag in tags})
    directory.update(tags)
    return directory.tobytes(len(_HEADER))


def _exif_tags(exif: bytes) -> dict[int, Any]:
    with contextlib.suppress(Exception):  # damaged EXIF fails in many ways
        source = Image.Exif()
        source.load(exif)
        tags = tiff_tags.descriptive_tags(source)
        _directory(tags)
        return tags
    _log.warning("the picture's EXIF is damaged, so only its orientation was kept")
    return {}


def _exif_of(data: bytes, page: Any) -> bytes:
    exif = Image.Exif()
    exif.endian, exif.bigtiff = page.parent.byteorder, page.parent.is_bigtiff
    if exif.bigtiff and exif.endian == ">":  # Pillow takes it for a classic TIFF
        return _plain_exif_of(page)
    exif.load_from_fp(BytesIO(data), page.offset)
    return tiff_tags.descriptive_exif(exif)


def _plain_exif_of(page: Any) -> bytes:
    """Without the directories that the first one points to."""
    exif = Image.Exif()
    exif.update({code: tag.value for code, tag in page.tags.items() if code in tiff_tags.DESCRIPTIVE})
    if any(group in page.tags for group in tiff_tags.DIRECTORIES):
        _log.warning("the camera and GPS tags of a big-endian BigTIFF cannot be read, and were dropped")
    return tiff_tags.descriptive_exif(exif)


def _fractions(value: Any) -> list[float]:
    """tifffile gives numerators and denominators in turn."""
    numbers = value if isinstance(value, tuple) else (value, 1) if isinstance(value, int | float) else ()
    return [top / (bottom or 1) for top, bottom in zip(numbers[::2], numbers[1::2], strict=False)]


def _other_tags(page: Any) -> tuple[str, ...]:
    names = [
        "IPTC record" if code == _Tag.IPTCNAA else f"TIFF tag {tag.name}"
        for code, tag in page.tags.items()
        if code not in _ABOUT_THE_CODING | _CARRIED
    ]
    if page.is_imagej or page.is_ome:
        names.append("ImageJ description" if page.is_imagej else "OME description")
    more = len(names) - _MOST_NAMED_TAGS
    return (*names[:_MOST_NAMED_TAGS], *[f"{more} more TIFF tags"] * (more > 0))
