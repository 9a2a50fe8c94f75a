"""A picture: (height, width, channels) pixels with their metadata; and the changes that an output may force on it."""

import io
import logging
from typing import Any, NamedTuple, Self

import numpy as np

from codec.errors import CodecError
from codec.media.limits import check_size
from codec.media.metadata import UPRIGHT, Metadata
from codec.runtime.memory import Array

_STRIP_SAMPLES = 1 << 20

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

    def stripped(self) -> Self:
        """Without metadata, and turned as the orientation said."""
        orientation, pixels = self.metadata.orientation, self.pixels
        if orientation != UPRIGHT:
            pixels = pixels[:: -1 if orientation in (3, 4, 6, 7) else 1, :: -1 if orientation in (2, 3, 7, 8) else 1]
            pixels = np.ascontiguousarray(pixels.swapaxes(0, 1) if orientation >= 5 else pixels)
        return self._replace(pixels=pixels, metadata=Metadata())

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
        from PIL import Image, ImageCms

        inks = Image.frombytes("CMYK", self.pixels.shape[1::-1], self.in_8_bits().pixels.tobytes())
        try:
            profiles = ImageCms.ImageCmsProfile(io.BytesIO(self.metadata.icc_profile)), ImageCms.createProfile("sRGB")
            image = ImageCms.profileToProfile(inks, *profiles, outputMode="RGB")
            _log.warning("the CMYK colours were converted to sRGB by their profile")
        except (ImageCms.PyCMSError, ImportError, OSError):
            image = inks.convert("RGB")
            _log.warning("the CMYK colours were converted to RGB without a profile")
        return type(self)(np.asarray(image), self.metadata._replace(icc_profile=b""))


def strips_of(pixels: Array) -> list[slice]:
    """Few enough lines at a time that wider copies of them take little memory."""
    height = max(_STRIP_SAMPLES // pixels[0].size, 1)
    return [slice(top, top + height) for top in range(0, len(pixels), height)]


def as_pixels(array: Any, max_pixels: int) -> Array:
    """A caller's array, checked."""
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
    """At most `longest` samples of a side, starting on the grid of 16."""
    start = max(side - longest, 0) // 32 * 16
    return slice(start, min(start + longest, side))
