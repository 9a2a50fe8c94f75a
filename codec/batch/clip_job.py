"""What `encode`, `decode` and `info` do with a clip. A picture's job asks here first, so the video code loads late."""

import contextlib
import dataclasses
import itertools
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from codec.batch import paths
from codec.batch.notes import naming
from codec.batch.options import Options, Written
from codec.errors import OptionError
from codec.media.files import stream_atomically
from codec.media.frames import Format, Frame
from codec.media.numbered import Pattern
from codec.media.sound import Track
from codec.settings import Settings as StillSettings
from codec.settings import check_whole
from codec.video.settings import EXPORTS, EXTENSIONS, LOT, Y4M, Reading, Settings
from codec.video.sources import kind_of

PICTURE_OPTIONS = (
    "psnr",
    "score",
    "tune",
    "lossless",
    "max_error",
    "bits",
    "page",
    "restart",
    "progressive",
    "reduce",
    "region",
)
_INDENT = 19  # where `info` prints its values


def is_clip(source: paths.Input) -> bool:
    """False for a file that cannot be opened, which whatever reads it next will report."""
    try:
        if Pattern.of_input(source.path):
            return True
        with source.opened(again=True) as stream, naming(source.path):
            return bool(kind_of(stream))
    except OSError:
        return False


def is_on_disk(path: Path) -> bool:
    return path.is_file() or bool(Pattern.of_input(path))


def is_wanted(source: paths.Input, target: Path, format: str | None, as_clip: bool | None = None) -> bool:
    """Whether a job is a clip's: the input is one, the output's type holds only clips, or `--clip` says so."""
    name = paths.output_type(target, format)
    return bool(as_clip) or name in EXPORTS or EXTENSIONS.get(name, LOT) != LOT or is_clip(source)


def settings_for(format: str, options: Options) -> Settings:
    _check(options)
    chosen = options.quality, options.bitrate, options.preset, options.transform, options.key_interval, options.fps
    return Settings(format, *chosen, options.subsampling, options.threads, options.mpeg, options.b_frames)


def encode(source: paths.Input, target: Path, options: Options) -> Written:
    from codec.video import writing

    name = _output_type(source, target, options.format)
    if name in EXPORTS:
        raise OptionError(
            f"{target}: a clip cannot be written as .{name} by encode, which is for our own codecs; use decode"
        )
    if name not in EXTENSIONS:
        _check(options)
        options.refuse(
            f"does not apply to .{name}",
            "bpp",
            "bitrate",
            "preset",
            "transform",
            "key_interval",
            "fps",
            "subsampling",
            "mpeg",
            "b_frames",
        )
        frames = _Counted(source, options, "coding")
        with naming(source.path):
            length = _write_pictures(target, frames, name, options)
        return Written(length, {"frames": frames.count}, f"{frames.count} pictures")

    settings, frames = settings_for(EXTENSIONS[name], options), _Counted(source, options, "coding")
    with naming(source.path):
        clip = dataclasses.replace(frames.format, frame_rate=settings.new_frame_rate or frames.format.frame_rate)
        if options.bpp:
            bitrate = round(options.bpp * clip.width * clip.height * clip.frame_rate)
            settings = dataclasses.replace(settings, bitrate=bitrate)
        length = _write(target, writing.coded(frames, settings))
    count = frames.count + (frames.pauses if writing.keeps_sound(settings, frames.format) else 0)
    rates = rates_of(clip, count, length)
    summary = f"{count} frames, {rates['kbit_per_second']:.1f} kbit/s, {rates['bpp']:.3f} bpp"
    return Written(length, {"frames": count, **rates}, summary)


def decode(source: paths.Input, target: Path, options: Options) -> Written:
    from codec.video import writing

    name = _output_type(source, target, options.format)
    if EXTENSIONS.get(name, Y4M) != Y4M:
        raise OptionError(
            f"{target}: decode writes a clip as .mp4, .mkv, .y4m or numbered pictures; encode writes .{name}"
        )
    _check(options)
    frames = _Counted(source, options, "decoding")
    with naming(source.path):
        if name in (Y4M, *EXPORTS):
            length = _write(target, writing.coded(frames, Settings(name, threads=options.threads)))
        else:
            length = _write_pictures(target, frames, name, options)
    return Written(length, {"frames": frames.count})


