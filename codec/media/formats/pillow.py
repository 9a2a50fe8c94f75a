"""PIL images, and the types that Pillow reads and writes for us as they are."""

import contextlib
import io
import logging
import re
import struct
from typing import Any

import numpy as np
from PIL import ExifTags, Image

from codec.errors import UnsupportedError
from codec.media import photoshop
from codec.media.formats import tiff_tags
from codec.media.limits import check_size
from codec.media.metadata import EXIF_PREFIX, Metadata, Resolution, exif_with_only
from codec.media.picture import Picture
from codec.media.samples import Pages, Request, unsigned
from codec.runtime.memory import Array

_KEPT_MODES = {"L", "LA", "RGB", "RGBA", "CMYK", "I", "F", "I;16", "I;16L", "I;16B", "I;16N"}
_WIDENED_MODES = {"1": "L", "P": "RGB", "PA": "RGBA", "RGBX": "RGB"}  # no colour changes
_PREMULTIPLIED_MODES = {"La": "LA", "RGBa": "RGBA"}
_DEFAULT_DPI = {"BMP": 96, "DIB": 96, "PCX": 100}  # what writers put there when they know none
_HOLD_DPI = {"BMP", "DIB", "PDF"}
_BMP_V5_HEADER, _BC6H = 124, 6
_GIF_XMP = re.compile(rb"\x21\xff\x0bXMP DataXMP(.*?)\x01\xff\xfe\xfd", re.S)  # XMP part 3, 1.1.2
_GIF_PROFILE = b"\x21\xff\x0bICCRGBG1012"  # ICC.1 B.6

_log = logging.getLogger("codec")


def pages(data: bytes, request: Request) -> Pages:
    image = Image.open(io.BytesIO(data))
    check_size(*image.size, request.max_pixels)
    _refuse_if_narrowed(image, data)
    beside = _unread_metadata(image, data)

    def read(index: int) -> Picture:
        picture = picture_of(at_frame(image, index), request)
        return picture._replace(metadata=picture.metadata.filled_from(beside))

    return Pages(frame_count(image, data), read, is_animation=image.format not in ("DCX", "SPIDER", "IM"))


def write(picture: Picture, kind: str) -> tuple[bytes, Metadata]:
    dots, options = picture.metadata.any_resolution, dict[str, Any]()
    if kind in _HOLD_DPI and dots and dots.has_unit:
        options = {"dpi": dots[:2]}
    if kind != "WEBP":  # Pillow cannot read all of these back, and they hold no more than they are given here
        return saved(picture, kind, **options), Metadata(resolution=dots.packed if dots and options else b"")
    data = saved(picture, kind, lossless=True, exact=True, **metadata_options(picture.metadata))
    return data, metadata_of(Image.open(io.BytesIO(data)))


def saved(picture: Picture, kind: str, **options: Any) -> bytes:
    samples, file = np.ascontiguousarray(picture.samples), io.BytesIO()
    image = Image.frombuffer("CMYK", samples.shape[1::-1], samples) if picture.is_cmyk else Image.fromarray(samples)
    image.save(file, kind, **options)
    return file.getvalue()


def metadata_options(metadata: Metadata) -> dict[str, bytes]:
    """For Pillow's writers of WebP and AVIF."""
    exif = metadata.exif or exif_with_only(metadata.orientation)
    return {"icc_profile": metadata.icc_profile, "exif": exif and EXIF_PREFIX + exif, "xmp": metadata.xmp}


def frame_count(image: Any, data: bytes) -> int:
    if image.format == "PSD" or not getattr(image, "is_animated", False):  # Pillow calls Photoshop's layers frames
        return 1
    try:
        return int(getattr(Image.open(io.BytesIO(data)), "n_frames", 1))
    except Exception:  # damage further on does not spoil the first frame
        return 2


def at_frame(image: Image.Image, index: int) -> Image.Image:
    if image.format != "PSD" and index != image.tell():
        image.seek(index)
    return image


