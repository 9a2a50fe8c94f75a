"""What travels with a picture's samples, and the note on what does not arrive. Needs neither NumPy nor Pillow."""

import contextlib
import logging
import re
import struct
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple, Self

EXIF_PREFIX = b"Exif\0\0"
"""What JPEG, and often Pillow, put before the TIFF structure of EXIF."""

UPRIGHT = 1
METRES_PER_INCH = 0.0254

_ORIENTATION, _X_RESOLUTION, _Y_RESOLUTION, _RESOLUTION_UNIT = 0x0112, 0x011A, 0x011B, 0x0128
_SHORT, _LONG, _RATIONAL = 3, 4, 5  # TIFF's numbers for these types
_XMP_ORIENTATION = re.compile(rb"(tiff:Orientation(?:=[\"']|>))([1-8])")
_HDR_TRANSFERS = b"\x10", b"\x12"  # PQ and HLG (H.273 Table 3)
_RESOLUTION = struct.Struct(">dd?")

_log = logging.getLogger("codec")


class Resolution(NamedTuple):
    """Pixels to the inch."""

    across: float
    down: float
    has_unit: bool = True
    """If not, only the ratio counts: it gives the shape of a pixel."""

    @classmethod
    def of_tiff(cls, across: float, down: float, unit: int) -> Self:
        """From TIFF's and EXIF's tags, whose unit is 1 for none, 2 for the inch and 3 for the centimetre."""
        scale = 100 * METRES_PER_INCH if unit == 3 else 1
        return cls(across * scale, down * scale, unit in (2, 3))

    @classmethod
    def of_metric(cls, across: float, down: float) -> Self:
        """From pixels to the metre. Writers round 300 dpi to 11811, so that counts as 300 again."""

        def in_inches(dots: float) -> float:
            whole = round(dots * METRES_PER_INCH)
            return whole if round(whole / METRES_PER_INCH) == dots else dots * METRES_PER_INCH

        return cls(in_inches(across), in_inches(down))

    @classmethod
    def unpacked(cls, field: bytes) -> Self | None:
        found = cls(*_RESOLUTION.unpack(field)) if len(field) == _RESOLUTION.size else None
        return found if found and found.packed else None

    @property
    def packed(self) -> bytes:
        """As a field of `Metadata`. Empty if it is absurd, or says no more than that pixels are square."""
        is_sane = all(1e-4 < dots < 1e9 for dots in (self.across, self.down))
        is_placeholder = self.across == self.down and (not self.has_unit or self.across == 1)
        return _RESOLUTION.pack(*self) if is_sane and not is_placeholder else b""

    @property
    def whole_ratio(self) -> tuple[int, int]:
        """`across` to `down` in small whole numbers."""
        return Fraction(self.across / self.down).limit_denominator(1000).as_integer_ratio()


