"""The front door. Each function imports the stages that it needs, when it needs them."""

from __future__ import annotations

import dataclasses
import sys
from typing import TYPE_CHECKING

from codec import settings as options
from codec.describe import Data, bytes_of, describe, format_of, is_repacked, required_format
from codec.errors import FormatError, UnsupportedError
from codec.jpeg import applications
from codec.runtime.threads import thread_count
from codec.settings import Settings, pixel_limit, view_of

if TYPE_CHECKING:
    from PIL.Image import Image

    from codec.media.picture import Picture
    from codec.runtime.memory import Array
    from codec.settings import Transform


def encode(
    pixels: Array | Image,
    *,
    format: str = "lot",
    quality: int | None = None,
    bpp: float | None = None,
    psnr: float | None = None,
    score: float | None = None,
    lossless: bool = False,
    max_error: int | None = None,
    tune: str | None = None,
    bits: int | None = None,
    preset: str | None = None,
    transform: Transform | None = None,
    subsampling: str | None = None,
    restart: int | None = None,
    progressive: bool | None = None,
    strip: bool = False,
    threads: int | None = None,
    max_pixels: int | None = None,
) -> bytes:
    """Code a picture, and return the file.

    Args:
        pixels: A uint8 or uint16 array of shape (height, width) or (height, width, 2 to 4), or a PIL image, whose
            colour profile, EXIF and XMP are kept. The last of 2 or 4 channels is alpha.
        format: "lot" or "jpeg".
        quality: From 1 to 100, as in libjpeg; 75 by default. Give at most one of it and the next five targets.
        bpp: Bits a pixel. The file is at most this large, and within 2% of it.
        psnr: In dB, met to within 0.1 dB.
        score: The smallest file with this SSIMULACRA2, to within 1. 70 is high quality, and 90 looks lossless.
        lossless: Keep every sample exactly.
        max_error: No sample is off by more than this.
        tune: "eye" or "psnr". By default "eye" with `score`, and for an 8-bit grey or RGB `.lot` with no target.
        bits: How many of their bits the samples use. It sets the peak of `psnr`, and white for `score` and JPEG.
        preset: "fast", "balanced" (the default) or "best". Each is smaller and slower than the last.
        transform: For `.lot`, a name from `codec.banks.names()`, the path of a bank file, or a `Bank`.
            "genlot-8-2" by default. A bank that is not a stored one is embedded in the file.
        subsampling: For JPEG, "4:4:4", "4:2:2" or "4:2:0". By default the last, but the tuning for the eye chooses.
        restart: For JPEG, the MCUs between restart markers; 0 for none. By default only pictures of a
            megapixel or more get some.
        progressive: For JPEG. By default only "best" is, where that is smaller.
        strip: Drop the metadata; turn the picture upright, and convert it to sRGB.
        threads: All cores by default. The bytes do not depend on it.
        max_pixels: The largest picture to accept; 2**28 pixels by default.

    Raises:
        CodecError: The picture or an option cannot be used, or the target is out of reach.
    """
    from codec.media.picture import Picture, as_pixels

    settings = Settings(
        format, quality, bpp, psnr, preset, transform, subsampling, restart, progressive, strip, threads,
        score=score, tune=tune, lossless=lossless, max_error=max_error, bits=bits,
    )  # fmt: skip
    if "PIL.Image" in sys.modules and isinstance(pixels, sys.modules["PIL.Image"].Image):
        from codec.media.reading import picture_of

        return encode_with(picture_of(pixels, pixel_limit(max_pixels), settings.is_exact), settings)
    return encode_with(Picture(as_pixels(pixels, pixel_limit(max_pixels))), settings)


