"""PNG. libpng reads and writes the samples that Pillow would narrow; the ancillary chunks are handled here."""

import contextlib
import io
import logging
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from PIL import Image

from codec.errors import UnsupportedError
from codec.media import photoshop
from codec.media.formats import pillow
from codec.media.limits import MOST_METADATA, check_size
from codec.media.metadata import EXIF_PREFIX, METRES_PER_INCH, Metadata, Resolution, exif_with_only
from codec.media.picture import Picture
from codec.media.samples import Pages, Request

RAW_PROFILE = "Raw profile type "
"""Starts the keyword of a text chunk in which ImageMagick, GIMP and Exiv2 keep metadata as hexadecimal digits."""

_FIRST_CHUNK, _DEPTH, _HEADER_END = 8, 24, 33
_PLAIN_CHUNKS = {  # whose payload is a field of `Metadata`, with its length
    b"cICP": ("cicp", 4),
    b"gAMA": ("gamma", 4),
    b"cHRM": ("chromaticities", 32),
    b"cLLI": ("light_levels", 8),
    b"mDCV": ("mastering_display", 24),
}
_DRAFT_NAMES = {b"cLLi": b"cLLI", b"mDCv": b"mDCV", b"exIf": b"eXIf"}
_ABOUT_THE_CODING = b"IHDR PLTE IDAT tRNS sRGB sBIT bKGD hIST sPLT tIME acTL fcTL fdAT iDOT".split()
_ABOUT_THE_WRITER = "Software", "date:"
_XMP_KEYWORD, _XMP_PREFIX = "XML:com.adobe.xmp", b"http://ns.adobe.com/xap/1.0/\0"


def pages(data: bytes, request: Request) -> Pages:
    image = Image.open(io.BytesIO(data), formats=["PNG"])
    check_size(*image.size, request.max_pixels)
    is_narrowed = data[_DEPTH] == 16 and image.mode.startswith("RGB")
    is_keyed = image.mode in ("1", "L") and image.has_transparency_data  # Pillow misses the key below 8 bits

    def read(index: int) -> Picture:
        if is_narrowed and index:
            raise UnsupportedError("of an animated PNG in 16-bit colour, only the first frame can be read")
        if (is_narrowed or is_keyed) and not index:
            return Picture(np.atleast_3d(_libpng().png_decode(data)), metadata_of(data))
        return Picture(pillow.pixels_of(pillow.at_frame(image, index), request), metadata_of(data))

    return Pages(pillow.frame_count(image, data), read, is_animation=True)


def write(picture: Picture, kind: str) -> tuple[bytes, Metadata]:
    is_deep_colour = picture.pixels.dtype == np.uint16 and picture.pixels.shape[2] > 1
    if is_deep_colour:
        bare = _libpng().png_encode(np.ascontiguousarray(picture.pixels))
    else:  # Pillow's level 6 takes four times as long, ten times a decode, and saves at most a tenth on a photograph
        bare = pillow.saved(picture, kind, compress_level=2)
    chunks = (
        struct.pack(">I4s", len(payload), name) + payload + zlib.crc32(name + payload).to_bytes(4)
        for name, payload in _chunks_for(picture.metadata)
        if payload
    )
    data = b"".join([bare[:_HEADER_END], *chunks, memoryview(bare)[_HEADER_END:]])
    return data, metadata_of(data)


def metadata_of(data: bytes) -> Metadata:
    """Writers put these chunks before or after the picture's data. A proper chunk counts before a text chunk."""
    found, in_text, is_srgb = Metadata(), Metadata(), False
    for name, payload in _chunks(data):
        is_srgb |= name == b"sRGB"
        try:
            if name in (b"tEXt", b"zTXt", b"iTXt"):
                in_text = in_text.filled_from(_text_chunk(name, bytes(payload)))
            elif name not in _ABOUT_THE_CODING:
                found = found.filled_from(_other_chunk(name, bytes(payload)))
        except (ValueError, IndexError, zlib.error, struct.error):
            found = found.with_extras(f"damaged {name.decode('latin-1')} chunk")
    found = found.filled_from(in_text)
    return found._replace(gamma=b"", chromaticities=b"") if is_srgb or found.icc_profile else found  # overridden


