"""TIFF. tifffile decodes the samples of any depth, byte order and plane order; this says what they mean."""

import contextlib
import logging
import math
import threading
from collections.abc import Iterator
from io import BytesIO
from typing import Any

import imagecodecs
import numpy as np
import tifffile
from PIL import Image
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from codec.errors import FormatError, LimitError, UnsupportedError
from codec.media.formats import pillow, tiff_metadata
from codec.media.formats.tiff_tags import GDAL_METADATA, GDAL_NO_DATA
from codec.media.limits import check_size
from codec.media.metadata import Metadata
from codec.media.picture import Picture, turned
from codec.media.samples import Pages, Request, unpremultiplied, unsigned, with_blanks_black
from codec.media.signatures import CAMERA_RAW
from codec.runtime.memory import Array

_COLOUR_CHANNELS = {
    **dict.fromkeys([PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.PALETTE], 1),
    **dict.fromkeys([PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR, PHOTOMETRIC.CIELAB], 3),
    PHOTOMETRIC.SEPARATED: 4,
}
_MOST_CHANNELS = 16
_SAMPLE_FORMAT, _INK_SET, _DNG_VERSION, _CFA_PATTERN = 339, 332, 50706, 33422
_RAW_COMPRESSIONS = {32767, 32769, 32770, 34713, 65000, 65535}  # of Sony, Epson, Samsung, Nikon, Kodak and Pentax
_LARGEST_FILE = (1 << 32) - (1 << 28)

_log = logging.getLogger("codec")


def pages(data: bytes, request: Request) -> Pages:
    with _noting_damage():
        file = tifffile.TiffFile(BytesIO(data), is_ome=False, is_scanimage=False, is_lsm=False)
        directories: list[Any] = [one for page in file.pages for one in (page, *(page.pages or ()))]
    if not directories:
        raise FormatError("the TIFF holds no picture: it is cut short or damaged")
    if any(map(_is_camera_raw, directories)):
        raise UnsupportedError(CAMERA_RAW)
    # Thumbnails and a pyramid's smaller levels are no pages. Each slice of a volume is one.
    full = [page for page in directories if not page.is_reduced and not page.is_mask] or directories[:1]
    firsts = np.cumsum([0, *(page.imagedepth for page in full)])
    extras = ["transparency mask"] * any(page.is_mask for page in directories)
    if len(full) == 1 and (file.imagej_metadata or {}).get("images", 1) > 1:
        extras.append("further slices of an ImageJ stack without directories")

    def read(index: int) -> Picture:
        number = int(np.searchsorted(firsts, index, side="right")) - 1
        with _noting_damage():
            picture = _picture(data, full[number], index - int(firsts[number]), request)
        picture = picture._replace(metadata=picture.metadata.with_extras(*extras))
        return picture if picture.metadata.geotiff else picture.upright()  # map coordinates are of the stored rows

    return Pages(int(firsts[-1]), read)


def write(picture: Picture, kind: str) -> tuple[bytes, Metadata]:
    """One uncompressed strip. Pillow writes the directory, because tifffile cannot write EXIF's."""
    pixels = np.ascontiguousarray(picture.pixels, picture.pixels.dtype.newbyteorder("<"))
    if pixels.nbytes > _LARGEST_FILE:
        raise LimitError("the picture is too large for TIFF")
    data = b"".join([tiff_metadata.header_for(picture), pixels.data])
    return data, tiff_metadata.metadata_of(data, tifffile.TiffFile(BytesIO(data)).pages.first)


def _is_camera_raw(page: Any) -> bool:
    is_mosaic = page.photometric in (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW) or _CFA_PATTERN in page.tags
    return is_mosaic or _DNG_VERSION in page.tags or page.compression in _RAW_COMPRESSIONS


