"""The rate-distortion run: every picture through every codec at every setting, and its summaries."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from codec.measure.codecs import Codec, Named, OurJpeg, Point, blaming, comparable, measure_point
from codec.metrics.bjontegaard import bd_rate
from codec.runtime.memory import Array

_SCORES = 50, 85  # the range of SSIMULACRA2 that people use


class Curve(NamedTuple):
    picture: Path
    codec: Named
    points: list[Point]


class Average(NamedTuple):
    """The mean over the pictures at each setting."""

    codec: Named
    pictures: int
    points: list[Point]


class Saving(NamedTuple):
    """The mean Bjøntegaard rate, in percent, over the pictures whose curves overlap."""

    codec: Named
    anchor: Named
    by_psnr: float
    by_ms_ssim: float
    by_ssimulacra2: float
    of_each: dict[Path, float]
    """By the metric that the run is tuned for."""

    @property
    def pictures(self) -> int:
        return sum(map(math.isfinite, self.of_each.values()))


def curve(path: Path, codec: Codec) -> Curve:
    pixels = comparable(path.read_bytes())
    with blaming(codec):
        measure_point(codec, pixels[:16, :16].copy(), codec.sweep[0])  # loads the code before it is timed
        return Curve(path, codec, [measure_point(codec, pixels, setting) for setting in codec.sweep])


def average(curves: list[Curve]) -> list[Average]:
    averages = []
    for name in dict.fromkeys(curve.codec.name for curve in curves):
        own = [curve for curve in curves if curve.codec.name == name]
        at_each_setting = np.array([curve.points for curve in own]).transpose(1, 2, 0)
        points = [Point(*map(_finite_mean, fields)) for fields in at_each_setting]  # type: ignore[arg-type]
        averages.append(Average(own[0].codec, len(own), points))
    return averages


def savings(curves: list[Curve], ours: Sequence[Named], peers: Sequence[Named], is_for_the_eye: bool) -> list[Saving]:
    """Everything against the first peer, `.lot` against the other peers too, and our JPEG against jpegli."""
    everyone = [*ours, *peers]
    first = peers[0] if peers else ours[0]
    pairs = [(codec, first) for codec in everyone if codec is not first]
    pairs += [(codec, peer) for codec in ours if codec.name.startswith("lot-") for peer in peers[1:]]
    pairs += [
        (codec, peer) for codec in ours for peer in peers[1:] if isinstance(codec, OurJpeg) and peer.name == "jpegli"
    ]
    points = {(curve.picture, curve.codec.name): curve.points for curve in curves}
    pictures = dict.fromkeys(curve.picture for curve in curves)

    def rates(codec: Named, anchor: Named, quality: Callable[[Point], float], **limits: Any) -> Array:
        def curve(picture: Path, of: Named) -> list[tuple[float, float]]:
            return [(point.bpp, quality(point)) for point in points.get((picture, of.name), [])]

        return np.array([bd_rate(curve(picture, anchor), curve(picture, codec), **limits) for picture in pictures])

    found = []
    for pair in pairs:
        by_psnr, by_ms_ssim = rates(*pair, lambda point: point.psnr), rates(*pair, lambda point: point.ms_ssim_db)
        by_score = rates(*pair, lambda point: point.ssimulacra2, within=_SCORES)
        means = _finite_mean(by_psnr), _finite_mean(by_ms_ssim), _finite_mean(by_score)
        of_each = dict(zip(pictures, by_score if is_for_the_eye else by_psnr, strict=True))
        found.append(Saving(*pair, *means, of_each))
    return found


def _finite_mean(values: Array) -> float:
    finite = values[np.isfinite(values)]
    return float(finite.mean()) if len(finite) else math.nan
