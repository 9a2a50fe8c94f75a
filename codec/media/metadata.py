"""What travels with a picture's samples, and the orientation that it gives them. Needs neither NumPy nor Pillow."""

import contextlib
import re
import struct
from typing import NamedTuple

EXIF_PREFIX = b"Exif\0\0"
"""What JPEG, and often Pillow, put before the TIFF structure of EXIF."""

UPRIGHT = 1

_ORIENTATION_TAG = 0x0112
_INTEGER_LAYOUTS = {3: "H", 4: "I"}  # by TIFF's number for the type
_XMP_ORIENTATION = re.compile(rb"tiff:Orientation(?:=[\"']|>)([1-8])")


class Metadata(NamedTuple):
    """An empty field is absent."""

    icc_profile: bytes = b""
    exif: bytes = b""
    """From the TIFF header on."""
    xmp: bytes = b""
    extended_xmp: bytes = b""
    """A second packet that the first one names, as phones write for depth maps (XMP part 3, 1.1.3.1)."""

    @property
    def orientation(self) -> int:
        """From 1 to 8, as in EXIF. XMP counts only where EXIF is silent."""
        in_xmp = _XMP_ORIENTATION.search(self.xmp)
        return _exif_orientation(self.exif) or (int(in_xmp[1]) if in_xmp else UPRIGHT)

    @property
    def names(self) -> list[str]:
        """Of what is present, for messages."""
        return [name for name, field in zip(_NAMES, self, strict=True) if field]


_NAMES = "colour profile", "EXIF", "XMP", "extended XMP"


def exif_with_only(orientation: int) -> bytes:
    """Empty for an upright picture."""
    if orientation == UPRIGHT:
        return b""
    return struct.pack(">2sHIHHHIHHI", b"MM", 42, 8, 1, _ORIENTATION_TAG, 3, 1, orientation, 0, 0)


def _exif_orientation(exif: bytes) -> int | None:
    order = "<" if exif.startswith(b"II") else ">"
    with contextlib.suppress(struct.error):  # a viewer shows a picture with damaged EXIF as it is stored
        (directory,) = struct.unpack_from(f"{order}I", exif, 4)
        (count,) = struct.unpack_from(f"{order}H", exif, directory)
        for entry in range(directory + 2, directory + 2 + 12 * count, 12):
            tag, kind = struct.unpack_from(f"{order}HH", exif, entry)
            if tag == _ORIENTATION_TAG and kind in _INTEGER_LAYOUTS:
                (value,) = struct.unpack_from(order + _INTEGER_LAYOUTS[kind], exif, entry + 8)
                return int(value) if 1 <= value <= 8 else UPRIGHT
    return None
