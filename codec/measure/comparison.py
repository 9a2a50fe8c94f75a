"""One picture at one rate, through libjpeg-turbo and through each of our paths."""

import bisect
import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from codec.errors import LimitError
from codec.measure.codecs import Codec, Lot, OurJpeg, Point, blaming, comparable, measure_point, point_of, timed
from codec.measure.peers import Jpegli, Libjpeg
from codec.media.picture import middle
from codec.metrics.squared_error import psnr
from codec.metrics.structure import blockiness
from codec.runtime.memory import Array
from codec.settings import DEFAULT_TRANSFORM

AGREEMENT = 45.0
"""In dB: two decoders that are this close differ only by rounding."""

_TIMED_RUNS = 3
_SHOWN_SIDE, _SAMPLE_BPP, _SAMPLE_SETTINGS = 768, 0.5, 127


class Result(NamedTuple):
    name: str
    data: bytes
    decoded: Array
    point: Point
    blockiness: float
    others: Sequence[Point] = ()
    """The same codec at nearby rates, for its curve."""

    @property
    def curve(self) -> list[Point]:
        return sorted([self.point, *self.others], key=lambda point: point.bytes)

    def fields(self) -> dict[str, Any]:
        figures = {name: value for name, value in self.point._asdict().items() if name != "setting"}
        return {"codec": self.name, **figures, "blockiness": self.blockiness}

    def cells(self, has_score: bool) -> list[str]:
        point = self.point
        scores = (
            f"{point.psnr:.2f}",
            f"{point.ms_ssim:.4f}",
            *[f"{point.ssimulacra2:.1f}"] * has_score,
            f"{self.blockiness:.2f}",
        )
        times = f"{1e3 * point.encode_time:.1f}", f"{1e3 * point.decode_time:.1f}"
        return [self.name, str(point.bytes), f"{point.bpp:.3f}", *scores, *times]


def compare(pixels: Array, bpp: float, tune: str | None = None) -> Iterator[Result]:
    """libjpeg-turbo first, at its best quality within `bpp`; then ours, within the bytes that it took."""
    area, peer = pixels.shape[0] * pixels.shape[1], Libjpeg()
    rivals: list[OurJpeg | Lot] = [OurJpeg(None, tune), OurJpeg("best", tune)]
    rivals += (Lot("fast", bank, tune) for bank in ("dct-8", DEFAULT_TRANSFORM))
    rivals += Lot("balanced", None, tune), Lot("best", None, tune)
    rivals[0].encode(pixels, 1)  # refuses what JPEG cannot hold, more clearly than libjpeg does
    theirs = peer.encode(pixels, _quality_within(peer, pixels, bpp * area / 8))
    reached = 8 * len(theirs) / area
    if reached > bpp:
        raise LimitError(f"{bpp:g} bpp is out of reach: {peer.title}'s smallest file has {reached:.3g} bpp")
    files = [(rival, rival.encode_at_rate(pixels, 8 * (len(theirs) + 0.5) / area)) for rival in rivals]
    for codec, data in (peer, theirs), *files:
        yield _judge(codec, pixels, data)
    if tune == "eye" and (jpegli := Jpegli()).is_installed():
        yield _judge(jpegli, pixels, jpegli.encode(pixels, _quality_within(jpegli, pixels, len(theirs))))


def cross_check(results: list[Result]) -> dict[str, float]:
    """How closely each JPEG decoder follows the other on the other's file, in dB."""
    theirs, ours = results[:2]
    return {
        f"{theirs.name} reads our JPEG": psnr(ours.decoded, Libjpeg().decode(ours.data, ours.decoded)),
        f"we read {theirs.name}'s JPEG": psnr(theirs.decoded, OurJpeg().decode(theirs.data, theirs.decoded)),
    }


def sample(path: Path, codec: Codec) -> tuple[Array, Result]:
    """The middle of a picture, and what the codec makes of it at a rate that shows its faults."""
    pixels = middle_of(comparable(path.read_bytes()))
    settings = np.linspace(codec.sweep[0], codec.sweep[-1], _SAMPLE_SETTINGS).tolist()
    with blaming(codec):
        budget = _SAMPLE_BPP * pixels.shape[0] * pixels.shape[1] / 8
        setting = setting_within(settings, budget, lambda setting: len(codec.encode(pixels, setting)))
        data = codec.encode(pixels, setting)
        decoded = codec.decode(data, pixels)
    point = point_of(pixels, setting, data, decoded, math.nan, math.nan)
    return pixels, Result(codec.title, data, decoded, point, blockiness(decoded))


def middle_of(pixels: Array) -> Array:
    """The part of a picture that the report's slider shows."""
    return np.ascontiguousarray(pixels[tuple(middle(side, _SHOWN_SIDE) for side in pixels.shape[:2])])


def setting_within(settings: Sequence[float], budget: float, size: Callable[[float], int]) -> float:
    """The last of `settings`, whose files grow, that fits `budget` bytes; or the first."""
    return settings[max(bisect.bisect_right(settings, budget, key=size) - 1, 0)]


def settings_around(sweep: Sequence[float], setting: float) -> list[float]:
    """The sweep's nearest on either side, as far as it has them."""
    lower, higher = sorted(s for s in sweep if s < setting), sorted(s for s in sweep if s > setting)
    return [*lower[-1:], *higher[:1]]


def _quality_within(codec: Codec, pixels: Array, budget: float) -> float:
    return setting_within(range(1, 101), budget, lambda quality: len(codec.encode(pixels, quality)))


def _judge(codec: Codec, pixels: Array, data: bytes) -> Result:
    quality = _quality_within(codec, pixels, len(data))  # timed without the search for the rate
    _, encode_time = timed(lambda: codec.encode(pixels, quality), _TIMED_RUNS)
    decoded, decode_time = timed(lambda: codec.decode(data, pixels), _TIMED_RUNS)
    point = point_of(pixels, quality, data, decoded, encode_time, decode_time)
    others = [measure_point(codec, pixels, setting) for setting in settings_around(codec.sweep, quality)]
    return Result(codec.title, data, decoded, point, blockiness(decoded), others)