def raw_profile(keyword: str, text: bytes) -> Metadata:
    """The text is a line with the name, a line with the length, and then the digits."""
    name = keyword.removeprefix(RAW_PROFILE).lower()
    with contextlib.suppress(ValueError):
        payload = bytes.fromhex("".join(text.decode().lstrip("\n").split("\n", 2)[-1].split()))
        if name == "xmp" or payload.startswith(_XMP_PREFIX):
            return Metadata(xmp=payload.removeprefix(_XMP_PREFIX))
        if name in ("exif", "app1"):
            return Metadata(exif=payload.removeprefix(EXIF_PREFIX))
        if name in ("icc", "icm"):
            return Metadata(icc_profile=payload)
        if payload.startswith(b"8BIM"):
            return photoshop.read_resources(payload)
    return Metadata(extras=("IPTC record" if name == "iptc" else "text chunks",))


def _chunks(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    position = _FIRST_CHUNK
    while position + 12 <= len(data):
        length, name = struct.unpack_from(">I4s", data, position)
        if name == b"IEND" or not name.isalpha():
            return
        yield _DRAFT_NAMES.get(name, name), memoryview(data)[position + 8 : position + 8 + length]
        position += 12 + length


def _text_chunk(name: bytes, payload: bytes) -> Metadata:
    label, _, text = payload.partition(b"\0")
    keyword = label.decode("latin-1")
    if keyword != _XMP_KEYWORD and not keyword.startswith(RAW_PROFILE):
        return Metadata(extras=() if keyword.startswith(_ABOUT_THE_WRITER) else ("text chunks",))
    if name == b"zTXt":
        text = _inflated(text[1:])
    elif name == b"iTXt":
        is_deflated, (_, _, text) = text[0], text[2:].split(b"\0", 2)  # past the language and the translated keyword
        text = _inflated(text) if is_deflated else text
    return Metadata(xmp=text) if keyword == _XMP_KEYWORD else raw_profile(keyword, text)


def _other_chunk(name: bytes, payload: bytes) -> Metadata:
    if name in _PLAIN_CHUNKS:
        field, length = _PLAIN_CHUNKS[name]
        fields: dict[str, Any] = {field: struct.unpack(f"{length}s", payload)[0]}
        return Metadata(**fields)
    if name == b"iCCP":
        return Metadata(icc_profile=_inflated(payload.partition(b"\0")[2][1:]))
    if name == b"eXIf":
        return Metadata(exif=payload.removeprefix(EXIF_PREFIX))
    if name == b"pHYs":
        across, down, is_metric = struct.unpack(">II?", payload)
        dots = Resolution.of_metric(across, down) if is_metric else Resolution(across, down, has_unit=False)
        return Metadata(resolution=dots.packed)
    return Metadata(extras=(f"{name.decode()} chunk",))


def _inflated(stream: bytes) -> bytes:
    inflater = zlib.decompressobj()
    data = inflater.decompress(stream, MOST_METADATA)
    if not inflater.eof:
        raise ValueError("cut short, or too long")
    return data


def _chunks_for(metadata: Metadata) -> Iterator[tuple[bytes, bytes]]:
    """With an empty payload for what is absent."""
    yield from ((name, getattr(metadata, field)) for name, (field, _) in _PLAIN_CHUNKS.items())
    yield b"iCCP", metadata.icc_profile and b"ICC Profile\0\0" + zlib.compress(metadata.icc_profile)
    yield b"eXIf", metadata.exif or exif_with_only(metadata.orientation)
    yield b"iTXt", metadata.xmp and _XMP_KEYWORD.encode() + bytes(5) + metadata.xmp
    if dots := metadata.any_resolution:
        counts = [round(count / METRES_PER_INCH) for count in dots[:2]] if dots.has_unit else dots.whole_ratio
        if all(0 < count < 1 << 31 for count in counts):
            yield b"pHYs", struct.pack(">II?", *counts, dots.has_unit)


def _libpng() -> Any:
    import imagecodecs

    logging.getLogger("imagecodecs").setLevel(logging.ERROR)  # libpng remarks on harmless chunks
    return imagecodecs
