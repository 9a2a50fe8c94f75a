"""Video against FFmpeg. Every codec is set to the PSNR that FFmpeg's best MPEG-2 has at a quantiser scale of 4."""

import bisect
import collections
import dataclasses
import functools
import io
import itertools
import math
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple, Self

import av
import numpy as np

from codec import video
from codec.cli.console import print_table
from codec.measure.video import Clip
from codec.measure.video_peers import PEERS, ffmpeg_encode
from codec.metrics.bjontegaard import bd_rate
from codec.metrics.squared_error import squared_error
from codec.video.settings import MPEG_KEY_INTERVAL
from tools.bench.common import peak_memory, race, second_thread
from tools.train.clips import ACTIONS, filmed

PATHS = {"MPEG-2": {"format": "m2v"}, "fast": {"preset": "fast"}, "balanced": {"preset": "balanced"}}

_FFMPEG, _SCALE = PEERS["mpeg2"], 4
_LONG, _VERY_LONG = 120, 2000  # frames

_ENCODE = "import codec; codec.video.write(job[1], codec.video.read(job[0]), threads=2, **job[2])"
_DECODE = "import codec; sum(1 for _ in codec.video.read(job[1], threads=2))"
_FFMPEG_ENCODE = f"""
from codec import video
from codec.measure.video_peers import PEERS
open(job[1], "wb").writelines(PEERS["mpeg2"].encode(video.read(job[0]), {_SCALE}, {MPEG_KEY_INTERVAL}))
"""
_FFMPEG_DECODE = "import av; sum(1 for _ in av.open(job[1]).decode(video=0))"


class Subject(NamedTuple):
    name: str
    frames: list[video.Frame]
    theirs: bytes
    options: dict[str, dict]
    """For each of `PATHS`."""

    @classmethod
    def of(cls, name: str, frames: list[video.Frame]) -> Self:
        theirs = _ffmpeg_encode(frames)
        goal = psnr_of(frames, _FFMPEG.decode(io.BytesIO(theirs)))
        if psnr_of(video.read(theirs), _FFMPEG.decode(io.BytesIO(theirs))) < 55:
            raise SystemExit(f"{name}: the two decoders disagree")

        def matched(options: dict) -> dict:
            def psnr_at(quality: int) -> float:
                return psnr_of(frames, video.read(encoded(frames, quality=quality, **options)))

            if (quality := bisect.bisect_left(range(101), goal, 1, key=psnr_at)) > 100:
                raise SystemExit(f"{name}: the round trip failed with {options}")
            return {**options, "quality": quality}

        options = {path: matched({**options, "key_interval": MPEG_KEY_INTERVAL}) for path, options in PATHS.items()}
        return cls(name, frames, theirs, options)

    def lengthened(self, count: int) -> Iterator[video.Frame]:
        """Played forwards and backwards."""
        return itertools.islice(itertools.cycle(self.frames + self.frames[-2:0:-1]), count)


def load_clips(paths: list[Path], photos: list[np.ndarray]) -> list[Subject]:
    """The first frames of those that MPEG-2 can hold. With no paths, a clip is made from the first photograph."""
    files = [file for path in paths for file in (sorted(path.glob("*.y4m")) if path.is_dir() else [path])]
    clips = {file.stem: list(Clip(file, MPEG_KEY_INTERVAL, _LONG).frames()) for file in files}
    if not paths:
        clips["generated"] = list(map(video.from_rgb, filmed(photos[0], ACTIONS["handheld"], (288, 352), 30, seed=0)))
    return [Subject.of(*clip) for clip in clips.items() if clip[1][0].format.subsampling in _FFMPEG.subsamplings]


def speed(clips: list[Subject]) -> None:
    """Video on one thread, at equal PSNR. MPEG-2: time over FFmpeg's. Lapped: time over our MPEG-2's."""
    rows = []
    for name, frames, theirs, options in clips:
        encoders = [functools.partial(encoded, frames, threads=1, **chosen) for chosen in options.values()]
        decoders = [functools.partial(_decode, encode(), threads=1) for encode in encoders]
        ffmpeg, mpeg, *lapped = race([functools.partial(_ffmpeg_encode, frames), *encoders], 7)
        encoding = mpeg / ffmpeg, *(lapped / mpeg)
        same_stream = functools.partial(_ffmpeg_decode, theirs), functools.partial(_decode, theirs, threads=1)
        ffmpeg, ours, mpeg, *lapped = race([*same_stream, *decoders], 25)
        rows.append([name, *(f"{ratio:.2f}x" for ratio in (*encoding, ours / ffmpeg, *(lapped / mpeg)))])
    print_table(["", *(f"{verb} {path}" for verb in ("encode", "decode") for path in PATHS)], rows)


def threads(clips: list[Subject]) -> None:
    """How many times as fast two threads are as one, on 120 frames of the largest clip."""
    clip, rows = _largest(clips), []
    frames = list(clip.lengthened(_LONG))
    for path, options in clip.options.items():
        data = encoded(frames, threads=1, **options)
        if encoded(frames, threads=2, **options) != data:
            raise SystemExit(f"{path}: two threads gave other bytes")
        jobs = {functools.partial(encoded, frames, **options): 5, functools.partial(_decode, data): 20}
        rows.append([path, *(f"{ratio:.2f}x" for job in jobs.items() for ratio in second_thread(*job))])
    print_table([clip.name, "encode", "two separate calls", "decode", "two separate calls"], rows)


