"""Single-threaded speed at equal PSNR."""

import bisect
from collections.abc import Iterable

import numpy as np
from PIL import Image

import codec
from codec.cli.console import print_table
from codec.measure.peers import Avif, Jpeg2000, Libjpeg
from codec.metrics.squared_error import psnr
from tools.bench.common import PATHS, SLOWER_PATHS, quality_near_1_bpp, race, verified


def against_libjpeg(photos: list[np.ndarray]) -> None:
    """Time on one thread over libjpeg-turbo's, at the PSNR that it has near 1 bpp."""
    times = np.array([_times(photo, Libjpeg(), PATHS.values(), rounds=15) for photo in photos])
    print_table(
        ["", "encode", "decode"], [[name, *_cells(times, n)] for n, name in enumerate(["libjpeg-turbo", *PATHS])]
    )


def presets(photos: list[np.ndarray]) -> None:
    """Time on one thread over the peer's, at the PSNR that it has near 1 bpp."""
    rows = []
    for (name, options), peer in zip(SLOWER_PATHS.items(), (Jpeg2000(), Jpeg2000(), Avif()), strict=True):
        times = np.array([_times(photo, peer, [options], rounds=3 if name == "best" else 6) for photo in photos])
        rows.append([name, peer.title, *_cells(times, 1), *(f"{1e3 * t:.1f}" for t in times[:, :, 0].mean(axis=0))])
    print_table(["", "peer", "encode", "decode", "peer's encode ms", "peer's decode ms"], rows, 2)


def _cells(times: np.ndarray, n: int) -> list[str]:
    """From [picture, encode or decode, codec], where codec 0 is the peer."""
    ratios, worst = (
        times[:, :, n].sum(axis=0) / times[:, :, 0].sum(axis=0),
        (times[:, :, n] / times[:, :, 0]).max(axis=0),
    )
    return [f"{ratios[way]:.2f}x (worst {worst[way]:.2f}x, {1e3 * times[:, way, n].mean():.1f} ms)" for way in (0, 1)]


def quality_for_psnr(photo: np.ndarray, target: float, options: dict[str, str]) -> int:
    """The lowest that reaches the target."""

    def reached(quality: int) -> float:
        return psnr(photo, codec.decode(codec.encode(photo, quality=quality, **options)))

    return 1 + bisect.bisect_left(range(1, 100), target, key=reached)


def _times(photo: np.ndarray, peer: Libjpeg | Jpeg2000 | Avif, paths: Iterable[dict], rounds: int) -> list[np.ndarray]:
    """The peer starts from, and ends with, Pillow's own image: it pays for no copy to or from an array."""
    image = Image.fromarray(photo)
    is_ratio = isinstance(peer, Jpeg2000)  # its setting is a ratio to 24 bpp
    setting = 24 if is_ratio else quality_near_1_bpp(photo, lambda quality: peer.save(image, quality))
    theirs = peer.save(image, setting)
    encoders, decoders = [lambda: peer.save(image, setting)], [lambda: peer.open(theirs)]
    for options in paths:
        chosen = {"quality": quality_for_psnr(photo, psnr(photo, peer.decode(theirs, photo)), options), **options}
        data = verified(photo, **chosen)
        encoders.append(lambda chosen=chosen: codec.encode(photo, threads=1, **chosen))
        decoders.append(lambda data=data: codec.decode(data, threads=1))
    return [race(encoders, rounds), race(decoders, rounds)]
