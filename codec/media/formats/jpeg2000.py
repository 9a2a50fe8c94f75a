"""JPEG 2000, through OpenJPEG. Pillow would cut deep colour to 8 bits, and passes over the profile."""

import io
import math
import struct
from typing import NamedTuple

import imagecodecs
import numpy as np
from PIL import Image

from codec.errors import FormatError, UnsupportedError
from codec.media.formats import pillow
from codec.media.formats.boxes import Box, box, boxes, find
from codec.media.limits import check_size
from codec.media.metadata import EXIF_PREFIX, METRES_PER_INCH, Metadata, Resolution
from codec.media.picture import Picture
from codec.media.samples import Pages, Request, unpremultiplied, unsigned

_CODESTREAM = b"\xff\x4f\xff\x51"  # the markers SOC and SIZ
_BLACK_IS_ONE, _CMYK, _SRGB, _GREY, _SYCC = 0, 12, 16, 17, 18  # enumerated colour spaces (T.801 Table M.25)
_KNOWN_SPACES = None, _BLACK_IS_ONE, _CMYK, 15, _SRGB, _GREY, _SYCC
_PREMULTIPLIED = 2  # a channel's type (T.800 I.5.3.6)
_XMP = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
_EXIF = b"JpgTiffExif->JP2", bytes.fromhex("0537cdab9d0c4431a72afa561f2a113e")  # of ExifTool and Exiv2; of Adobe
_GEOTIFF = bytes.fromhex("b14bf8bd083d4b43a5ae8cd7d5a6ce03")
_STRUCTURE = b"jP  ", b"ftyp", b"rreq", b"jp2h", b"jp2c", b"jpch", b"jplh", b"free"


class _Component(NamedTuple):
    precision: int
    """The bits less one, plus 128 if the samples are signed."""
    step_across: int
    step_down: int


def pages(data: bytes, request: Request) -> Pages:
    return Pages(1, lambda _: _picture(data, request))


def write(picture: Picture, kind: str) -> tuple[bytes, Metadata]:
    if picture.pixels.dtype == np.uint16 and picture.pixels.shape[2] > 1:
        pixels = np.ascontiguousarray(picture.pixels)
        bare = bytes(imagecodecs.jpeg2k_encode(pixels, codecformat="jp2", reversible=True, planar=False))
    else:
        bare = pillow.saved(picture, kind)
    metadata, header = picture.metadata, find(_top_boxes(bare), b"jp2h")
    parts = {one.name: one.payload(bare) for one in header.children(bare)}
    if metadata.icc_profile:
        parts[b"colr"] = b"\2\0\0" + metadata.icc_profile
    if (dots := metadata.any_resolution) and dots.has_unit:
        down, across = _scientific(dots.down), _scientific(dots.across)
        parts[b"res "] = box(b"resc", struct.pack(">4H2b", *down[:2], *across[:2], down[2], across[2]))
    added = [box(b"uuid", name + field) for name, field in ((_EXIF[0], metadata.exif), (_XMP, metadata.xmp)) if field]
    new_header = box(b"jp2h", b"".join(box(*part) for part in parts.items()))
    data = b"".join([bare[: header.start - 8], new_header, *added, bare[header.end :]])
    return data, _metadata_of(data)