def decode(
    data: Data,
    *,
    reduce: int = 1,
    region: tuple[int, int, int, int] | None = None,
    partial: bool = False,
    threads: int | None = None,
    max_pixels: int | None = None,
) -> Array:
    """The pixels of a JPEG or `.lot` file as they are stored: (height, width) if grey, else (height, width, channels).

    `reduce` shrinks each side by 2, 4 or 8, rounded up. `region` is (left, top, right, bottom) in that picture's
    pixels. Both decode only what they need.

    `info` tells their orientation, and CMYK from RGB with alpha. With `partial`, a damaged file gives what it still
    holds, and the logger "codec" says what was lost.

    Raises:
        FormatError: The file is damaged, or is neither of the two.
        UnsupportedError: It needs a feature that this version lacks.
        LimitError: The picture is past the size limits.
    """
    file, given = (
        bytes_of(data),
        (thread_count(threads), pixel_limit(max_pixels), bool(partial), view_of(reduce, region)),
    )
    if required_format(file) == "jpeg":
        from codec.jpeg.decoder import decode_jpeg

        pixels = decode_jpeg(file, *given)
    else:
        from codec.lot.reading import decode_lot

        pixels = decode_lot(file, *given)
    return pixels.reshape(pixels.shape[:2]) if pixels.shape[2] == 1 else pixels


def pack_jpeg(
    data: Data, *, preset: str | None = None, threads: int | None = None, max_pixels: int | None = None
) -> bytes:
    """A JPEG file as a smaller `.lot` file, from which `unpack_jpeg` gives the same bytes. That is checked.

    The preset "best" is smaller and slower than the other two, which are the same. A file whose picture is damaged
    is kept as it is, with a note.
    """
    return pack_with(data, Settings(preset=preset, threads=threads), max_pixels, keeps_damage=True)


def unpack_jpeg(data: Data, *, threads: int | None = None, max_pixels: int | None = None) -> bytes:
    """The JPEG file that `pack_jpeg` was given."""
    view, given = bytes_of(data), (thread_count(threads), pixel_limit(max_pixels))
    if not is_repacked(view):
        describe(view)  # a damaged file has a better error
        raise UnsupportedError("this is not a repacked JPEG")
    from codec.lot.repack.packing import unpack

    return unpack(view, *given)


def pack_with(data: Data, settings: Settings, max_pixels: int | None, keeps_damage: bool) -> bytes:
    view, given = bytes_of(data), (thread_count(settings.threads), pixel_limit(max_pixels))
    if format_of(view) != "jpeg":
        raise FormatError("this is not a JPEG file" if len(view) else "the file is empty")
    from codec.lot.repack.packing import pack

    view = memoryview(applications.without_metadata(view)) if settings.strip else view
    return pack(view, settings.preset or options.DEFAULT_PRESET, *given, keeps_damage)


def encode_with(picture: Picture, settings: Settings, keeps_hidden_colour: bool = False) -> bytes:
    """`encode`, for a picture and options that are already checked.

    `keeps_hidden_colour` is for arrays whose last channel only looks like alpha.
    """
    picture = picture.stripped(settings.is_exact) if settings.strip else picture
    preset, threads = settings.preset or options.DEFAULT_PRESET, thread_count(settings.threads)
    if settings.format == "jpeg":
        from codec.jpeg.encoder import Style, encode_jpeg

        restart = None if settings.restart is None else int(settings.restart)
        style = Style(preset, settings.subsampling, restart, settings.progressive)
        picture = _for_jpeg(picture, settings)
        return encode_jpeg(picture, dataclasses.replace(settings, bits=None).target_for(picture), style, threads)

    from codec.lot.writing import encode_lot

    target = settings.target_for(picture)._replace(keeps_hidden_colour=keeps_hidden_colour)
    return encode_lot(picture, target, preset, settings.bank, threads)


def _for_jpeg(picture: Picture, settings: Settings) -> Picture:
    """8 bits a sample and no alpha. Samples that use only `bits` are first stretched, so that their peak is white."""
    if settings.bits and (bits := settings.target_for(picture).bits):
        pixels, colours = picture.pixels.copy(), slice(-1 if picture.has_alpha else None)
        pixels[:, :, colours] = pixels[:, :, colours] * ((256**pixels.itemsize - 1) / (2**bits - 1)) + 0.5
        picture = picture._replace(pixels=pixels)
    return picture.without_alpha().in_8_bits()
