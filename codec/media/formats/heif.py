"""AVIF and HEIC, which share a container (ISO/IEC 23008-12). Its colour tags are read and written here."""

import io
import struct
from typing import Any

import numpy as np
from PIL import Image

from codec.errors import UnsupportedError
from codec.media import signatures
from codec.media.formats import pillow
from codec.media.formats.boxes import Box, boxes, find
from codec.media.limits import check_size
from codec.media.metadata import EXIF_PREFIX, Metadata
from codec.media.picture import Picture
from codec.media.samples import Pages, Request, unpremultiplied, unsigned
from codec.runtime.memory import Array

_UNSPECIFIED, _SRGB_PRIMARIES, _SRGB_CURVE = 2, 1, 13  # codes of H.273
_FULL_RANGE_RGB = b"\0\1"
_VERSION_AND_FLAGS = 4


def pages(data: bytes, request: Request) -> Pages:
    return _avif_pages(data, request) if signatures.type_of(data) == "AVIF" else _heic_pages(data, request)


def write(picture: Picture, kind: str) -> tuple[bytes, Metadata]:
    """AVIF. Pillow has no option for the colour tag, so its box is filled in afterwards. It overrides the stream's."""
    data, cicp = (
        pillow.saved(picture, kind, quality=95, **pillow.metadata_options(picture.metadata)),
        picture.metadata.cicp,
    )
    if cicp[2:] == _FULL_RANGE_RGB and (tag := _colour_box(data, _primary_properties(data))):
        data = data[: tag.start + 4] + struct.pack(">HH", *cicp[:2]) + data[tag.start + 8 :]
    found = pillow.metadata_of(Image.open(io.BytesIO(data))).filled_from(_container_metadata(data))
    return data, found._replace(cicp=found.cicp or cicp * (cicp == _cicp(_SRGB_PRIMARIES, _SRGB_CURVE)))


def _avif_pages(data: bytes, request: Request) -> Pages:
    image, properties = Image.open(io.BytesIO(data), formats=["AVIF"]), _primary_properties(data)
    check_size(*image.size, request.max_pixels)
    beside = _container_metadata(data).with_extras(*["crop rectangle"] * bool(find(properties, b"clap").end))

    def read(index: int) -> Picture:
        pixels, bits = pillow.pixels_of(pillow.at_frame(image, index), request), _av1_depth(data, properties)
        if bits > 8:
            pixels = _deep_avif(data, index, bits, pixels, request)
        return Picture(pixels, pillow.metadata_of(image).filled_from(beside))

    return Pages(pillow.frame_count(image, data), read, is_animation=True)


def _av1_depth(data: bytes, properties: list[Box]) -> int:
    if depths := find(properties, b"pixi").payload(data)[_VERSION_AND_FLAGS + 1 :]:
        return depths[0]
    start = find(properties, b"av1C").start or data.find(b"av1C") + 4  # a grid or a track has it elsewhere
    return 12 if data[start + 2] & 0x20 else 10 if data[start + 2] & 0x40 else 8


def _deep_avif(data: bytes, index: int, bits: int, shallow: Array, request: Request) -> Array:
    """Pillow's 8-bit pixels tell whether the other library has understood the layout and the range."""
    import imagecodecs

    pixels = unsigned(np.atleast_3d(imagecodecs.avif_decode(data, index=index)), request, bits)
    if pixels.shape[2] < 3 <= shallow.shape[2]:
        shallow = shallow[:, :, [0, 3][: pixels.shape[2]]]
    if pixels.shape != shallow.shape or np.abs(pixels[::7] / 257 - shallow[::7]).mean() > 2:
        raise UnsupportedError(f"this layout of {bits}-bit AVIF is not supported: convert it to PNG or TIFF first")
    return pixels


def _heic_pages(data: bytes, request: Request) -> Pages:
    try:
        import pillow_heif
    except ImportError:
        raise UnsupportedError("HEIC needs the extra heic: pip install 'lapcodec[heic]'") from None
    file: Any = pillow_heif.open_heif(io.BytesIO(data), convert_hdr_to_8bit=False, hdr_to_16bit=False)
    order = sorted(range(len(file)), key=lambda n: n != file.primary_index)

    def read(index: int) -> Picture:
        image = file[order[index]]
        check_size(image.size[0], image.size[1], request.max_pixels)
        samples = np.atleast_3d(np.asarray(image))[:, : image.size[0]]
        pixels = unsigned(samples, request, image.info["bit_depth"], image.has_alpha)
        metadata = _heic_metadata(image.info).filled_from(Metadata() if index else _container_metadata(data))
        return Picture(unpremultiplied(pixels, request) if image.premultiplied_alpha else pixels, metadata)

    return Pages(len(file), read)