def _picture(data: bytes, request: Request) -> Picture:
    header = find(_top_boxes(data), b"jp2h").children(data)
    components, colour = _components(data, request), find(header, b"colr")
    space = int.from_bytes(colour.payload(data)[3:7]) if colour.payload(data)[:1] == b"\1" else None
    if space not in _KNOWN_SPACES:
        raise UnsupportedError(f"JPEG 2000 in the colour space numbered {space} is not supported")
    is_subsampled = any(component[1:] != (1, 1) for component in components)
    if space == _SYCC or (is_subsampled and space is None):
        request.announce("YCbCr colours", "converted to RGB")
    if is_subsampled and components[0].precision == 7:
        return Picture(pillow.pixels_of(Image.open(io.BytesIO(data)), request), _metadata_of(data))

    # OpenJPEG's wrapper would convert the colours by a profile, or from CMYK. So it is told that they are plain.
    plain = data
    if colour.end - colour.start >= 7 and space in (None, _CMYK):
        plain = data[: colour.start] + struct.pack(">B2xI", 1, _SRGB) + data[colour.start + 7 :]
    samples = np.atleast_3d(imagecodecs.jpeg2k_decode(plain, planar=False))
    precision = (find(header, b"pclr").payload(data)[3:4] or [components[0].precision])[0]
    has_alpha = samples.shape[2] in (2, 4) and space != _CMYK
    pixels = unsigned(samples, request, (precision & 0x7F) + 1, has_alpha)
    if has_alpha and _PREMULTIPLIED in find(header, b"cdef").payload(data)[5::6]:
        pixels = unpremultiplied(pixels, request)
    is_cmyk = space == _CMYK and pixels.shape[2] == 4
    return Picture(~pixels if space == _BLACK_IS_ONE else pixels, _metadata_of(data), is_cmyk)


def _top_boxes(data: bytes) -> list[Box]:
    return [] if data.startswith(_CODESTREAM) else list(boxes(data, 0, len(data)))


def _components(data: bytes, request: Request) -> list[_Component]:
    """From the SIZ segment (T.800 A.5.1), checked."""
    start = find(_top_boxes(data), b"jp2c").start
    if not data.startswith(_CODESTREAM, start):
        raise FormatError("the JPEG 2000 file has no codestream: it is cut short or damaged")
    right, bottom, left, top, count = struct.unpack_from(">4I16xH", data, start + 8)
    check_size(right - left, bottom - top, request.max_pixels)
    if not 1 <= count <= 4:
        raise UnsupportedError(f"JPEG 2000 with {count} components is not supported")
    components = [_Component(*struct.unpack_from("3B", data, start + 42 + 3 * n)) for n in range(count)]
    if len({component.precision for component in components}) > 1:
        raise UnsupportedError("JPEG 2000 whose components differ in depth is not supported")
    return components


def _metadata_of(data: bytes) -> Metadata:
    top, found = _top_boxes(data), Metadata()
    header = find(top, b"jp2h").children(data)
    for one in header:
        if one.name == b"colr" and one.payload(data)[:1] in (b"\2", b"\3"):
            found = found.filled_from(Metadata(icc_profile=one.payload(data)[3:]))
    grids = find(header, b"res ").children(data)
    if len(grid := find(grids, b"resd").payload(data) or find(grids, b"resc").payload(data)) == 10:
        down, per_down, across, per_across, down_power, across_power = struct.unpack(">4H2b", grid)
        metric = across / (per_across or 1) * 10.0**across_power, down / (per_down or 1) * 10.0**down_power
        found = found._replace(resolution=Resolution.of_metric(*metric).packed)
    for one in top:
        if one.name not in _STRUCTURE:
            found = found.filled_from(_other_box(one.name, one.payload(data)))
    return found


def _other_box(name: bytes, payload: bytes) -> Metadata:
    label, content = (payload[:16], payload[16:]) if name == b"uuid" else (b"", payload)
    if label == _XMP or (name == b"xml " and b"<x:xmpmeta" in content):
        return Metadata(xmp=content)
    if label in _EXIF:
        return Metadata(exif=content.removeprefix(EXIF_PREFIX))
    if label == _GEOTIFF:  # GeoJP2: a TIFF of one pixel that bears the tags
        return Metadata(geotiff=pillow.metadata_of(Image.open(io.BytesIO(content), formats=["TIFF"])).geotiff)
    return Metadata(extras=(f"{name.decode('latin-1').strip()!a} box",))


def _scientific(dots_per_inch: float) -> tuple[int, int, int]:
    """Pixels to the metre as a numerator, a denominator and a power of ten. Whole numbers of dpi come out exact."""
    power = math.ceil(math.log10(dots_per_inch / 0xFFFF))
    return round(dots_per_inch / 10.0**power), round(METRES_PER_INCH * 10_000), power + 4
