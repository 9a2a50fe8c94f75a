"""Clips through our video codecs and their rivals. A clip is read again for each use, and files go to disk."""

import dataclasses
import itertools
import logging
import math
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, NamedTuple, Protocol

import numpy as np

from codec import video
from codec.lot.video.reconstruction import video_basis
from codec.measure.codecs import Lot, Named, Point, blaming
from codec.measure.sweep import Curve
from codec.media.frames import Frame
from codec.metrics.squared_error import squared_error
from codec.metrics.structure import ms_ssim
from codec.mpeg.headers import FRAME_RATES
from codec.video.settings import LOT, MPEG2, Settings, step_for_quality
from codec.video.writing import coded

_MS_SSIM_EVERY = 5

_log = logging.getLogger("codec")


class VideoCodec(Named, Protocol):
    """Works on one thread."""

    @property
    def sweep(self) -> tuple[float, ...]:
        """The settings of a rate-distortion curve, from the smallest file to the largest."""

    @property
    def settings(self) -> Sequence[float]:
        """Every setting that a search may try, in the same order."""

    @property
    def subsamplings(self) -> tuple[str, ...]: ...

    def encode(self, frames: Iterable[Frame], setting: float, key_interval: int) -> Iterator[bytes]: ...

    def decode(self, file: IO[bytes]) -> Iterator[Frame]: ...


@dataclasses.dataclass(frozen=True)
class Ours:
    """MPEG-2; or with a preset, lapped video."""

    preset: str | None = None
    transform: str | None = None
    sweep = 8, 20, 40, 65, 82, 92, 96
    settings = tuple(fifths / 5 for fifths in range(5, 501))

    @property
    def name(self) -> str:
        return Lot(self.preset, self.transform).name if self.preset else "lapcodec-mpeg2"

    @property
    def title(self) -> str:
        return Lot(self.preset, self.transform).title if self.preset else "lapcodec MPEG-2"

    @property
    def subsamplings(self) -> tuple[str, ...]:
        return self._settings(None).subsamplings

    def encode(self, frames: Iterable[Frame], setting: float, key_interval: int) -> Iterator[bytes]:
        """The setting is a quality, which may have a fraction."""
        settings = self._settings(key_interval)
        return coded(frames, settings, step_for_quality(setting, settings.format))

    def decode(self, file: IO[bytes]) -> Iterator[Frame]:
        return video.read(file, threads=1)

    def _settings(self, key_interval: int | None) -> Settings:
        format = LOT if self.preset else MPEG2
        return Settings(format, None, None, self.preset, self.transform, key_interval, threads=1)


def lapped(presets: Sequence[str], transforms: Sequence[str]) -> list[Ours]:
    """Each preset with each transform. They are checked, so that a bad one stops a run before it starts."""
    banks: list[str | None] = [*transforms] if transforms else [None]
    codecs = [Ours(preset, bank) for preset in presets for bank in banks]
    for codec in codecs:
        Settings(preset=codec.preset, transform=codec.transform)
    for transform in transforms:
        video_basis(transform)
    return codecs


class Clip(NamedTuple):
    path: Path
    key_interval: int
    most_frames: int | None = None

    def frames(self) -> Iterator[Frame]:
        """Labelled with a frame rate and a range that every codec has, so that all code the same samples."""
        for frame in itertools.islice(video.read(self.path, threads=1), self.most_frames):
            rate = min(FRAME_RATES, key=lambda rate: abs(rate - frame.format.frame_rate))
            yield Frame(frame.planes, dataclasses.replace(frame.format, frame_rate=rate, full_range=False))

    def size(self, codec: VideoCodec, setting: float) -> int:
        return sum(map(len, codec.encode(self.frames(), setting, self.key_interval)))

    def point(self, codec: VideoCodec, setting: float, keep: int = 0) -> tuple[Point, Frame]:
        """Measure one setting, and return the decoded frame `keep`, from 0. MS-SSIM is of every fifth frame's luma."""
        with tempfile.TemporaryFile() as file:
            start = time.perf_counter()
            length = sum(map(file.write, codec.encode(self.frames(), setting, self.key_interval)))
            encode_time = time.perf_counter() - start
            file.seek(0)
            start = time.perf_counter()
            count = sum(1 for _ in codec.decode(file))
            decode_time = time.perf_counter() - start
            file.seek(0)
            error, samples, scores = 0, 0, []
            for number, (original, decoded) in enumerate(zip(self.frames(), codec.decode(file), strict=True)):
                error += sum(map(squared_error, original.planes, decoded.planes))
                samples += sum(plane.size for plane in original.planes)
                if number % _MS_SSIM_EVERY == 0:
                    scores.append(ms_ssim(original.planes[0], decoded.planes[0]))
                if number <= keep:
                    kept = Frame(decoded.planes, original.format)
        psnr = 10 * math.log10(255**2 * samples / error) if error else math.inf
        bpp = 8 * length / (count * kept.planes[0].size)
        return Point(setting, length, bpp, psnr, float(np.mean(scores)), encode_time / count, decode_time / count), kept

    def warm(self, codec: VideoCodec) -> None:
        """Run the codec once, so that loading its code is not timed."""
        self._replace(most_frames=4).point(codec, codec.sweep[0])


def curve(key_interval: int, path: Path, codec: VideoCodec) -> Curve | None:
    clip = Clip(path, key_interval)
    if (subsampling := next(clip.frames()).format.subsampling) not in codec.subsamplings:
        _log.warning("%s skips it, for want of %s", codec.title, subsampling)
        return None
    with blaming(codec):
        clip.warm(codec)
        return Curve(path, codec, [clip.point(codec, setting)[0] for setting in codec.sweep])
