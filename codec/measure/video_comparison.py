"""The start of one clip at one rate, through several codecs."""

import itertools
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

from codec.errors import LimitError
from codec.measure.codecs import blaming
from codec.measure.comparison import Result, setting_within, settings_around
from codec.measure.video import Clip, Ours, VideoCodec
from codec.metrics.structure import blockiness
from codec.runtime.memory import Array
from codec.video import to_rgb
from codec.video.settings import MPEG_KEY_INTERVAL

_COMPARED_FRAMES, _SAMPLED_FRAMES, _SAMPLE_BPP = 60, 15, 0.25

_log = logging.getLogger("codec")


class Excerpt:
    """The first frames of a clip. The middle one is shown in comparisons."""

    def __init__(self, path: Path, most_frames: int = _COMPARED_FRAMES) -> None:
        self._clip = Clip(path, MPEG_KEY_INTERVAL, most_frames)
        self._count = sum(1 for _ in self._clip.frames())
        self._middle = next(itertools.islice(self._clip.frames(), self._count // 2, None))
        self.original = to_rgb(self._middle)

    def rivals(self, peers: Sequence[VideoCodec]) -> list[VideoCodec]:
        codecs = [*peers, Ours(), Ours("fast"), Ours("balanced", "dct-8"), Ours("balanced")]
        return [codec for codec in codecs if self._middle.format.subsampling in codec.subsamplings]

    def compare(self, codecs: Sequence[VideoCodec], bpp: float) -> Iterator[Result]:
        """The first codec at its best within `bpp`; then the others, within the bytes that it took."""
        if self._count == _COMPARED_FRAMES:
            _log.warning("comparing the first %d frames", self._count)
        budget = self.bytes_at(bpp)
        for codec in codecs:
            result = self.within(codec, budget)
            if codec is codecs[0]:
                if result.point.bytes > budget:
                    smallest = f"{codec.title}'s smallest file has {result.point.bpp:.3g} bpp"
                    raise LimitError(f"{bpp:g} bpp is out of reach: {smallest}")
                budget = result.point.bytes
            others = settings_around(codec.sweep, result.point.setting)
            yield result._replace(others=[self._clip.point(codec, setting)[0] for setting in others])

    def bytes_at(self, bpp: float) -> float:
        return bpp * self._count * self._middle.planes[0].size / 8

    def within(self, codec: VideoCodec, budget: float) -> Result:
        setting = setting_within(codec.settings, budget, lambda setting: self._clip.size(codec, setting))
        self._clip.warm(codec)
        point, frame = self._clip.point(codec, setting, keep=self._count // 2)
        return Result(codec.title, b"", to_rgb(frame), point, blockiness(frame.planes[0]))


def sample(path: Path, codec: VideoCodec) -> tuple[Array, Result]:
    """A frame to look at, and what the codec makes of it at a low rate."""
    excerpt = Excerpt(path, _SAMPLED_FRAMES)
    with blaming(codec):
        return excerpt.original, excerpt.within(codec, excerpt.bytes_at(_SAMPLE_BPP))
