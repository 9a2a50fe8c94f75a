"""From frames to a clip of any kind."""

import dataclasses
import functools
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
from codec.media.sound import Track
from codec.media.timeline import previewed
from codec.media.y4m import write_y4m
from codec.runtime.threads import thread_count
from codec.video.conversion import converted, matrix_of, to_rgb
from codec.video.settings import EXPORTS, EXTENSIONS, FORMATS, LOT, PROGRAM, TRANSPORT, Y4M, Settings
from codec.video.sound import Carrier, SoundQueues

_JPEG_QUALITY = 95
_WITH_SOUND = LOT, PROGRAM, TRANSPORT, *EXPORTS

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
    mpeg: int | None = None,
    b_frames: int | None = None,
    audio: bool = True,
) -> int:
    """Code frames as they come, and return the bytes written. A file at a path appears whole or not at all.

    Args:
        target: A path or a binary file, which may be a pipe. A path such as "frames/%04d.png" gives numbered
            pictures, from 1 on; of the options, only `quality` and `threads` apply to them.
        frames: From `read` or `from_rgb`, or your own. The first one's format is the clip's.
        format: "lot", "m1v", "m2v", "mpg", "ts" or "y4m"; or with PyAV, "mp4" or "mkv". By default the path's
            extension, and for a file "lot".
        quality: From 1 to 100; 75 by default.
        bitrate: In place of `quality`: bits a second, as a number or as text such as "1500k".
        preset: "fast", "balanced" (the default) or "best". MPEG has one encoder for all three.
        transform: For `.lot`, a stored bank of 8 to 16 channels a side; "genlot-8-2" by default.
        key_interval: The most frames from one key picture to the next; 15 for MPEG and 64 for `.lot` by default.
        frame_rate: Replaces the clip's. The clip then plays faster or slower, and loses its sound.
        subsampling: Converts to "4:2:0", "4:2:2", "4:4:4" or "grey". By default it is kept if the format can.
        threads: All cores by default. The bytes of our own formats do not depend on it.
        mpeg: For "mpg" and "ts": 1 for MPEG-1, or 2, the default.
        b_frames: For MPEG: the most B pictures in a row, from 0 to 7. By default 2, and 4 in calm scenes.
        audio: Whether to keep the sound that the frames carry.

    Raises:
        CodecError: A frame or an option cannot be used, or the bit rate is out of reach.
    """
    if not isinstance(frames, Iterable):
        raise CodecError(f"expected frames, not {type(frames).__name__}")
    if format is not None and not isinstance(format, str):
        raise OptionError(f"format must be one of {', '.join(FORMATS)}, not {format!r}")
    options = (
        quality,
        bitrate,
        preset,
        transform,
        key_interval,
        frame_rate,
        subsampling,
        threads,
        mpeg,
        b_frames,
        bool(audio),
    )
    if isinstance(target, str | os.PathLike):
        path = Path(target)
        name = format or path.suffix[1:].lower()
        if name not in (*EXTENSIONS, *EXPORTS) and (pattern := Pattern.of(path)):
            if any(option is not None for option in (*options[1:7], mpeg, b_frames)):
                raise OptionError("only quality and threads apply to numbered pictures")
            return write_pictures(pattern, frames if audio else _silent(frames), name, quality, threads)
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
        raise OptionError(
            f"frames cannot be written as .{name}; decode to .mp4, .y4m or .png, or encode to .lot or .mpg"
        )
    is_jpeg = kind in ("JPEG", "MPO")
    if quality is not None and not is_jpeg:
        raise OptionError(f"quality does not apply to .{name}")
    settings = still.Settings("jpeg", _JPEG_QUALITY if quality is None else quality, threads=threads)
    for number, frame in enumerate(uniform(frames)):
        if frame.sound and not number:
            _log.warning("pictures cannot hold sound, so the audio is skipped")
        pixels = to_rgb(frame)
        picture = Picture(pixels.reshape(*pixels.shape[:2], -1))
        yield api.encode_with(picture, settings) if is_jpeg else picture_bytes(picture, kind)


def coded(frames: Iterable[Frame], settings: Settings, step: float | None = None) -> Iterator[bytes]:
    """The file, in pieces. A `step` replaces that of the quality."""
    head, checked = previewed(uniform(frames), 1, lambda _: 0)
    format, tracks = _fitted(head[0].format, settings), _tracks_kept(head.pop(), settings)
    fitted, threads = (converted(frame, format) for frame in checked), thread_count(settings.threads)
    if settings.format == Y4M:
        yield from write_y4m(fitted)
        return
    check_frame_size(format.width, format.height, format.width * format.height)
    if settings.format in EXPORTS:
        from codec.video.exporting import carrier_for, exported

        sound = SoundQueues(tracks, carrier_for(settings.format))
        yield from exported(sound.tap(fitted, format.frame_rate), format, sound, settings.format, threads)
    elif settings.format == LOT:
        from codec.lot.video.encoder import LappedEncoder
        from codec.lot.video.syntax import VideoHeader

        preset = settings.preset or still.DEFAULT_PRESET
        header = VideoHeader(format, settings.transform or still.DEFAULT_TRANSFORM, preset, has_trees=preset != "fast")
        encoder = LappedEncoder(header, step or settings.step, settings.bits_a_second, settings.longest_group, threads)
        sound = SoundQueues(tracks)
        yield from encoder.encode(sound.tap(fitted, format.frame_rate), sound.tracks, sound.take)
    else:
        yield from _mpeg(fitted, format, tracks, settings, step or settings.step)