def callers_picture(image: Image.Image, request: Request) -> Picture:
    """`picture_of`, for an image that the caller may have edited or moved to another frame."""
    picture = picture_of(image, request)
    if getattr(image, "is_animated", False):
        _log.warning("only one of the file's frames was read")
    if (edited := _edited_exif(image)) is not None:
        picture = picture._replace(metadata=picture.metadata._replace(exif=edited))
    return picture._replace(metadata=picture.metadata._replace(extras=()))  # the caller still has those


def picture_of(image: Image.Image, request: Request) -> Picture:
    pixels, metadata = pixels_of(image, request), metadata_of(image)
    if image.mode == "LAB":  # now sRGB
        metadata = metadata._replace(icc_profile=b"")
    return Picture(pixels, metadata, image.mode == "CMYK")


def pixels_of(image: Image.Image, request: Request) -> Array:
    check_size(*image.size, request.max_pixels)
    image.load()
    if image.mode in _PREMULTIPLIED_MODES:
        request.announce("premultiplied colours", "divided by their alpha")
    elif image.mode not in _KEPT_MODES | _WIDENED_MODES.keys():
        request.announce(f"{image.mode} colours", "converted to RGB")
    mode = image.mode if image.mode in _KEPT_MODES else (_WIDENED_MODES | _PREMULTIPLIED_MODES).get(image.mode, "RGB")
    if mode in ("L", "RGB") and image.has_transparency_data:
        mode += "A"
    pixels = np.atleast_3d(np.asarray(image if mode == image.mode else image.convert(mode)))
    if pixels.size:
        pixels = unsigned(pixels, request)
    if pixels.dtype != np.uint8 and isinstance(key := image.info.get("transparency"), int):
        pixels = np.dstack([pixels, (pixels != key) * np.uint16(0xFFFF)])
    return pixels


def metadata_of(image: Image.Image) -> Metadata:
    """What Pillow has found, or the caller has put into `info`."""
    from codec.media.formats import png

    info = {name: value.encode() if isinstance(value, str) else value for name, value in image.info.items()}
    fields = {name: info[name] for name in ("icc_profile", "exif", "xmp", "cicp") if isinstance(info.get(name), bytes)}
    with contextlib.suppress(TypeError, ValueError, OverflowError, struct.error):
        if "srgb" not in info and "icc_profile" not in fields:  # either overrides these two
            if "gamma" in info:
                fields["gamma"] = struct.pack(">I", round(image.info["gamma"] * 100_000))
            if "chromaticity" in info:
                fields["chromaticities"] = struct.pack(">8I", *(round(n * 100_000) for n in image.info["chromaticity"]))
    found = Metadata(**fields, resolution=_resolution_of(image), extras=("comment",) * bool(info.get("comment")))
    found = found._replace(exif=found.exif.removeprefix(EXIF_PREFIX))
    if image.format == "TIFF":  # Pillow has turned it upright
        tags: Any = image
        found = found._replace(exif=tiff_tags.descriptive_exif(image.getexif()), geotiff=tiff_tags.geotiff(tags.tag_v2))
        found = found.marked_upright()
    for keyword, text in info.items():
        if isinstance(keyword, str) and isinstance(text, bytes) and keyword.startswith(png.RAW_PROFILE):
            found = found.filled_from(png.raw_profile(keyword, text))
    return found


def _resolution_of(image: Image.Image) -> bytes:
    info = image.info
    with contextlib.suppress(TypeError, ValueError, ZeroDivisionError):
        if info.get("jfif_unit") == 0:  # Pillow then takes "dpi" from the EXIF, or makes it up
            return Resolution(info["jfif_density"][0], info["jfif_density"][1], has_unit=False).packed
        if "dpi" in info and (image.format not in ("JPEG", "MPO") or "jfif_unit" in info):
            across, down = (round(float(dots), 2 if abs(dots - round(dots)) > 0.02 else 0) for dots in info["dpi"])
            is_default = across == down == _DEFAULT_DPI.get(image.format or "")
            return b"" if is_default else Resolution(across, down).packed
        if "aspect" in info:
            return Resolution(info["aspect"][0], info["aspect"][1], has_unit=False).packed
    return b""


