"""The front door: `encode`, `decode` and `info`. Each imports the stages that it needs, when it needs them."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from typing import TYPE_CHECKING

from codec import settings as options
from codec.errors import CodecError, FormatError, LimitError
from codec.jpeg import markers
from codec.jpeg.frame import read_frame
from codec.lot import container
from codec.lot.header import KINDS, Header
from codec.runtime.threads import thread_count
from codec.settings import Settings

if TYPE_CHECKING:
    from PIL.Image import Image

    from codec.quantize.search import Contenders
    from codec.runtime.memory import Array
    from codec.settings import Transform

Data = bytes | bytearray | memoryview


@dataclass(frozen=True, kw_only=True)
class Info:
    """What a file's headers say. A field that the format lacks is None."""

    format: str
    """"lot" or "jpeg"."""
    width: int
    height: int
    channels: int
    depth: int
    """Bits a sample."""
    transform: str | None
    """A stored bank's name, or "embedded"."""
    preset: str | None = None
    subsampling: str | None = None
    process: str | None = None
    """JPEG's coding process, such as "baseline" or "progressive"."""


def encode(
    pixels: Array | Image,
    *,
    format: str = "lot",
    quality: int | None = None,
    bpp: float | None = None,
    psnr: float | None = None,
    preset: str | None = None,
    transform: Transform | None = None,
    subsampling: str | None = None,
    restart: int | None = None,
    threads: int | None = None,
) -> bytes:
    """Code a picture, and return the file.

    Args:
        pixels: A uint8 or uint16 array of shape (height, width) or (height, width, 2 to 4), or a PIL image.
            JPEG takes only uint8, grey or RGB.
        format: "lot" or "jpeg".
        quality: From 1 to 100, as in libjpeg; 75 by default. Give at most one of `quality`, `bpp`, `psnr`.
        bpp: Bits a pixel. The file is at most this large, and within 2% of it.
        psnr: In dB, met to within 0.1 dB.
        preset: For `.lot`: "fast", "balanced" (the default) or "best". Each is smaller and slower than the last.
        transform: For `.lot`, a name from `codec.banks.names()`, the path of a bank file, or a `Bank`.
            "genlot-8-2" by default. A bank that is not a stored one is embedded in the file.
        subsampling: For JPEG, "4:4:4", "4:2:2" or "4:2:0", the default.
        restart: For JPEG, the MCUs between restart markers; 0 for none. By default only pictures of a
            megapixel or more get some.
        threads: All cores by default. The bytes do not depend on it.

    Raises:
        CodecError: The picture or an option cannot be used, or the target is out of reach.
    """
    settings = Settings(format, quality, bpp, psnr, preset, transform, subsampling, restart, threads)
    return encode_with(pixels, settings)


def encode_with(picture: Array | Image, settings: Settings) -> bytes:
    from codec.media.pixels import as_pixels
    from codec.quantize.search import meet_bpp, meet_psnr, meet_quality

    pixels = as_pixels(picture)
    contenders = _contenders(pixels, settings)
    if settings.bpp:
        if settings.bpp > (raw := 8 * pixels[0, 0].nbytes) and settings.bpp * pixels[..., 0].size > 1 << 16:
            raise LimitError(f"{settings.bpp:g} bpp is out of reach: the picture has only {raw} uncompressed")
        return meet_bpp(contenders, float(settings.bpp), pixels[..., 0].size)
    if settings.psnr:
        return meet_psnr(contenders, float(settings.psnr))
    return meet_quality(contenders, int(settings.quality or options.DEFAULT_QUALITY))


def decode(data: Data, *, threads: int | None = None) -> Array:
    """The pixels of a JPEG or `.lot` file: (height, width) if grey, else (height, width, channels).

    Raises:
        FormatError: The file is damaged, or is neither of the two.
        UnsupportedError: It needs a feature that this version lacks.
        LimitError: The picture is past the size limits.
    """
    view, threads = _bytes_of(data), thread_count(threads)
    if _required_format(view) == "jpeg":
        from codec.jpeg.decoder import decode_jpeg

        pixels = decode_jpeg(view, threads)
    else:
        from codec.lot.decoder import decode_lot

        pixels = decode_lot(view, threads)
    return pixels.reshape(pixels.shape[:2]) if pixels.shape[2] == 1 else pixels


def info(data: Data) -> Info:
    """Describe a JPEG or `.lot` file from its headers alone."""
    view = _bytes_of(data)
    if _required_format(view) == "jpeg":
        frame = read_frame(view)
        process = markers.PROCESSES[frame.marker]
        return Info(
            format="jpeg",
            width=frame.width,
            height=frame.height,
            channels=len(frame.components),
            depth=frame.depth,
            transform="dct-8" if frame.uses_dct else None,
            subsampling=frame.subsampling,
            process=process,
        )
    header = Header.read(container.read_chunks(view, KINDS))
    return Info(
        format="lot",
        width=header.width,
        height=header.height,
        channels=header.channels,
        depth=header.depth,
        transform=header.bank,
        preset=header.preset,
    )


def read_ours(data: bytes, threads: int | None = None) -> Array:
    """`decode`, for a file that is being converted: it says what is left behind."""
    pixels = decode(data, threads=threads)
    if format_of(data) == "jpeg" and markers.has_metadata(memoryview(data)):
        logging.getLogger("codec").warning("the picture's metadata (colour profile, EXIF or XMP) is not carried over")
    return pixels


def read_any(data: bytes, threads: int | None = None) -> Array:
    """The pixels of a picture file of any type: ours by our decoders, and the others by Pillow's."""
    if format_of(data):
        return read_ours(data, threads)
    from codec.media.pictures import read_picture

    return read_picture(data)


def format_of(data: Data) -> str | None:
    if data[: len(container.SIGNATURE)] == container.SIGNATURE:
        return "lot"
    return "jpeg" if data[: len(markers.SIGNATURE)] == markers.SIGNATURE else None


def _required_format(data: memoryview) -> str:
    if found := format_of(data):
        return found
    raise FormatError("this is neither a JPEG nor a .lot file" if len(data) else "the file is empty")


def _bytes_of(data: Data) -> memoryview:
    try:
        return memoryview(data).cast("B")
    except (TypeError, ValueError):
        raise CodecError(f"expected the bytes of a file, not {type(data).__name__}") from None


def _contenders(pixels: Array, settings: Settings) -> Contenders:
    threads, searching = thread_count(settings.threads), bool(settings.bpp or settings.psnr)
    if settings.format == "jpeg":
        from codec.jpeg.encoder import JpegEncoder

        restart = None if settings.restart is None else int(settings.restart)
        subsampling = settings.subsampling or options.DEFAULT_SUBSAMPLING
        return [lambda: JpegEncoder(pixels, subsampling, restart, threads, searching)]

    from codec.banks import Bank, load

    preset = settings.preset or options.DEFAULT_PRESET
    transform = options.DEFAULT_TRANSFORM if settings.transform is None else settings.transform
    bank = transform if isinstance(transform, Bank) else load(transform)
    if preset == "fast":
        from codec.lot.encoder import LotEncoder

        return [lambda: LotEncoder(pixels, bank, threads, searching)]

    from codec.lot.presets import contenders

    return contenders(pixels, preset, None if settings.transform is None else bank, threads, searching)
