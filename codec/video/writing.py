"""From frames to a clip of any kind."""

import dataclasses
import io
import itertools
import logging
import os
from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import IO

from codec import api
from codec import settings as still
from codec.errors import CodecError, OptionError
from codec.media.files import stream_atomically, write_atomically
from codec.media.frames import Format, Frame, check_frame_size, uniform
from codec.media.numbered import Pattern
from codec.media.y4m import write_y4m
from codec.runtime.threads import thread_count
from codec.video.conversion import converted, matrix_of, to_rgb
from codec.video.settings import EXTENSIONS, FORMATS, LOT, MPEG1, PROGRAM, Y4M, Settings

_JPEG_QUALITY = 95

_log = logging.getLogger("codec")


def write(
    target: str | os.PathLike[str] | IO[bytes],
    frames: Iterable[Frame],
    *,
    format: str | None = None,
    quality: int | None = None,
    bitrate: float | str | None = None,
    preset: str | None = None,
    transform: str | None = None,
    key_interval: int | None = None,
    frame_rate: Fraction | float | str | None = None,
    subsampling: str | None = None,
    threads: int | None = None,
) -> int:
    """Code frames as they come, and return the bytes written. A file at a path appears whole or not at all.

    Args:
        target: A path or a binary file, which may be a pipe. A path such as "frames/%04d.png" gives numbered
            pictures, from 1 on; of the options, only `quality` and `threads` apply to them.
        frames: From `read` or `from_rgb`, or your own. The first one's format is the clip's.
        format: "lot", "m1v", "m2v", "mpg" or "y4m". By default the path's extension, and for a file "lot".
        quality: From 1 to 100; 75 by default.
        bitrate: In place of `quality`: bits a second, as a number or as text such as "1500k".
        preset: "fast", "balanced" (the default) or "best". MPEG has one encoder for all three.
        transform: For `.lot`, a stored bank of 8 to 16 channels a side; "genlot-8-2" by default.
        key_interval: The most frames from one key picture to the next; 15 for MPEG and 64 for `.lot` by default.
        frame_rate: Replaces the clip's. No frame is added or dropped.
        subsampling: Converts to "4:2:0", "4:2:2", "4:4:4" or "grey". By default it is kept if the format can.
        threads: All cores by default. The bytes do not depend on it.

    Raises:
        CodecError: A frame or an option cannot be used, or the bit rate is out of reach.
    """
    if not isinstance(frames, Iterable):
        raise CodecError(f"expected frames, not {type(frames).__name__}")
    if format is not None and not isinstance(format, str):
        raise OptionError(f"format must be one of {', '.join(FORMATS)}, not {format!r}")
    options = quality, bitrate, preset, transform, key_interval, frame_rate, subsampling, threads
    if isinstance(target, str | os.PathLike):
        path = Path(target)
        name = format or path.suffix[1:].lower()
        if name not in EXTENSIONS and (pattern := Pattern.of(path)):
            if any(option is not None for option in options[1:-1]):
                raise OptionError("only quality and threads apply to numbered pictures")
            return write_pictures(pattern, frames, name, quality, threads)
        return stream_atomically(path, coded(frames, Settings(EXTENSIONS.get(name, name), *options)))
    if not hasattr(target, "write") or isinstance(target, io.TextIOBase):
        raise CodecError(f"expected a path or a binary file, not {type(target).__name__}")
    return write_pieces(target, coded(frames, Settings(EXTENSIONS.get(format or LOT, format or LOT), *options)))


def write_pieces(file: IO[bytes], pieces: Iterable[bytes]) -> int:
    length = 0
    for piece in pieces:
        done = 0
        while done < len(piece):  # an unbuffered pipe may take only a part
            count = file.write(piece[done:])
            done = len(piece) if count is None else done + count
        length += done
    return length


def write_pictures(
    pattern: Pattern, frames: Iterable[Frame], name: str, quality: int | None, threads: int | None
) -> int:
    length = 0
    for number, data in enumerate(pictures(frames, name, quality, threads), 1):
        write_atomically(pattern.path(number), data)
        length += len(data)
    return length


def pictures(frames: Iterable[Frame], name: str, quality: int | None, threads: int | None) -> Iterator[bytes]:
    """Each frame as a file of the type with the extension `name`."""
    from codec.media.picture import Picture
    from codec.media.writing import picture_bytes, picture_type

    if not (kind := picture_type(name)):
        raise OptionError(f"frames cannot be written as .{name}; decode to .y4m or .png, or encode to .lot or .mpg")
    is_jpeg = kind in ("JPEG", "MPO")
    if quality is not None and not is_jpeg:
        raise OptionError(f"quality does not apply to .{name}")
    settings = still.Settings("jpeg", _JPEG_QUALITY if quality is None else quality, threads=threads)
    for pixels in map(to_rgb, uniform(frames)):
        picture = Picture(pixels.reshape(*pixels.shape[:2], -1))
        yield api.encode_with(picture, settings) if is_jpeg else picture_bytes(picture, kind)


def coded(frames: Iterable[Frame], settings: Settings, step: float | None = None) -> Iterator[bytes]:
    """The file, in pieces. A `step` replaces that of the quality."""
    checked = uniform(frames)
    first = next(checked)
    format = _fitted(first.format, settings)
    fitted = (converted(frame, format) for frame in itertools.chain([first], checked))
    if settings.format == Y4M:
        yield from write_y4m(fitted)
        return
    check_frame_size(format.width, format.height, format.width * format.height)
    targets = step or settings.step, settings.bits_a_second, settings.longest_group, thread_count(settings.threads)
    if settings.format == LOT:
        from codec.lot.video.encoder import LappedEncoder
        from codec.lot.video.syntax import VideoHeader

        choices = settings.transform or still.DEFAULT_TRANSFORM, settings.preset or still.DEFAULT_PRESET
        yield from LappedEncoder(VideoHeader(format, *choices), *targets).encode(fitted)
        return

    from codec.mpeg.encoder import MpegEncoder
    from codec.mpeg.program import program_stream

    encoder = MpegEncoder(format, settings.format != MPEG1, *targets)
    if settings.format == PROGRAM:
        yield from program_stream(encoder.encode(fitted), encoder.sequence)
    else:
        yield from (picture.data for picture in encoder.encode(fitted))


def _fitted(format: Format, settings: Settings) -> Format:
    """What the output can hold of a format. What it cannot is named in a note."""
    subsampling, is_mpeg = settings.subsampling or format.subsampling, settings.format not in (LOT, Y4M)
    if subsampling not in settings.subsamplings:
        _log.warning(".%s cannot hold %s, so the frames are converted to 4:2:0", settings.format, subsampling)
        subsampling = "4:2:0"
    if is_mpeg and format.full_range:
        _log.warning("MPEG has only the limited range, so the samples are scaled to it")
    if settings.format in (MPEG1, Y4M) and matrix_of(format) != matrix_of(dataclasses.replace(format, matrix=None)):
        _log.warning(".%s cannot say that the colour matrix is %s", settings.format, format.matrix)
    is_resampled = subsampling != format.subsampling
    return dataclasses.replace(
        format,
        subsampling=subsampling,
        frame_rate=settings.new_frame_rate or format.frame_rate,
        full_range=format.full_range and not is_mpeg,
        siting=("centre" if settings.format == MPEG1 else "left") if is_resampled else format.siting,
    )