def memory(clips: list[Subject]) -> None:
    """The whole process's peak memory for 1,200 frames of the largest clip: over that for 120, and over FFmpeg's."""
    clip, peaks = _largest(clips), collections.defaultdict(list)
    programs = {"FFmpeg": (_FFMPEG_ENCODE, _FFMPEG_DECODE)} | dict.fromkeys(PATHS, (_ENCODE, _DECODE))
    with tempfile.TemporaryDirectory() as folder:
        raw, coded = str(Path(folder, "raw.y4m")), str(Path(folder, "coded"))
        for count in _LONG, 10 * _LONG:
            video.write(raw, clip.lengthened(count))
            for path, pair in programs.items():
                job = raw, coded, {"format": "lot"} | clip.options.get(path, {})
                peaks[path].append(np.array([peak_memory(program, job) for program in pair]))
    rows = []
    for path, (short, long) in peaks.items():
        columns = zip(long / 2**20, long / short, long / peaks["FFmpeg"][1], strict=True)
        rows.append([path, *(cell for a, b, c in columns for cell in (f"{a:.0f} MiB", f"{b:.2f}x", f"{c:.2f}x"))])
    print_table([clip.name, "encode", "over 120", "over FFmpeg", "decode", "over 120", "over FFmpeg"], rows)


def interlace(clips: list[Subject]) -> None:
    """Our MPEG-2's bits against FFmpeg's best with field tools, at equal PSNR. Frames are woven in pairs."""
    rows = []
    for clip in clips:
        frames = [_woven(*pair) for pair in zip(clip.frames[::2], clip.frames[1::2], strict=False)]
        curves = [[encoded(frames, format="m2v", quality=quality, threads=1) for quality in (20, 50, 80, 94)]]
        for scan in 0, 1:
            tools = {"flags": "+ildct+ilme", "alternate_scan": scan}
            options = (_FFMPEG.options(scale, MPEG_KEY_INTERVAL) | tools for scale in _FFMPEG.sweep)
            curves.append([b"".join(ffmpeg_encode(frames, _FFMPEG.encoder, each)) for each in options])
        ours, *theirs = (
            [(len(data), psnr_of(frames, _FFMPEG.decode(io.BytesIO(data)))) for data in files] for files in curves
        )
        rows.append([clip.name, *(f"{bd_rate(anchor, ours):+.1f}%" for anchor in theirs)])
    print_table(["", "against its zigzag scan", "against its alternate scan"], rows)


def seeking(clips: list[Subject]) -> None:
    """The time to read the last second of 2,000 frames of the smallest clip, over that to read them all."""
    clip, rows = min(clips, key=lambda clip: clip.frames[0].planes[0].size), []
    rate = clip.frames[0].format.frame_rate
    first = _VERY_LONG - round(rate)
    for kind in "lot", "m2v", "mpg", "ts":
        data = encoded(clip.lengthened(_VERY_LONG), format=kind)
        start = float(first / rate)
        if psnr_of(video.read(data, start=start), itertools.islice(video.read(data), first, None)) != math.inf:
            raise SystemExit(f"{kind}: a start gave other frames")
        last, whole = race([functools.partial(_decode, data, 1, each) for each in (start, None)], 5)
        rows.append([kind, f"{last / whole:.3f}x"])
    print_table([clip.name, "the last second"], rows)


def _woven(top: video.Frame, bottom: video.Frame) -> video.Frame:
    planes = tuple(plane.copy() for plane in top.planes)
    for own, other in zip(planes, bottom.planes, strict=True):
        own[1::2] = other[1::2]
    return video.Frame(planes, dataclasses.replace(top.format, field_order="top-first"))


def _largest(clips: list[Subject]) -> Subject:
    return max(clips, key=lambda clip: (clip.frames[0].planes[0].size, len(clip.frames)))


def encoded(frames: Iterable[video.Frame], **options: object) -> bytes:
    video.write(file := io.BytesIO(), frames, **options)
    return file.getvalue()


def _decode(data: bytes, threads: int, start: float | None = None) -> int:
    return sum(1 for _ in video.read(data, threads=threads, start=start))


def _ffmpeg_encode(frames: list[video.Frame]) -> bytes:
    return b"".join(_FFMPEG.encode(frames, _SCALE, MPEG_KEY_INTERVAL))


def _ffmpeg_decode(data: bytes) -> int:
    """The bare decoder: opening a container would decode some frames twice."""
    decoder = av.CodecContext.create(_FFMPEG.encoder, "r")
    decoder.thread_count = 1
    return sum(len(decoder.decode(packet)) for packet in [*decoder.parse(data), *decoder.parse(None), None])


def psnr_of(first: Iterable[video.Frame], second: Iterable[video.Frame]) -> float:
    error = samples = 0
    for one, other in zip(first, second, strict=True):
        error += sum(map(squared_error, one.planes, other.planes))
        samples += sum(plane.size for plane in one.planes)
    return 10 * math.log10(255**2 * samples / error) if error else math.inf