def _picture(data: bytes, page: Any, slice_index: int, request: Request) -> Picture:
    _check(page, len(data), request)
    colours, metadata = _COLOUR_CHANNELS[page.photometric], tiff_metadata.metadata_of(data, page)
    if page.photometric == PHOTOMETRIC.YCBCR and not _is_jpeg_in_colour(page):
        return Picture(_from_ycbcr(data, page, request), metadata)
    planes = page.asarray(squeeze=False, maxworkers=1)[:, slice_index]  # (planes, height, width, samples in a plane)
    samples = np.moveaxis(planes, 0, 2).reshape(*planes.shape[1:3], -1)
    samples, alpha_kind = _with_one_alpha_at_most(samples, colours, page, request)
    has_alpha, bits = alpha_kind is not None, page.bitspersample

    if page.photometric == PHOTOMETRIC.PALETTE:
        return Picture(_from_palette(samples, page, request), metadata)
    if page.photometric == PHOTOMETRIC.CIELAB:
        lab = Image.frombytes("LAB", samples.shape[1::-1], samples[:, :, :3].tobytes())
        return Picture(
            np.dstack([pillow.pixels_of(lab, request), samples[:, :, 3:]]), metadata._replace(icc_profile=b"")
        )
    if isinstance(bits, tuple):  # such as 5, 6 and 5, which tifffile has scaled to 8
        request.announce(f"samples of {bits} bits", "scaled to 8 bits")
        bits = 0

    is_float = samples.dtype.kind == "f"
    if is_float and GDAL_NO_DATA in page.tags:
        blank = np.array(float(str(page.tags[GDAL_NO_DATA].value).replace(",", "."))).astype(samples.dtype)
        samples = with_blanks_black(samples, np.isnan(samples) | (samples == blank), request)
    if is_float and alpha_kind == EXTRASAMPLE.ASSOCALPHA:  # before the scale is chosen
        samples = unpremultiplied(samples, request)
    pixels = unsigned(samples, request, bits, has_alpha)
    if (is_float or pixels.max() != samples.max()) and {GDAL_NO_DATA, GDAL_METADATA} & set(page.tags.keys()):
        metadata = tiff_metadata.without_sample_values(metadata)
    if not is_float and alpha_kind == EXTRASAMPLE.ASSOCALPHA:
        pixels = unpremultiplied(pixels, request)
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        pixels = np.dstack([~pixels[:, :, :1], pixels[:, :, 1:]])
    return Picture(pixels, metadata, is_cmyk=page.photometric == PHOTOMETRIC.SEPARATED)


def _check(page: Any, file_length: int, request: Request) -> None:
    """Refuse, before anything is allocated, what is too large, cut short, or has a meaning that we cannot give it."""
    check_size(page.imagewidth, page.imagelength, request.max_pixels)
    tile = page.tilewidth * page.tilelength * page.tiledepth
    if max(tile, page.imagewidth * page.imagelength * page.imagedepth) > max(request.max_pixels, 1 << 20):
        raise LimitError(f"the TIFF's volume or tile is past the limit of {request.max_pixels} pixels")
    if not page.imagewidth * page.imagelength:
        raise FormatError("the TIFF's picture is empty")
    name = getattr(page.photometric, "name", page.photometric)
    if page.photometric not in _COLOUR_CHANNELS:
        raise UnsupportedError(f"TIFF with the photometric interpretation {name} is not supported")
    if not _COLOUR_CHANNELS[page.photometric] <= page.samplesperpixel <= _MOST_CHANNELS:
        raise UnsupportedError(f"TIFF with {page.samplesperpixel} channels of {name} is not supported")
    if page.photometric == PHOTOMETRIC.SEPARATED and page.tags.valueof(_INK_SET, 1) != 1:
        raise UnsupportedError("TIFF with other inks than CMYK is not supported")
    formats = np.unique(page.tags.valueof(_SAMPLE_FORMAT, 1))
    if page.dtype is None or page.dtype.kind not in "buif" or len(formats) > 1:
        what = "complex" if page.dtype and page.dtype.kind == "c" else f"{page.bitspersample}-bit"
        raise UnsupportedError(f"TIFF with {what} samples of format {formats.tolist()} is not supported")
    if page.photometric in (PHOTOMETRIC.YCBCR, PHOTOMETRIC.CIELAB) and (page.bitspersample, *formats) != (8, 1):
        raise UnsupportedError(f"TIFF in {name} is supported only with unsigned samples of 8 bits")
    ends = [start + length for start, length in zip(page.dataoffsets, page.databytecounts, strict=False)]
    if page.compression != COMPRESSION.OJPEG and (len(ends) < math.prod(page.chunked) or max(ends) > file_length):
        raise FormatError("the TIFF ends before its last strip or tile: it is cut short or damaged")