def _heic_metadata(info: dict[str, Any]) -> Metadata:
    profile, exif, xmp = (info.get(name) or b"" for name in ("icc_profile", "exif", "xmp"))
    tag = info.get("nclx_profile")
    cicp = _unusual_cicp(tag["color_primaries"], tag["transfer_characteristics"]) if tag else b""
    extras = ["HDR gain map" if "gainmap" in name else "auxiliary pictures" for name in info.get("aux", ())]
    found = Metadata(profile, exif.removeprefix(EXIF_PREFIX), xmp, cicp=cicp)
    # libheif has turned the pixels as the container says. EXIF only repeats that.
    return found.with_extras(*extras, *["depth map"] * bool(info.get("depth_images"))).marked_upright()


def _container_metadata(data: bytes) -> Metadata:
    """Of the primary picture."""
    top, properties, found = list(boxes(data, 0, len(data))), _primary_properties(data), Metadata()
    if tag := _colour_box(data, properties):
        found = found._replace(cicp=_unusual_cicp(*struct.unpack_from(">HH", data, tag.start + 4)))
    if len(levels := find(properties, b"clli").payload(data)) == 4:  # in cd/m², where PNG has ten-thousandths
        found = found._replace(light_levels=struct.pack(">II", *(10_000 * n for n in struct.unpack(">HH", levels))))
    if len(display := find(properties, b"mdcv").payload(data)) == 24:  # green, blue, red, where PNG starts with red
        found = found._replace(mastering_display=display[8:12] + display[:8] + display[12:])
    items = find(find(top, b"meta").children(data, _VERSION_AND_FLAGS), b"iinf").payload(data)
    extras = {"HDR gain map": b"tmap" in items, "motion photo's video clip": find(top, b"mpvd").end}
    return found.with_extras(*(name for name, is_there in extras.items() if is_there))


def _colour_box(data: bytes, properties: list[Box]) -> Box | None:
    tags = (one for one in properties if one.name == b"colr" and one.end - one.start >= 11)
    return next((one for one in tags if data.startswith(b"nclx", one.start)), None)


def _unusual_cicp(primaries: int, curve: int) -> bytes:
    """For the decoded RGB. Empty for sRGB, which is what a picture without a tag is taken to be."""
    primaries = _SRGB_PRIMARIES if primaries == _UNSPECIFIED or not 0 < primaries < 256 else primaries
    curve = _SRGB_CURVE if curve == _UNSPECIFIED or not 0 < curve < 256 else curve
    return b"" if (primaries, curve) == (_SRGB_PRIMARIES, _SRGB_CURVE) else _cicp(primaries, curve)


def _cicp(primaries: int, curve: int) -> bytes:
    return bytes([primaries, curve]) + _FULL_RANGE_RGB


def _primary_properties(data: bytes) -> list[Box]:
    """A thumbnail, an alpha plane and a gain map have properties too; `ipma` says which are whose."""
    meta = find(list(boxes(data, 0, len(data))), b"meta").children(data, _VERSION_AND_FLAGS)
    primary = int.from_bytes(find(meta, b"pitm").payload(data)[_VERSION_AND_FLAGS:])
    groups = find(meta, b"iprp").children(data)
    properties, table = find(groups, b"ipco").children(data), find(groups, b"ipma").payload(data)
    if len(table) < 8:
        return []
    item_size, index_size, position = 4 if table[0] else 2, 2 if table[3] & 1 else 1, 8
    while position + item_size < len(table):
        item, count = int.from_bytes(table[position : position + item_size]), table[position + item_size]
        first = position + item_size + 1
        position = first + count * index_size
        if item == primary:
            mask = (1 << 8 * index_size - 1) - 1  # the top bit says whether the property is essential
            indices = [int.from_bytes(table[at : at + index_size]) & mask for at in range(first, position, index_size)]
            return [properties[index - 1] for index in indices if 0 < index <= len(properties)]
    return []
