"""From a clip of any kind to its frames."""

import dataclasses
import logging
from collections.abc import Generator, Iterator
from typing import TypeVar

from codec import picture_files
from codec.errors import CodecError
from codec.media.frames import Format, Frame, check_frame_size, uniform
from codec.media.numbered import Pattern
from codec.media.streams import Stream
from codec.media.timeline import first_slot, past_the_end
from codec.media.y4m import read_y4m
from codec.mpeg.pes import MPEG_VIDEO
from codec.mpeg.systems import Multiplex, VideoStream, choose_stream
from codec.video import pyav
from codec.video.animations import animation_frames, is_animation
from codec.video.containers import demultiplexing
from codec.video.conversion import in_ycbcr
from codec.video.settings import Reading
from codec.video.signatures import MOTION_JPEG, Foreign, is_motion_jpeg
from codec.video.sources import LOT, Y4M, Source, kind_of, opened

Item = TypeVar("Item")

_log = logging.getLogger("codec")


def read(
    source: Source,
    *,
    partial: bool = False,
    threads: int | None = None,
    max_pixels: int | None = None,
    start: float | str | None = None,
    stream: int | None = None,
    matrix: str | None = None,
) -> Iterator[Frame]:
    """The frames of a clip, in the order of display. The file is opened for the first, and read as they are taken.

    Args:
        source: A path, the bytes of a file, or a binary file, which may be a pipe. A path such as
            "frames/%04d.png" stands for numbered pictures. One picture is a clip of one frame.
        partial: Conceal damage, and say so to the logger "codec", in place of an error.
        threads: All cores by default. The frames do not depend on it.
        max_pixels: The largest frame to accept; 2**26 pixels by default.
        start: Begin with the frame that is shown at this time: seconds, or text such as "1:02:03.5".
        stream: Which of the file's video streams, from 0.
        matrix: The clip's colour matrix, such as "bt709", in place of what the file says or players assume.

    Raises:
        FormatError: The file is damaged, or is not a clip.
        UnsupportedError: It needs a feature that this version lacks or the extra `video`, or changes its size.
        LimitError: The frames are past the size limits.
        OptionError: There is no such stream, or the start lies past the end.
    """
    return frames_of(source, Reading(bool(partial), threads, max_pixels, start, stream, matrix))


def frames_of(source: Source | Stream, reading: Reading) -> Generator[Frame, None, None]:
    with opened(source) as stream:
        format = None
        for frame in _frames(stream, reading):
            if reading.matrix or (frame.sound and not reading.with_sound):
                format = format or dataclasses.replace(frame.format, matrix=reading.matrix or frame.format.matrix)
                frame = Frame(frame.planes, format, frame.sound if reading.with_sound else None)
            yield frame


def _frames(stream: Stream | Pattern, reading: Reading) -> Iterator[Frame]:
    kind = None if isinstance(stream, Pattern) else kind_of(stream) or _motion_jpeg(stream)
    if kind in (None, Y4M, LOT):
        choose_stream([VideoStream("")], reading.stream)
    if isinstance(stream, Pattern):
        return uniform(_numbered(stream, reading))
    if kind is None:
        data = stream.rest()
        if is_animation(data):
            return animation_frames(data, reading)
        return (_still(data, reading) for data in _from_start([data], reading))
    if kind == Y4M:
        return read_y4m(stream, reading.partial, reading.max_pixels, reading.seconds)
    if kind == LOT:
        from codec.lot.video.decoder import decode_lapped

        return decode_lapped(stream, reading.thread_count, reading.partial, reading.max_pixels, reading.seconds)
    return _recording(stream, kind, reading)


def _motion_jpeg(stream: Stream) -> Foreign | None:
    if not is_motion_jpeg(stream):
        return None
    if not pyav.installed():
        _log.warning("only the first picture is read: Motion JPEG needs %s", pyav.ADVICE)
    return MOTION_JPEG if pyav.installed() else None


def _recording(stream: Stream, kind: str | Foreign, reading: Reading) -> Iterator[Frame]:
    with demultiplexing(stream, kind, reading) as source:
        if source.codec != MPEG_VIDEO:
            from codec.video.other_codecs import OtherVideo

            yield from OtherVideo(source, reading).frames()
            return
        from codec.mpeg.decoder import decode_mpeg
        from codec.mpeg.schedule import schedule

        planned = schedule(
            source.packets(), reading.partial, reading.seconds, source if isinstance(source, Multiplex) else None
        )
        yield from decode_mpeg(planned, reading.thread_count, reading.partial, reading.max_pixels)


def _numbered(pattern: Pattern, reading: Reading) -> Iterator[Frame]:
    for path in _from_start(pattern.files(), reading):
        try:
            frame = _still(path.read_bytes(), reading)
        except CodecError as error:
            raise type(error)(f"{path.name}: {error}") from error
        yield frame


def _from_start(pictures: list[Item], reading: Reading) -> list[Item]:
    if rest := pictures[first_slot(reading.seconds, Format.frame_rate) :]:
        return rest
    raise past_the_end(len(pictures), Format.frame_rate)


def _still(data: bytes, reading: Reading) -> Frame:
    picture = picture_files.read_any(data, reading.thread_count, reading.max_pixels, reading.partial)
    check_frame_size(picture.pixels.shape[1], picture.pixels.shape[0], reading.max_pixels)
    pixels = picture.without_cmyk().stripped().without_alpha().in_8_bits().samples
    return in_ycbcr(pixels, reading.subsampling or "4:2:0", reading.matrix)