def _with_one_alpha_at_most(samples: Array, colours: int, page: Any, request: Request) -> tuple[Array, int | None]:
    """The colours and the first alpha channel, and how that is stored: None if there is none."""
    extra = samples.shape[2] - colours
    kinds = list(page.extrasamples) or [EXTRASAMPLE.UNASSALPHA] * (extra == 1)  # old writers leave the tag out
    alphas = [n for n, kind in enumerate(kinds[:extra]) if kind != EXTRASAMPLE.UNSPECIFIED][:1]
    if alphas and page.photometric == PHOTOMETRIC.SEPARATED:
        raise UnsupportedError("TIFF in CMYK with alpha or a fifth ink is not supported")
    if alphas and kinds[alphas[0]] == EXTRASAMPLE.ASSOCALPHA and page.photometric > PHOTOMETRIC.RGB:
        raise UnsupportedError(f"TIFF in {page.photometric.name} with premultiplied alpha is not supported")
    if extra > len(alphas):
        if colours == 1:
            raise UnsupportedError(f"TIFF with {samples.shape[2]} channels that are not colours is not supported")
        request.announce(f"extra channels ({extra - len(alphas)}, neither colour nor alpha)", "dropped")
        samples = samples[:, :, [*range(colours), *(colours + n for n in alphas)]]
    return samples, kinds[alphas[0]] if alphas else None


def _from_palette(samples: Array, page: Any, request: Request) -> Array:
    if page.colormap is None or samples.dtype.kind not in "bu" or samples.itemsize > 2:
        raise UnsupportedError("TIFF with a palette is supported only with a colour map and unsigned indices")
    palette = np.asarray(page.colormap, np.uint16).reshape(3, -1).T
    if palette.max() <= 0xFF:  # against the standard, but common
        palette = palette.astype(np.uint8)
    elif not (palette % 257).any() or not (palette % 256).any():  # 8-bit colours, widened in either way
        palette = (palette >> 8).astype(np.uint8)
    pixels = palette[samples[:, :, 0].astype(np.uint16)]
    if samples.shape[2] == 1:
        return np.asarray(pixels)
    alpha = unsigned(samples[:, :, 1:], request, page.bitspersample)
    deepest = max(pixels.itemsize, alpha.itemsize)
    return np.dstack([part if part.itemsize == deepest else part * np.uint16(257) for part in (pixels, alpha)])


def _is_jpeg_in_colour(page: Any) -> bool:
    """If so, the JPEG decoder gives RGB."""
    return bool(page.compression == COMPRESSION.JPEG and page.planarconfig == 1 and page.samplesperpixel == 3)


def _from_ycbcr(data: bytes, page: Any, request: Request) -> Array:
    """libtiff knows the subsampling, the matrix and the ranges, which tifffile leaves to its caller."""
    if page.samplesperpixel != 3 or page.imagedepth > 1 or page.is_subifd:
        raise UnsupportedError("TIFF in YCBCR is supported only as plain pages of three channels")
    request.announce("YCbCr colours", "converted to RGB")
    pixels = imagecodecs.tiff_decode(data, index=page.index, asrgb=True)[:, :, :3]
    orientation = page.tags.valueof(274, 1)
    return turned(pixels, (orientation - 1) % 4 + 1 if orientation in range(1, 9) else 1)  # undoes libtiff's mirroring


class _Complaints(threading.local, logging.Filter):
    """Holds back what tifffile logs in this thread. It logs damage and goes on, where we must say so."""

    errors: list[str] | None = None

    def filter(self, record: logging.LogRecord) -> bool:
        if self.errors is not None and record.levelno >= logging.ERROR:
            self.errors.append(record.getMessage())
        return self.errors is None


_complaints = _Complaints()
logging.getLogger("tifffile").addFilter(_complaints)


@contextlib.contextmanager
def _noting_damage() -> Iterator[None]:
    errors = _complaints.errors = list[str]()
    try:
        yield
    finally:
        _complaints.errors = None
    if errors:
        _log.warning("the TIFF is damaged, so pages or tags may be missing: %s", errors[0].rpartition("> ")[2])