def _edited_exif(image: Image.Image) -> bytes | None:
    """The EXIF as the caller has changed it through `getexif()`; None if unchanged, since Pillow's copy loses parts."""
    stored = {name: image.info[name] for name in ("exif", "Raw profile type exif") if image.info.get(name)}
    edited = getattr(image, "_exif", None)  # `getexif()` would load it, and so fail on damage that does not matter
    if edited is None or not stored:
        return None
    if "exif" in stored and getattr(edited, "_loaded_exif", None) not in (None, stored["exif"]):
        return None  # `info` was given other EXIF since
    untouched = Image.new("L", (1, 1))
    untouched.info = dict(image.info)
    try:
        before = _contents(untouched.getexif())
    except Exception:  # Pillow cannot read it, so the caller has not edited it
        return None
    if repr(after := _contents(edited)) == repr(before):  # as text, since a fraction may be NaN
        return None
    rebuilt = Image.Exif()
    rebuilt.update(after)
    return rebuilt.tobytes().removeprefix(EXIF_PREFIX) if after else b""


def _contents(exif: Image.Exif) -> dict[int, Any]:
    """The tags, with the directories that they point to in place of their offsets."""
    tags = {tag: exif[tag] for tag in sorted(exif)}
    for group in {ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo} & tags.keys():
        tags[group] = dict(tags[group] if isinstance(tags[group], dict) else exif.get_ifd(group))
        if isinstance(tags[group].get(ExifTags.IFD.Interop), int):
            tags[group][ExifTags.IFD.Interop] = exif.get_ifd(ExifTags.IFD.Interop)
    return {tag: value for tag, value in tags.items() if value != {}}


def _refuse_if_narrowed(image: Any, data: bytes) -> None:
    """Pillow opens these, and gives 8 bits of each sample or one channel of many."""
    arguments = image.tile[0][3] if image.tile else None
    if image.format == "SGI" and data[3] > 1:
        raise UnsupportedError("SGI of 16 bits a sample is not supported: convert it to PNG or TIFF first")
    if image.format == "DDS" and isinstance(arguments, tuple):
        masks = arguments[1] if image.tile[0][0] == "dds_rgb" else ()
        if (image.tile[0][0], arguments[0]) == ("bcn", _BC6H) or any(mask.bit_count() > 8 for mask in masks):
            raise UnsupportedError("DDS of more than 8 bits a sample is not supported: convert it to PNG or TIFF first")
    if image.format == "PSD" and data[25] in (7, 8, 9):
        raise UnsupportedError("Photoshop's multichannel, duotone and Lab modes are not supported")


def _unread_metadata(image: Any, data: bytes) -> Metadata:
    """What these types hold and Pillow passes over."""
    if image.format == "PSD":
        found = photoshop.metadata_of({number: payload for number, _, payload in image.resources})
        return found.with_extras("layers") if image.n_frames > 1 else found
    if image.format == "BMP" and data[14] == _BMP_V5_HEADER and data[70:74] == b"DEBM":
        offset, length = struct.unpack_from("<II", data, 126)
        return Metadata(icc_profile=data[14 + offset :][:length])
    if image.format != "GIF":
        return Metadata()
    xmp, pieces, start = _GIF_XMP.search(data), [], data.find(_GIF_PROFILE)
    position = start + len(_GIF_PROFILE) if start >= 0 else len(data)
    while position < len(data) and (length := data[position]):
        pieces.append(data[position + 1 : position + 1 + length])
        position += 1 + length
    return Metadata(icc_profile=b"".join(pieces), xmp=xmp[1] if xmp else b"")
