"""From a picture file of any type to its pixels, with what travels beside them."""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING

from codec.api import decode
from codec.describe import bytes_of, describe, format_of, is_repacked
from codec.jpeg import applications
from codec.lot.container import read_chunks
from codec.lot.repack.header import PACKED, Packed
from codec.media.metadata import Metadata
from codec.media.view import WHOLE, View
from codec.settings import pixel_limit

if TYPE_CHECKING:
    from codec.media.picture import Picture
    from codec.media.samples import Pages

_log = logging.getLogger("codec")


def read_ours(
    data: bytes, threads: int | None = None, max_pixels: int | None = None, partial: bool = False, view: View = WHOLE
) -> Picture:
    """`decode`, with what travels beside the pixels."""
    from codec.media.picture import Picture

    pixels = decode(
        data, reduce=view.reduce, region=view.region, partial=partial, threads=threads, max_pixels=max_pixels
    )
    found, metadata = describe(file := bytes_of(data), partial)
    if found.format == "jpeg":
        metadata = applications.metadata_to_carry(file)
    elif is_repacked(file):  # its skeleton is the JPEG without the scans' data
        metadata = applications.metadata_to_carry(memoryview(Packed.read(read_chunks(file, PACKED)).skeleton))
    return Picture(pixels.reshape(*pixels.shape[:2], -1), _for_view(metadata, view), found.colour == "cmyk")


def read_any(data: bytes, threads: int | None = None, max_pixels: int | None = None, partial: bool = False) -> Picture:
    """The first picture of a file of any type."""
    pages = pages_of(data, threads, max_pixels, partial)
    picture = pages.read(0)
    if pages.total > 1:
        _log.warning("only the first of the file's %d %s was read", pages.total, pages.noun)
    return picture


def pages_of(data: bytes, threads: int | None, max_pixels: int | None, partial: bool, is_exact: bool = False) -> Pages:
    """Our types go to our decoders, the others to `media`. `is_exact` refuses samples that reading would change."""
    from codec.media.samples import Pages, Request

    if format_of(data):
        return Pages(1, lambda _: read_ours(data, threads, max_pixels, partial))
    from codec.media.reading import open_pages

    return open_pages(data, Request(pixel_limit(max_pixels), is_exact))


def _for_view(metadata: Metadata, view: View) -> Metadata:
    """A reduced picture still prints at the same size. Map coordinates would be wrong for it, and for a region."""
    if view.reduce > 1 and (dots := metadata.any_resolution):
        reduced = dots._replace(across=dots.across / view.reduce, down=dots.down / view.reduce)
        metadata = metadata._replace(resolution=reduced.packed)
    if view != WHOLE and metadata.geotiff:
        _log.warning("dropped the GeoTIFF tags, which fit only the whole picture")
        metadata = metadata._replace(geotiff=b"")
    return metadata
