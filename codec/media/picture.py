"""A picture: (height, width, channels) pixels with their metadata; and the changes that an output may force on it."""

import logging
from typing import Any, NamedTuple, Self

import numpy as np

from codec.errors import CodecError
from codec.media import colours
from codec.media.limits import check_size
from codec.media.metadata import NAMES, UPRIGHT, Metadata, listed
from codec.runtime.memory import Array

_STRIP_SAMPLES = 1 << 20
_COLOUR_FIELDS = "icc_profile", "cicp", "gamma", "chromaticities"

_log = logging.getLogger("codec")


class Picture(NamedTuple):
    pixels: Array
    """uint8 or uint16: grey, RGB, either with alpha, or CMYK as amounts of ink."""
    metadata: Metadata = Metadata()
    is_cmyk: bool = False

    @property
    def has_alpha(self) -> bool:
        return self.pixels.shape[2] in (2, 4) and not self.is_cmyk

    @property
    def samples(self) -> Array:
        """The pixels as callers get them: grey has no third axis."""
        return self.pixels.reshape(self.pixels.shape[:2]) if self.pixels.shape[2] == 1 else self.pixels

    @property
    def colour_space(self) -> bytes:
        return colours.space_of(self.pixels.shape[2], self.is_cmyk)

    def upright(self) -> Self:
        """Turned as the orientation says."""
        orientation, metadata = self.metadata.orientation, self.metadata
        if orientation == UPRIGHT:
            return self
        if orientation >= 5 and (dots := metadata.any_resolution):
            metadata = metadata._replace(resolution=dots._replace(across=dots.down, down=dots.across).packed)
        return self._replace(pixels=turned(self.pixels, orientation), metadata=metadata.marked_upright())

    def stripped(self, keeps_samples: bool = False) -> Self:
        """Without metadata, and looking the same: turned upright, and converted to sRGB.

        What says how the colours show stays, with a note, if `keeps_samples` forbids converting or they are HDR.
        """
        picture = self.upright()
        pixels, metadata, is_cmyk = picture
        dots = metadata.any_resolution
        kept = Metadata(resolution=dots.packed if dots and dots.across != dots.down else b"")  # the pixels' shape
        profile = colours.differing_profile(metadata, self.colour_space)
        if profile is None or (profile and keeps_samples):
            fields = {name: value for name in _COLOUR_FIELDS if (value := getattr(metadata, name))}
            why = "would change the samples" if profile else "is not possible for these colours"
            _log.warning("kept the %s: converting to sRGB %s", listed([NAMES[name] for name in fields]), why)
            return picture._replace(metadata=kept._replace(**fields))
        if profile:
            _log.warning("the colours were converted to sRGB, since their profile was stripped")
            converted = colours.in_srgb(pixels[:, :, : pixels.shape[2] - self.has_alpha], profile)
            pixels, is_cmyk = np.dstack([converted, pixels[:, :, -1]]) if self.has_alpha else converted, False
        return type(self)(pixels, kept, is_cmyk)

    def in_8_bits(self) -> Self:
        if self.pixels.dtype == np.uint8:
            return self
        _log.warning("the 16-bit samples were rounded to 8 bits")
        rounded = np.empty(self.pixels.shape, np.uint8)
        for lines in strips_of(self.pixels):
            rounded[lines] = (self.pixels[lines].astype(np.uint32) + 128) // 257
        return self._replace(pixels=rounded)

    def without_alpha(self) -> Self:
        if not self.has_alpha:
            return self
        colour, alpha, peak = self.pixels[:, :, :-1].copy(), self.pixels[:, :, -1:], np.iinfo(self.pixels.dtype).max
        if alpha.min() == peak:
            _log.warning("the alpha channel, which was all opaque, was dropped")
            return self._replace(pixels=colour)
        _log.warning("the alpha channel was dropped: the picture was laid on white")
        for lines in strips_of(colour):
            colour[lines] = peak - ((peak - colour[lines].astype(np.uint32)) * alpha[lines] + peak // 2) // peak
        return self._replace(pixels=colour)

    def without_cmyk(self) -> Self:
        """As RGB: through the colour profile to sRGB, or by the plain formula where there is none."""
        if not self.is_cmyk:
            return self
        if profile := colours.differing_profile(self.metadata, colours.CMYK):
            _log.warning("the CMYK colours were converted to sRGB by their profile")
            pixels = colours.in_srgb(self.in_8_bits().pixels, profile)
        else:
            from PIL import Image

            _log.warning("the CMYK colours were converted to RGB without a profile")
            inks = Image.frombytes("CMYK", self.pixels.shape[1::-1], self.in_8_bits().pixels.tobytes())
            pixels = np.asarray(inks.convert("RGB"))
        return type(self)(pixels, self.metadata._replace(icc_profile=b""))


def turned(pixels: Array, orientation: int) -> Array:
    """As a viewer shows pixels that are stored with this EXIF orientation."""
    pixels = pixels[:: -1 if orientation in (3, 4, 6, 7) else 1, :: -1 if orientation in (2, 3, 7, 8) else 1]
    return np.ascontiguousarray(pixels.swapaxes(0, 1) if orientation >= 5 else pixels)


def strips_of(pixels: Array) -> list[slice]:
    """Slices of about a million samples, so that arithmetic in a wider type needs little memory."""
    height = max(_STRIP_SAMPLES // pixels[0].size, 1)
    return [slice(top, top + height) for top in range(0, len(pixels), height)]


def as_pixels(array: Any, max_pixels: int) -> Array:
    """A caller's array as (height, width, channels) pixels, after checking its type, shape and size."""
    if not isinstance(array, np.ndarray):
        raise CodecError(f"expected a NumPy array or a PIL image, not {type(array).__name__}")
    if array.dtype.kind != "u" or array.itemsize > 2:
        raise CodecError(f"the samples must be uint8 or uint16, not {array.dtype}")
    if not (array.ndim == 2 or (array.ndim == 3 and 2 <= array.shape[2] <= 4)):
        raise CodecError(f"the shape must be (height, width) or (height, width, 2 to 4), not {array.shape}")
    if array.size == 0:
        raise CodecError(f"the picture is empty: its shape is {array.shape}")
    check_size(array.shape[1], array.shape[0], max_pixels)
    pixels = np.asarray(array, array.dtype.newbyteorder("="))
    return pixels[:, :, None] if pixels.ndim == 2 else pixels


def middle(side: int, longest: int) -> slice:
    """The central `longest` samples of a side, or all of it. The start is a multiple of 16, to keep the block grid."""
    start = max(side - longest, 0) // 32 * 16
    return slice(start, min(start + longest, side))