class Metadata(NamedTuple):
    """An empty field is absent. Those that name a PNG chunk hold its payload, whatever type they came from."""

    icc_profile: bytes = b""
    exif: bytes = b""
    """From the TIFF header on."""
    xmp: bytes = b""
    extended_xmp: bytes = b""
    """A second packet that the first one names, as phones write for depth maps (XMP part 3, 1.1.3.1)."""
    cicp: bytes = b""
    """cICP: the codes of H.273 for the primaries, the transfer curve, the matrix (0) and the range (1 if full)."""
    gamma: bytes = b""
    """gAMA: the encoding exponent, times 100000."""
    chromaticities: bytes = b""
    """cHRM: x and y of white, red, green and blue, times 100000."""
    light_levels: bytes = b""
    """cLLI: the brightest pixel and the mean brightness of an HDR picture."""
    mastering_display: bytes = b""
    """mDCV: the display on which an HDR picture was graded."""
    resolution: bytes = b""
    """A packed `Resolution`."""
    geotiff: bytes = b""
    """The tags that place the picture on a map, as `formats.tiff_tags` packs them."""
    extras: tuple[str, ...] = ()
    """The names of whatever else the input held. No output carries these."""

    @property
    def orientation(self) -> int:
        """From 1 to 8, as in EXIF. XMP counts only where EXIF is silent."""
        if entry := _exif_entries(self.exif).get(_ORIENTATION):
            return int(entry.value) if entry.value in range(1, 9) else UPRIGHT
        in_xmp = _XMP_ORIENTATION.search(self.xmp)
        return int(in_xmp[2]) if in_xmp else UPRIGHT

    @property
    def any_resolution(self) -> Resolution | None:
        """The file's own, or else the one in its EXIF."""
        if self.resolution:
            return Resolution.unpacked(self.resolution)
        values = {tag: entry.value for tag, entry in _exif_entries(self.exif).items()}
        dots = values.get(_X_RESOLUTION, 0), values.get(_Y_RESOLUTION, 0)
        return Resolution.unpacked(Resolution.of_tiff(*dots, int(values.get(_RESOLUTION_UNIT, 2))).packed)

    @property
    def is_hdr(self) -> bool:
        return self.cicp[1:2] in _HDR_TRANSFERS

    def marked_upright(self) -> Self:
        """For pixels that have been turned as the orientation said."""
        exif, xmp = bytearray(self.exif), _XMP_ORIENTATION.sub(rb"\g<1>1", self.xmp)
        if entry := _exif_entries(self.exif).get(_ORIENTATION):
            struct.pack_into(entry.layout, exif, entry.offset, *[UPRIGHT] * (len(entry.layout) - 1))
        return self._replace(exif=bytes(exif), xmp=xmp)

    def with_extras(self, *names: str) -> Self:
        return self._replace(extras=tuple(dict.fromkeys([*self.extras, *names])))

    def filled_from(self, other: "Metadata") -> Self:
        """With the fields of `other` where this has none, and the extras of both."""
        missing = {field: getattr(other, field) for field in NAMES if not getattr(self, field)}
        return self._replace(**missing).with_extras(*other.extras)


NAMES = dict(
    zip(
        Metadata._fields[:-1],
        (
            *("colour profile", "EXIF", "XMP", "extended XMP", "cICP colour tag", "gamma", "chromaticities"),
            *("HDR light levels", "HDR mastering display", "resolution", "GeoTIFF tags"),
        ),
        strict=True,
    )
)
"""Each field that can be carried, with its name in messages."""


def report_dropped(came: Metadata, went: Metadata, output: str) -> None:
    """Name all that came in and did not go out. Every writer ends here, with what it reads back from its own output."""
    if came.resolution and not went.resolution and (in_exif := went.any_resolution):
        went = went._replace(resolution=in_exif.packed)
    if lost := [name for field, name in NAMES.items() if getattr(came, field) and not getattr(went, field)]:
        effect = ", so the HDR picture will look dull" if came.is_hdr and not went.is_hdr else ""
        _log.warning("dropped the %s, which cannot go into %s%s", listed(lost), output, effect)
    if came.extras:
        _log.warning("dropped the %s, which lapcodec does not carry over", listed(came.extras))


def listed(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]


def exif_with_only(orientation: int) -> bytes:
    """Empty for an upright picture."""
    if orientation == UPRIGHT:
        return b""
    return struct.pack(">2sHIHHHIHHI", b"MM", 42, 8, 1, _ORIENTATION, _SHORT, 1, orientation, 0, 0)


class _Entry(NamedTuple):
    value: float
    offset: int
    layout: str
    """For `struct`: the byte order, and a letter for each integer."""


def _exif_entries(exif: bytes) -> dict[int, _Entry]:
    """The numeric tags of the first directory, up to any damage: viewers, too, show a picture whose EXIF is damaged."""
    order, entries = "<" if exif.startswith(b"II") else ">", dict[int, _Entry]()
    with contextlib.suppress(struct.error):
        (directory,) = struct.unpack_from(f"{order}I", exif, 4)
        (count,) = struct.unpack_from(f"{order}H", exif, directory)
        for start in range(directory + 2, directory + 2 + 12 * count, 12):
            tag, kind, _, pointer = struct.unpack_from(f"{order}HHII", exif, start)
            if kind in (_SHORT, _LONG):
                layout = order + ("H" if kind == _SHORT else "I")
                entries.setdefault(tag, _Entry(struct.unpack_from(layout, exif, start + 8)[0], start + 8, layout))
            elif kind == _RATIONAL and pointer + 8 <= len(exif):
                numerator, denominator = struct.unpack_from(f"{order}II", exif, pointer)
                entries.setdefault(tag, _Entry(numerator / max(denominator, 1), pointer, f"{order}II"))
    return entries
