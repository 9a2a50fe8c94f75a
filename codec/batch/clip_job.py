"""What `encode`, `decode` and `info` do with a clip."""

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
from codec.runtime.threads import thread_count
from codec.settings import Settings as StillSettings
from codec.settings import pixel_limit
from codec.video import writing
from codec.video.describe import describe
from codec.video.reading import frames_of
from codec.video.settings import EXTENSIONS, LOT, Y4M, Settings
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


def is_clip(source: paths.Input) -> bool:
    """A file that cannot be opened is reported by whatever reads it next."""
    try:
        if Pattern.of_input(source.path):
            return True
        with source.opened(again=True) as stream, naming(source.path):
            return bool(kind_of(stream))
    except OSError:
        return False


def is_on_disk(path: Path) -> bool:
    return path.is_file() or bool(Pattern.of_input(path))


def is_wanted(source: paths.Input, target: Path, format: str | None) -> bool:
    """For a clip, and for one picture that goes into a type that holds only clips."""
    return EXTENSIONS.get(paths.output_type(target, format), LOT) != LOT or is_clip(source)


def settings_for(format: str, options: Options) -> Settings:
    _check(options)
    chosen = options.quality, options.bitrate, options.preset, options.transform, options.key_interval, options.fps
    return Settings(format, *chosen, options.subsampling, options.threads)


def encode(source: paths.Input, target: Path, options: Options) -> Written:
    name = _output_type(source, target, options.format)
    if name not in EXTENSIONS:
        _check(options)
        options.refuse(
            f"does not apply to .{name}", "bpp", "bitrate", "preset", "transform", "key_interval", "fps", "subsampling"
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
    rates = rates_of(clip, frames.count, length)
    summary = f"{frames.count} frames, {rates['kbit_per_second']:.1f} kbit/s, {rates['bpp']:.3f} bpp"
    return Written(length, {"frames": frames.count, **rates}, summary)


def decode(source: paths.Input, target: Path, options: Options) -> Written:
    name = _output_type(source, target, options.format)
    if EXTENSIONS.get(name, Y4M) != Y4M:
        raise OptionError(f"{target}: decode writes a clip as .y4m or numbered pictures; encode writes .{name}")
    frames = _Counted(source, options, "decoding")
    with naming(source.path):
        if name == Y4M:
            length = _write(target, writing.coded(frames, Settings(Y4M)))
        else:
            length = _write_pictures(target, frames, name, options)
    return Written(length, {"frames": frames.count})


def info_fields(source: paths.Input) -> dict[str, Any]:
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
        "bytes": found.bytes,
        **rates_of(clip, found.frames, found.bytes),
    }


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
            yield frame


def _output_type(source: paths.Input, target: Path, format: str | None) -> str:
    """The output is checked too."""
    name, suffix = paths.output_type(target, format), target.suffix[1:].lower()
    if suffix in EXTENSIONS and EXTENSIONS[suffix] != EXTENSIONS.get(name):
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
    pixel_limit(options.max_pixels)
    if options.bpp and options.bitrate:
        raise OptionError("bpp and bitrate contradict each other: give only one")


def _read(source: paths.Input, options: Options) -> Iterator[Frame]:
    pixel_limit(options.max_pixels)
    how = options.partial, thread_count(options.threads), options.max_pixels, options.subsampling
    if Pattern.of_input(source.path):
        yield from frames_of(source.path, *how)
    else:
        with source.opened() as stream:
            yield from frames_of(stream, *how)


def _write(target: Path, pieces: Iterable[bytes]) -> int:
    if target == paths.STANDARD:
        return writing.write_pieces(sys.stdout.buffer, pieces)
    return stream_atomically(target, pieces)


def _write_pictures(target: Path, frames: Iterable[Frame], name: str, options: Options) -> int:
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
