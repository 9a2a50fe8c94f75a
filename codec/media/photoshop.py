"""Photoshop's image resources, which it puts into JPEG, TIFF and its own files. Needs neither NumPy nor Pillow."""

import struct

from codec.media.metadata import Metadata, Resolution

_RESOLUTION, _IPTC, _PROFILE, _EXIF, _XMP = 1005, 1028, 1039, 1058, 1060
_PATHS = range(2000, 3000)


def read_resources(block: bytes) -> Metadata:
    """Each is "8BIM", a number, a name with its length, and a payload with its length; the last two padded to even."""
    resources, position = {}, 0
    while block.startswith(b"8BIM", position) and position + 12 <= len(block):
        number, name_length = struct.unpack_from(">HB", block, position + 4)
        start = position + 12 + (name_length & ~1)
        length = int.from_bytes(block[start - 4 : start])
        resources[number], position = block[start : start + length], start + length + length % 2
    return metadata_of(resources)


def resolution_resource(dots: Resolution | None) -> bytes:
    """Empty if it has no unit, or does not fit."""
    if not dots or not dots.has_unit or max(dots[:2]) >= 0x8000:
        return b""
    across, down = (round(count * 0x10000) for count in dots[:2])
    return struct.pack(">4sHHI2I2I", b"8BIM", _RESOLUTION, 0, 16, across, 0x10001, down, 0x10001)  # shown in inches


def metadata_of(resources: dict[int, bytes]) -> Metadata:
    """The other resources are the editor's own settings."""
    profile, exif, xmp, dots = (resources.get(number, b"") for number in (_PROFILE, _EXIF, _XMP, _RESOLUTION))
    resolution = Resolution(int.from_bytes(dots[:4]) / 0x10000, int.from_bytes(dots[8:12]) / 0x10000)
    extras = ("IPTC record",) * (_IPTC in resources) + ("clipping paths",) * any(n in _PATHS for n in resources)
    return Metadata(profile, exif, xmp, resolution=resolution.packed, extras=extras)
