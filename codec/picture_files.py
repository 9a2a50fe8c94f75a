"""From a picture file of any type to its pixels, with what travels beside them."""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING

from codec.api import decode
from codec.describe import bytes_of, describe, format_of
from codec.jpeg import applications, markers
from codec.media.view import WHOLE, View
from codec.settings import pixel_limit

if TYPE_CHECKING:
    from codec.media.picture import Picture

_log = logging.getLogger("codec")


def read_ours(
    data: bytes, threads: int | None = None, max_pixels: int | None = None, partial: bool = False, view: View = WHOLE
) -> Picture:
    """`decode`, with what travels beside the pixels."""
    from codec.media.picture import Picture

    pixels = decode(
        data, reduce=view.reduce, region=view.region, partial=partial, threads=threads, max_pixels=max_pixels
    )
    found, metadata = describe(bytes_of(data), partial)
    if found.format == "jpeg" and applications.has_further_pictures(markers.headers(bytes_of(data))):
        _log.warning("only the first of the file's pictures was read")
    return Picture(pixels.reshape(*pixels.shape[:2], -1), metadata, found.colour == "cmyk")


def read_any(data: bytes, threads: int | None = None, max_pixels: int | None = None, partial: bool = False) -> Picture:
    """A picture file of any type: ours by our decoders, and the others by Pillow's."""
    if format_of(data):
        return read_ours(data, threads, max_pixels, partial)
    from codec.media.reading import read_picture

    return read_picture(data, pixel_limit(max_pixels))
