"""Between frames and RGB, and between one format's chroma and range and another's."""

from __future__ import annotations

import dataclasses
from fractions import Fraction
from typing import TYPE_CHECKING

from codec.errors import CodecError
from codec.media.frames import Format, Frame, uniform

if TYPE_CHECKING:
    from codec.runtime.memory import Array
    from codec.transform.colour import ColourSpace

_RED_AND_BLUE = {  # their shares of luma (H.262 Table 6-9)
    "bt601": (0.299, 0.114),
    "bt709": (0.2126, 0.0722),
    "fcc": (0.30, 0.11),
    "smpte240": (0.212, 0.087),
    "bt2020": (0.2627, 0.0593),
}
_MIDDLE, _BLACK, _LIMITED_SPANS = 128, 16, (219, 224)
_LIMITED_GREY = _BLACK + _MIDDLE * _LIMITED_SPANS[0] / 255
_PADDING = 6  # what the bicubic filter reaches when it halves, and a shifted siting


def to_rgb(frame: Frame) -> Array:
    """uint8 (height, width, 3), by the frame's own matrix, range and siting. A grey frame gives (height, width)."""
    import numpy as np

    from codec.transform.blocks import empty_samples
    from codec.transform.colour import lines_of, paint_planes

    format = next(uniform([frame])).format
    if format.subsampling == "grey":
        return np.array(converted(frame, dataclasses.replace(format, full_range=True)).planes[0])
    (space, grey), (height, width) = _colour_space(format), format.shapes[0]
    whole = converted(frame, dataclasses.replace(format, subsampling="4:4:4"))
    planes, pixels = empty_samples(3 * height, width, np.float32), np.empty((height, width, 3), np.uint8)
    planes[:, width:] = 0
    for out, plane, centre in zip(np.split(planes, 3), whole.planes, (grey, _MIDDLE, _MIDDLE), strict=True):
        np.subtract(plane, np.float32(centre), out[:, :width])
    paint_planes(planes, width, space, lines_of(pixels))
    return pixels


def from_rgb(pixels: Array, *, subsampling: str = "4:2:0", frame_rate: Fraction | float | str = 25) -> Frame:
    """A frame in limited range, from uint8 (height, width, 3) or grey (height, width) pixels."""
    return in_ycbcr(pixels, subsampling, None, frame_rate)


def in_ycbcr(pixels: Array, subsampling: str, matrix: str | None, frame_rate: Fraction | float | str = 25) -> Frame:
    """`from_rgb` with a chosen colour matrix."""
    import numpy as np

    from codec.runtime.memory import read_only
    from codec.transform.blocks import empty_samples
    from codec.transform.colour import lines_of, split_pixels

    if not isinstance(pixels, np.ndarray) or pixels.dtype != np.uint8 or pixels.shape[2:] not in ((), (3,)):
        raise CodecError("the pixels must be a uint8 array of shape (height, width, 3) or (height, width)")
    height, width = (*pixels.shape, 0, 0)[:2]
    format = Format(width, height, subsampling, frame_rate, Fraction(1), siting="left")  # type: ignore[arg-type]
    format = dataclasses.replace(format, matrix=matrix or matrix_of(format))
    if pixels.ndim == 2:
        return converted(Frame((pixels,), dataclasses.replace(format, subsampling="grey", full_range=True)), format)
    (space, grey), planes = _colour_space(format), empty_samples(3 * height, width, np.float32)
    split_pixels(lines_of(read_only(pixels)), width, space, planes)
    pairs = zip(np.split(planes[:, :width], 3), (grey, _MIDDLE, _MIDDLE), strict=True)
    whole = tuple((plane + np.float32(centre + 0.5)).astype(np.uint8) for plane, centre in pairs)
    return converted(Frame(whole, dataclasses.replace(format, subsampling="4:4:4")), format)


def on_white(pixels: Array) -> Array:
    """uint8 RGBA as RGB, on a white background."""
    import numpy as np

    colour, alpha = pixels[..., :3], pixels[..., 3:]
    if alpha.min() == 255:
        return colour
    return np.asarray(255 - ((255 - colour) * alpha.astype(np.uint16) + 127) // 255, np.uint8)


def matrix_of(format: Format) -> str:
    """The format's colour matrix; if it names none, the one that players assume."""
    return format.matrix or ("bt709" if format.height > 576 else "bt601")


def converted(frame: Frame, format: Format) -> Frame:
    """The frame in another subsampling or range. A change of siting alone is ignored: it is not worth the blur."""
    import numpy as np

    old, planes = frame.format, frame.planes[: len(format.shapes)]
    if len(planes) < len(format.shapes):
        planes += (np.full(format.shapes[1], _MIDDLE, np.uint8),) * 2
    elif old.subsampling != format.subsampling:
        planes = (planes[0], *(_resampled(plane, old, format) for plane in planes[1:]))
    if old.full_range != format.full_range:
        planes = tuple(_range_table(n > 0, format.full_range)[plane] for n, plane in enumerate(planes))
    return Frame(planes, format, frame.sound)


def _colour_space(format: Format) -> tuple[ColourSpace, float]:
    """The colour transform for a format, and the luma that RGB (128, 128, 128) has in it."""
    from codec.transform.colour import ycbcr

    shares = _RED_AND_BLUE[matrix_of(format)]
    return (ycbcr(*shares), _MIDDLE) if format.full_range else (ycbcr(*shares, _LIMITED_SPANS), _LIMITED_GREY)


def _range_table(is_chroma: bool, to_full: bool) -> Array:
    import numpy as np

    levels, scale = np.arange(256), _LIMITED_SPANS[is_chroma] / 255
    limited, full = (_MIDDLE, _MIDDLE) if is_chroma else (_BLACK, 0)
    table = (levels - limited) / scale + full if to_full else (levels - full) * scale + limited
    return np.asarray(np.rint(table.clip(0, 255)), np.uint8)


def _resampled(plane: Array, old: Format, new: Format) -> Array:
    """The fields of an interlaced frame are kept apart: in each, 4:2:0 chroma lies a quarter off (H.262 6.1.1.8)."""
    import numpy as np
    from PIL import Image

    out = np.empty(new.shapes[1], np.uint8)
    is_interlaced = old.field_order != "progressive" and old.height >= 4
    fields = [(np.s_[0::2], -0.25), (np.s_[1::2], 0.25)] if is_interlaced else [(np.s_[:], 0.0)]
    for lines, field_offset in fields:
        offsets = [
            (field_offset or -0.5 * (format.siting == "top-left"), -0.5 * (format.siting != "centre"))
            for format in (old, new)
        ]
        axes = zip(out[lines].shape, old.chroma_shifts, new.chroma_shifts, *offsets, strict=True)
        (top, bottom), (left, right) = (
            [_PADDING + ((edge << after) + to * after - at * before) / (1 << before) for edge in (0, length)]
            for length, before, after, at, to in axes
        )
        image = Image.fromarray(np.pad(plane[lines], _PADDING, "edge"))
        image = image.resize(out[lines].shape[::-1], Image.Resampling.BICUBIC, (left, top, right, bottom))
        out[lines] = np.asarray(image)
    return out
