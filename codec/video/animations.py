"""Animated GIF, PNG, WebP and AVIF as clips, through Pillow."""

import contextlib
import dataclasses
import io
import itertools
import warnings
from collections.abc import Iterator
from typing import Any

from codec.errors import CodecError
from codec.media.frames import Frame, check_frame_size
from codec.media.salvage import report_damage
from codec.media.timeline import Shown, Stamp, first_slot, slots
from codec.video.conversion import in_ycbcr, on_white
from codec.video.rates import constant_rate
from codec.video.settings import Reading

_TYPES = "GIF", "PNG", "WEBP", "AVIF"
_PREVIEW = 120  # the frames whose delays decide the rate
_SHORTEST, _IN_ITS_PLACE = 0.011, 0.1  # in seconds: browsers show a frame with next to no delay for this long


def is_animation(data: bytes) -> bool:
    with contextlib.suppress(Exception):  # whatever is wrong with it, the reader of pictures will say
        return bool(_opened(data).is_animated)
    return False


def animation_frames(data: bytes, reading: Reading) -> Iterator[Frame]:
    """It is played once. What is clear becomes white."""
    first_few = itertools.islice(_shown(data, dataclasses.replace(reading, partial=True), is_quiet=True), _PREVIEW)
    rate = constant_rate([frame.duration for frame in first_few])
    last = frame = None
    for pixels, _, _ in slots(_shown(data, reading), rate, first_slot(reading.seconds, rate)):
        if frame is None or pixels is not last:
            last, frame = pixels, in_ycbcr(on_white(pixels), reading.subsampling or "4:2:0", reading.matrix)
        yield Frame(frame.planes, dataclasses.replace(frame.format, frame_rate=rate))


def _opened(data: bytes) -> Any:
    from PIL import Image

    Image.init()
    with warnings.catch_warnings(action="ignore"):
        return Image.open(io.BytesIO(data), formats=[name for name in _TYPES if name in Image.OPEN])


def _shown(data: bytes, reading: Reading, is_quiet: bool = False) -> Iterator[Shown[Any]]:
    import numpy as np

    image, time = _opened(data), 0.0
    (width, height), first = image.size, int(bool(image.info.get("default_image")))  # that one is not of the animation
    for number in itertools.count(first):
        try:
            check_frame_size(image.width, image.height, reading.max_pixels)
            with warnings.catch_warnings(action="ignore"):
                image.seek(number)
                check_frame_size(image.width, image.height, reading.max_pixels)
                pixels = np.asarray(image.convert("RGBA"))[:height, :width]
        except CodecError:
            raise
        except Exception as error:  # Pillow's readers raise many kinds
            if number == first or not (isinstance(error, EOFError) or is_quiet):
                report_damage(reading.partial and number > first, f"frame {number + 1} of the animation is damaged")
            return
        delay = min(image.info.get("duration", 0) / 1000, 600)
        duration = delay if delay >= _SHORTEST else _IN_ITS_PLACE
        yield Shown(pixels, time, duration, Stamp(0, time))
        time += duration
