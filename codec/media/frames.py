"""A frame of video, and the format that all the frames of a clip share."""

from __future__ import annotations

import logging
import numbers
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

from codec.errors import CodecError, LimitError, UnsupportedError

if TYPE_CHECKING:
    from codec.media.sound import Sound
    from codec.runtime.memory import Array

MOST_FRAME_PIXELS = 1 << 26
LONGEST_FRAME_SIDE = 16383
LARGEST_TERM = (1 << 31) - 1
"""The largest numerator or denominator of a frame rate or an aspect ratio."""

# A `.lot` file names each of these by its place, so new names go at the end.
SUBSAMPLINGS = "4:2:0", "4:2:2", "4:4:4", "grey"
FIELD_ORDERS = "progressive", "top-first", "bottom-first"
SITINGS = "centre", "left", "top-left"
MATRICES = None, "bt601", "bt709", "fcc", "smpte240", "bt2020"


@dataclass(frozen=True)
class Format:
    """How to read a clip's samples, which are 8-bit Y, Cb and Cr."""

    width: int
    height: int
    subsampling: str = "4:2:0"
    """Or "4:2:2", "4:4:4" or "grey"."""
    frame_rate: Fraction = Fraction(25)
    aspect: Fraction | None = None
    """A pixel's width over its height, if known."""
    field_order: str = "progressive"
    """Or "top-first" or "bottom-first"."""
    full_range: bool = False
    """Whether black is 0 and white 255, in place of 16 and 235."""
    matrix: str | None = None
    """"bt601", "bt709", "fcc", "smpte240" or "bt2020". If unknown, BT.709 is used above 576 lines, else BT.601."""
    siting: str = "centre"
    """Where a chroma sample lies among its luma samples; or "left" or "top-left"."""

    def __post_init__(self) -> None:
        if not all(isinstance(side, numbers.Integral) and side > 0 for side in (self.width, self.height)):
            raise CodecError(f"a frame cannot be {self.width!r}x{self.height!r} pixels")
        for name in "width", "height":  # NumPy's integers would overflow in the headers
            object.__setattr__(self, name, int(getattr(self, name)))
        choices = {"subsampling": SUBSAMPLINGS, "field_order": FIELD_ORDERS, "siting": SITINGS, "matrix": MATRICES}
        for name, known in choices.items():
            if (value := getattr(self, name)) not in known:
                raise CodecError(f"{name} must be one of {', '.join(map(str, known))}, not {value!r}")
        object.__setattr__(self, "frame_rate", as_ratio("the frame rate", self.frame_rate))
        if self.aspect is not None:
            object.__setattr__(self, "aspect", as_ratio("the aspect ratio", self.aspect))

    @property
    def chroma_shifts(self) -> tuple[int, int]:
        """Down and across: 1 if chroma is subsampled in that direction, else 0."""
        return {"4:4:4": (0, 0), "4:2:2": (0, 1)}.get(self.subsampling, (1, 1))

    @property
    def shapes(self) -> tuple[tuple[int, int], ...]:
        """The height and width of each plane."""
        down, across = self.chroma_shifts
        chroma = -(-self.height >> down), -(-self.width >> across)
        return ((self.height, self.width), *[chroma] * (0 if self.subsampling == "grey" else 2))


@dataclass(frozen=True, eq=False)
class Frame:
    planes: tuple[Array, ...]
    """uint8 Y, Cb and Cr, or Y alone, in the shapes `format.shapes`."""
    format: Format
    sound: Sound | None = None
    """The coded sound that goes with it, which `write` keeps. None if the clip has none."""


def as_ratio(what: str, value: object) -> Fraction:
    """From a number or text such as "30000/1001". The usual roundings, such as 29.97, stand for the exact rates."""
    try:
        if isinstance(value, bool) or not isinstance(value, numbers.Real | str):
            raise ValueError
        ratio = Fraction(value) if isinstance(value, numbers.Rational) else _parse_ratio(str(value))
    except (ValueError, ZeroDivisionError, OverflowError):
        ratio = Fraction(0)
    if not (0 < ratio.numerator <= LARGEST_TERM and ratio.denominator <= LARGEST_TERM):
        raise CodecError(f"{what} must be a positive number or a ratio such as 30000/1001, not {value!r}")
    return ratio


