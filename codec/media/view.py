"""The part of a picture that a caller wants decoded, and how small. Importing this needs neither NumPy nor numba."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from codec.errors import OptionError

if TYPE_CHECKING:
    from codec.runtime.memory import Array

FACTORS = 1, 2, 4, 8


class Box(NamedTuple):
    left: int
    top: int
    right: int
    bottom: int


class View(NamedTuple):
    reduce: int = 1
    """Each side shrinks by this factor, rounded up."""
    region: Box | None = None
    """In the pixels of the reduced picture. None is all of it."""

    def box(self, width: int, height: int) -> Box:
        """The region, checked against a picture of this full size."""
        width, height = -(-width // self.reduce), -(-height // self.reduce)
        if self.region is None:
            return Box(0, 0, width, height)
        if self.region.right > width or self.region.bottom > height:
            picture = f"the {'reduced ' * (self.reduce > 1)}picture, which is {width}x{height}"
            raise OptionError(f"the region {','.join(map(str, self.region))} reaches outside {picture}")
        return self.region

    def of_whole(self, pixels: Array) -> Array:
        """This view of (height, width, channels) pixels, for a decoder that has no shorter way to it."""
        if self == WHOLE:
            return pixels
        from codec.media.reduction import box_filtered

        left, top, right, bottom = (self.reduce * edge for edge in self.box(pixels.shape[1], pixels.shape[0]))
        return box_filtered(pixels[top:bottom, left:right], self.reduce)


WHOLE = View()