def info_fields(source: paths.Input) -> dict[str, Any]:
    from codec.video.describe import describe

    if Pattern.of_input(source.path):
        raise OptionError(f"{source.path}: numbered pictures have no header; ask about one of them")
    with source.opened() as stream, naming(source.path):
        found = describe(stream)
    clip = found.format
    return {
        "format": found.codec,
        "container": found.container,
        **dataclasses.asdict(clip),
        "frame_rate": str(clip.frame_rate),
        "aspect": clip.aspect and "{}:{}".format(*clip.aspect.as_integer_ratio()),
        "frames": found.frames,
        "seconds": round(float(found.frames / clip.frame_rate), 3),
        "transform": found.transform,
        "preset": found.preset,
        "streams": _Rows({"stream": n, **stream._asdict()} for n, stream in enumerate(found.streams)) or None,
        "sound": _Rows(map(_track_fields, found.sound)) or None,
        "bytes": found.bytes,
        **rates_of(clip, found.frames, found.bytes),
    }


class _Rows(list[dict[str, Any]]):
    """A list of records for JSON, which `info` prints one to a line."""

    def __str__(self) -> str:
        lines = (", ".join(f"{name} {value}" for name, value in row.items() if value is not None) for row in self)
        return ("\n" + " " * _INDENT).join(lines)


def _track_fields(track: Track) -> dict[str, Any]:
    return {name: getattr(track, name) or None for name in ("codec", "sample_rate", "channels", "language")}


def rates_of(clip: Format, frames: int, length: int) -> dict[str, float]:
    bits = 8 * length / max(frames, 1)
    return {
        "kbit_per_second": round(bits * clip.frame_rate / 1000, 1),
        "bpp": round(bits / clip.width / clip.height, 4),
    }


class _Counted:
    """Frames that show their progress."""

    def __init__(self, source: paths.Input, options: Options, description: str) -> None:
        self._frames, self._format, self.count = _read(source, options), list[Format](), 0
        self.pauses = 0
        """The frames that an output with sound adds."""
        self._description, self._counting = description, options.reporter.counting

    @property
    def format(self) -> Format:
        if not self._format:
            first = next(self._frames)
            self._frames, self._format = itertools.chain([first], self._frames), [first.format]
        return self._format[0]

    def __iter__(self) -> Iterator[Frame]:
        for frame in self._counting(self._frames, self._description, "frames"):
            self.count += 1
            self.pauses += frame.sound.span - 1 if frame.sound else 0
            yield frame


def _output_type(source: paths.Input, target: Path, format: str | None) -> str:
    """The extension that names the output's type, once it is clear that the output can be written."""
    name, suffix = paths.output_type(target, format), target.suffix[1:].lower()
    if suffix in (*EXTENSIONS, *EXPORTS) and EXTENSIONS.get(suffix, suffix) != EXTENSIONS.get(name, name):
        raise OptionError(f"--format {format} contradicts the extension of {target}")
    paths.check_output(target, [source.path])
    written, read = Pattern.of(target), Pattern.of_input(source.path)
    if written and name not in EXTENSIONS and source.path.parent.is_dir():
        is_shared = source.path.parent.samefile(written.folder)
        names = [path.name for path in read.folder.iterdir() if read.number_of(path.name) is not None] if read else []
        if is_shared and any(written.number_of(name) for name in names or [source.path.name]):
            raise OptionError(f"{target}: the output would replace its own input")
    return name


def _check(options: Options) -> None:
    options.refuse("does not apply to video", *PICTURE_OPTIONS)
    StillSettings(quality=options.quality, bpp=options.bpp)
    _reading(options)
    if options.bpp and options.bitrate:
        raise OptionError("bpp and bitrate contradict each other: give only one")


def _reading(options: Options) -> Reading:
    check_whole("the number of frames", options.frames, 1, sys.maxsize)
    where = options.start, options.stream, options.matrix, options.subsampling
    return Reading(options.partial, options.threads, options.max_pixels, *where, with_sound=not options.no_audio)


def _read(source: paths.Input, options: Options) -> Iterator[Frame]:
    from codec.video.reading import frames_of

    reading = _reading(options)
    if Pattern.of_input(source.path):
        yield from itertools.islice(frames_of(source.path, reading), options.frames)
    else:
        with source.opened() as stream, contextlib.closing(frames_of(stream, reading)) as frames:
            yield from itertools.islice(frames, options.frames)


def _write(target: Path, pieces: Iterable[bytes]) -> int:
    from codec.video import writing

    if target == paths.STANDARD:
        return writing.write_pieces(sys.stdout.buffer, pieces)
    return stream_atomically(target, pieces)


def _write_pictures(target: Path, frames: Iterable[Frame], name: str, options: Options) -> int:
    from codec.video import writing

    if pattern := Pattern.of(target):
        return writing.write_pictures(pattern, frames, name, options.quality, options.threads)
    pictures = writing.pictures(frames, name, options.quality, options.threads)
    if target == paths.STANDARD:
        return _write(target, pictures)
    first, *more = itertools.islice(pictures, 2)
    if more:
        numbered = f"{target.stem}-%04d{target.suffix}"
        raise OptionError(f"{target}: a clip needs a name for each frame, such as {numbered}; or use .y4m")
    return _write(target, [first])