def _parse_ratio(text: str) -> Fraction:
    top, slash, bottom = text.replace(":", "/").partition("/")
    if slash:
        return Fraction(int(top), int(bottom))
    television = (Fraction(1000 * whole, 1001) for whole in (24, 30, 60, 120))
    near = (rate for rate in television if abs(rate - float(text)) < 0.005)
    return next(near, Fraction(float(text)).limit_denominator(100_000))


def check_frame_size(width: int, height: int, max_pixels: int | None = None) -> None:
    """Call this before anything is allocated."""
    most = MOST_FRAME_PIXELS if max_pixels is None else max_pixels
    if max(width, height) > LONGEST_FRAME_SIDE:
        raise LimitError(f"the frames are {width}x{height}, past the limit of {LONGEST_FRAME_SIDE} pixels a side")
    if width * height > most:
        raise LimitError(f"the frames are {width}x{height}, past the limit of {most} pixels")


def uniform(frames: Iterable[Frame]) -> Iterator[Frame]:
    """A caller's frames, checked: at least one, all of the first one's size, and each true to its format."""
    first = None
    for number, frame in enumerate(frames, 1):
        if not isinstance(frame, Frame) or not isinstance(frame.format, Format):
            raise CodecError(f"expected a Frame, not {type(frame).__name__}; from_rgb makes one from pixels")
        first = first or frame.format
        if frame.format.shapes != first.shapes:
            raise size_change(f"frame {number}", first, frame.format)
        found = [(getattr(plane, "shape", None), getattr(plane, "dtype", None)) for plane in frame.planes]
        if found != [(shape, "uint8") for shape in first.shapes]:
            raise CodecError(f"frame {number} must have uint8 planes of the shapes {first.shapes}")
        yield frame
    if first is None:
        raise CodecError("there are no frames")


def size_change(where: str, old: Format, new: Format, way_on: str = "") -> UnsupportedError:
    before, after = (f"{format.width}x{format.height} {format.subsampling}" for format in (old, new))
    return UnsupportedError(f"the size changes at {where}, from {before} to {after}{way_on}")


def note_change(number: int, clip: Format, old: Format, new: Format) -> None:
    """Say that the frame `number`, counted from 0, differs from the one before. The clip keeps its first format."""
    log, shapes = (
        logging.getLogger("codec"),
        [(each.aspect or 1) * Fraction(each.width, each.height) for each in (old, new)],
    )
    if new.shapes != old.shapes:
        way_on = "" if new.shapes == clip.shapes else f"; the frames are scaled to {clip.width}x{clip.height}"
        log.warning("%s", size_change(f"frame {number + 1}", old, new, way_on))
    if abs(shapes[1] / shapes[0] - 1) > 0.01:
        before, after = ("{}:{}".format(*shape.limit_denominator(100).as_integer_ratio()) for shape in shapes)
        log.warning("the aspect ratio changes at frame %d, from %s to %s; the first is kept", number + 1, before, after)
    if new.matrix and old.matrix and new.matrix != old.matrix:
        log.warning("the colour matrix changes at frame %d, to %s; the first is kept", number + 1, new.matrix)


def scaled(frame: Frame, format: Format) -> Frame:
    """Each plane stretched to the shape that it has in `format`."""
    import numpy as np
    from PIL import Image

    images = (Image.fromarray(np.ascontiguousarray(plane)) for plane in frame.planes)
    planes = (
        image.resize(shape[::-1], Image.Resampling.BICUBIC) for image, shape in zip(images, format.shapes, strict=True)
    )
    return Frame(tuple(map(np.asarray, planes)), format, frame.sound)
