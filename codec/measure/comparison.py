"""One picture at one rate, through libjpeg-turbo and through each of our paths."""

import bisect
from typing import NamedTuple

from codec.errors import LimitError
from codec.measure.codecs import Codec, Lot, OurJpeg, Point, point_of, timed
from codec.measure.metrics import blockiness
from codec.measure.peers import Libjpeg
from codec.media.fidelity import psnr
from codec.runtime.memory import Array
from codec.settings import DEFAULT_TRANSFORM

AGREEMENT = 45.0
"""In dB: two decoders that are this close differ only by rounding."""

_TIMED_RUNS = 3


class Result(NamedTuple):
    name: str
    data: bytes
    decoded: Array
    point: Point
    blockiness: float

    def cells(self) -> list[str]:
        point = self.point
        scores = f"{point.psnr:.2f}", f"{point.ms_ssim:.4f}", f"{self.blockiness:.2f}"
        times = f"{1e3 * point.encode_time:.1f}", f"{1e3 * point.decode_time:.1f}"
        return [self.name, str(point.bytes), f"{point.bpp:.3f}", *scores, *times]


def compare(pixels: Array, bpp: float) -> list[Result]:
    """libjpeg-turbo first, at its best quality within `bpp`; then ours, within the bytes that it took."""
    area, peer = pixels.shape[0] * pixels.shape[1], Libjpeg()
    rivals: list[OurJpeg | Lot] = [OurJpeg(), Lot("fast", "dct-8"), Lot("fast", DEFAULT_TRANSFORM)]
    rivals += Lot("balanced"), Lot("best")
    rivals[0].encode(pixels, 1)  # refuses what JPEG cannot hold, more clearly than libjpeg does
    theirs = peer.encode(pixels, _quality_within(peer, pixels, bpp * area / 8))
    reached = 8 * len(theirs) / area
    if reached > bpp:
        raise LimitError(f"{bpp:g} bpp is out of reach: {peer.title}'s smallest file has {reached:.3g} bpp")
    files = [(rival, rival.encode_at_rate(pixels, 8 * (len(theirs) + 0.5) / area)) for rival in rivals]
    return [_judge(codec, pixels, data) for codec, data in [(peer, theirs), *files]]


def cross_check(results: list[Result]) -> dict[str, float]:
    """How closely each JPEG decoder follows the other on the other's file, in dB."""
    theirs, ours = results[:2]
    return {
        f"{theirs.name} reads our JPEG": psnr(ours.decoded, Libjpeg().decode(ours.data, ours.decoded)),
        f"we read {theirs.name}'s JPEG": psnr(theirs.decoded, OurJpeg().decode(theirs.data, theirs.decoded)),
    }


def _quality_within(codec: Codec, pixels: Array, budget: float) -> int:
    return max(bisect.bisect_right(range(1, 101), budget, key=lambda quality: len(codec.encode(pixels, quality))), 1)


def _judge(codec: Codec, pixels: Array, data: bytes) -> Result:
    quality = _quality_within(codec, pixels, len(data))  # timed without the search for the rate
    _, encode_time = timed(lambda: codec.encode(pixels, quality), _TIMED_RUNS)
    decoded, decode_time = timed(lambda: codec.decode(data, pixels), _TIMED_RUNS)
    point = point_of(pixels, quality, data, decoded, encode_time, decode_time)
    return Result(codec.title, data, decoded, point, blockiness(decoded))
