"""Sizes without loss: our presets beside PNG, WebP and JPEG XL. Every round trip is verified."""

import functools
import io
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, features

from codec import api
from codec.errors import CodecError
from codec.lot.ids import PRESETS
from codec.picture_files import read_any
from codec.runtime.memory import Array

ANCHOR = "PNG"
_WEBP_SIDE = 16383


class Lossless(NamedTuple):
    """A codec that works on one thread."""

    title: str
    encode: Callable[[Array], bytes]
    decode: Callable[[bytes], Array]
    holds: Callable[[Array], bool] = lambda _: True
    """Whether it is installed, and can hold such pixels."""


def ours(preset: str) -> Lossless:
    encode = functools.partial(api.encode, lossless=True, preset=preset, threads=1)
    return Lossless(f"lapcodec {preset}", encode, functools.partial(api.decode, threads=1))


def peers() -> list[Lossless]:
    import imagecodecs

    def is_plain(pixels: Array) -> bool:
        return pixels.itemsize == 1 or pixels.ndim == 2  # Pillow has no colour of 16 bits

    def png(pixels: Array) -> bytes:
        return _saved(pixels, "PNG", optimize=True) if is_plain(pixels) else bytes(imagecodecs.png_encode(pixels, 9))

    def fits_webp(pixels: Array) -> bool:
        return bool(features.check("webp")) and pixels.itemsize == 1 and max(pixels.shape) <= _WEBP_SIDE

    return [
        Lossless(ANCHOR, png, imagecodecs.png_decode),
        Lossless(
            "WebP",
            functools.partial(_saved, format="WEBP", lossless=True, exact=True, method=6),
            lambda data: np.asarray(Image.open(io.BytesIO(data))),
            fits_webp,
        ),
        Lossless(
            "JPEG XL",
            lambda pixels: bytes(imagecodecs.jpegxl_encode(pixels, lossless=True, effort=7, numthreads=1)),
            functools.partial(imagecodecs.jpegxl_decode, numthreads=1),
            lambda _: bool(imagecodecs.JPEGXL.available),
        ),
    ]


def sizes_of(pixels: Array, presets: Iterable[str] = PRESETS, titles: Collection[str] | None = None) -> dict[str, int]:
    """One picture's bytes, by the title of each codec that can hold it. `titles` limits the peers other than PNG."""
    pixels = np.ascontiguousarray(pixels)
    chosen = [peer for peer in peers() if titles is None or peer.title in (ANCHOR, *titles)]
    return {one.title: len(verified(one, pixels)) for one in [*chosen, *map(ours, presets)] if one.holds(pixels)}


def sizes_of_file(presets: Iterable[str], titles: Collection[str], path: Path, _: object) -> tuple[dict[str, int], int]:
    """A job of a study: a picture's sizes, and its count of samples."""
    pixels = read_any(path.read_bytes()).without_cmyk().samples
    return sizes_of(pixels, presets, titles), pixels.size


def verified(one: Lossless, pixels: Array) -> bytes:
    data = one.encode(pixels)
    if not np.array_equal(_as_rgba(one.decode(data)), _as_rgba(pixels)):
        raise CodecError(f"{one.title} did not give the samples back")
    return data


def totals(sizes: Sequence[Mapping[str, int]]) -> dict[str, int]:
    """Over the pictures. A codec that cannot hold all of them is left out."""
    titles = [title for own in sizes[:1] for title in own if all(title in other for other in sizes)]
    return {title: sum(own[title] for own in sizes) for title in titles}


def table(sizes: Sequence[Mapping[str, int]], samples: int) -> tuple[list[str], list[list[str]]]:
    """The header and the rows, from each picture's `sizes_of`."""
    sums = totals(sizes)
    rows = [
        [title, f"{total:,}", f"{8 * total / samples:.3f}", f"{total / sums[ANCHOR] - 1:+.1%}"]
        for title, total in sums.items()
    ]
    return ["without loss", "bytes", "bits a sample", f"against {ANCHOR}"], rows


def _saved(pixels: Array, format: str, **options: object) -> bytes:
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, format, **options)
    return file.getvalue()


def _as_rgba(pixels: Array) -> Array:
    """WebP gives grey back as colour, and drops an opaque alpha."""
    pixels = np.atleast_3d(pixels)
    has_alpha = pixels.shape[2] in (2, 4)
    rgba = np.full((*pixels.shape[:2], 4), np.iinfo(pixels.dtype).max, pixels.dtype)
    rgba[:, :, :3] = pixels[:, :, : pixels.shape[2] - has_alpha]
    if has_alpha:
        rgba[:, :, 3] = pixels[:, :, -1]
    return rgba