def _mpeg(
    frames: Iterable[Frame], format: Format, tracks: tuple[Track, ...], settings: Settings, step: float
) -> Iterator[bytes]:
    from codec.mpeg import muxing, program_writer, transport_writer
    from codec.mpeg.encoder import MpegEncoder, Targets
    from codec.mpeg.profiles import frame_rate_for

    can_carry = (program_writer if settings.format == PROGRAM else transport_writer).can_carry
    carrier = Carrier(
        functools.partial(can_carry, is_mpeg2=settings.is_mpeg2), "mp2", muxing.MOST_TRACKS, muxing.EARLIEST_SOUND
    )
    sound, rate = SoundQueues(tracks, carrier), frame_rate_for(format.frame_rate, settings.is_mpeg2)
    frames = sound.tap(frames, format.frame_rate)
    if rate != format.frame_rate:
        how = "repeated" if rate > format.frame_rate else "dropped"
        _log.warning(
            "MPEG-%d has no rate of %s, so frames are %s to give %s a second",
            1 + settings.is_mpeg2,
            format.frame_rate,
            how,
            rate,
        )
        frames = _resampled(frames, rate / format.frame_rate)
    targets = Targets(step, settings.bits_a_second, settings.longest_group, settings.b_frames)
    encoder = MpegEncoder(
        dataclasses.replace(format, frame_rate=rate), settings.is_mpeg2, targets, thread_count(settings.threads)
    )
    contents = muxing.Contents(encoder.sequence, encoder.encode(frames), sound.tracks, sound.queues)
    if settings.format == PROGRAM:
        return program_writer.program_stream(contents)
    if settings.format == TRANSPORT:
        return transport_writer.transport_stream(contents)
    return (picture.data for picture in contents.pictures)


def _resampled(frames: Iterable[Frame], ratio: Fraction) -> Iterator[Frame]:
    """`ratio` times as many frames, each as near to its own time as can be."""
    count = 0
    for number, frame in enumerate(frames, 1):
        due = max(int(number * ratio + Fraction(1, 2)), 1)
        yield from itertools.repeat(frame, due - count)
        count = due


def _silent(frames: Iterable[Frame]) -> Iterator[Frame]:
    return (Frame(frame.planes, frame.format) for frame in uniform(frames))


def keeps_sound(settings: Settings, format: Format) -> bool:
    return settings.format in _WITH_SOUND and settings.new_frame_rate in (None, format.frame_rate)


def _tracks_kept(first: Frame, settings: Settings) -> tuple[Track, ...]:
    if not (first.sound and settings.audio):
        return ()
    if keeps_sound(settings, first.format):
        return first.sound.tracks
    if settings.format in _WITH_SOUND:
        _log.warning("the new frame rate changes the clip's speed, so the sound is dropped")
    else:
        _log.warning(".%s cannot hold sound, so the audio is skipped", settings.format)
    return ()


def _fitted(format: Format, settings: Settings) -> Format:
    """What the output can hold of a format. What it cannot is named in a note."""
    subsampling, is_mpeg1 = settings.subsampling or format.subsampling, settings.is_mpeg and not settings.is_mpeg2
    if subsampling not in settings.subsamplings:
        _log.warning(".%s cannot hold %s, so the frames are converted to 4:2:0", settings.format, subsampling)
        subsampling = "4:2:0"
    if settings.is_mpeg and format.full_range:
        _log.warning("MPEG has only the limited range, so the samples are scaled to it")
    if (is_mpeg1 or settings.format == Y4M) and matrix_of(format) != matrix_of(
        dataclasses.replace(format, matrix=None)
    ):
        name = "MPEG-1" if is_mpeg1 else "Y4M"
        _log.warning("%s cannot say that the colour matrix is %s; read it with --matrix %s", name, *[format.matrix] * 2)
    is_resampled = subsampling != format.subsampling
    return dataclasses.replace(
        format,
        subsampling=subsampling,
        frame_rate=settings.new_frame_rate or format.frame_rate,
        full_range=format.full_range and not settings.is_mpeg,
        siting=("centre" if is_mpeg1 else "left") if is_resampled else format.siting,
    )
