"""Single-threaded speed at equal PSNR."""

import numpy as np
from PIL import Image

import codec
from benchmarks.common import PATHS, quality_near_1_bpp, race, verified
from codec.cli.console import print_table
from codec.measure.peers import Libjpeg
from codec.media.fidelity import psnr


def against_libjpeg(photos: list[np.ndarray]) -> None:
    """Time on one thread over libjpeg-turbo's, at the PSNR that it has near 1 bpp."""
    times = np.array([_times(photo) for photo in photos])  # [picture, encode or decode, codec]
    ratios, rows = times.sum(axis=0) / times[:, :, :1].sum(axis=0), []
    worst = (times / times[:, :, :1]).max(axis=0)
    for n, name in enumerate(["libjpeg-turbo", *PATHS]):
        cells = (
            f"{ratios[way, n]:.2f}x (worst {worst[way, n]:.2f}x, {1e3 * times[:, way, n].mean():.2f} ms)"
            for way in (0, 1)
        )
        rows.append([name, *cells])
    print_table(["", "encode", "decode"], rows)


def quality_for_psnr(photo: np.ndarray, target: float, options: dict[str, str]) -> int:
    def shortfall(quality: int) -> float:
        return target - psnr(photo, codec.decode(codec.encode(photo, quality=quality, **options)))

    low, high = 1, 100
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if shortfall(middle) > 0 else (low, middle)
    return low


def _times(photo: np.ndarray) -> list[np.ndarray]:
    """The peer starts from, and ends with, Pillow's own image: it pays for no copy to or from an array."""
    peer, image = Libjpeg(), Image.fromarray(photo)
    setting = quality_near_1_bpp(photo, lambda quality: peer.save(image, quality))
    theirs = peer.save(image, setting)
    encoders, decoders = [lambda: peer.save(image, setting)], [lambda: peer.open(theirs)]
    for options in PATHS.values():
        chosen = {"quality": quality_for_psnr(photo, psnr(photo, peer.decode(theirs, photo)), options), **options}
        data = verified(photo, **chosen)
        encoders.append(lambda chosen=chosen: codec.encode(photo, threads=1, **chosen))
        decoders.append(lambda data=data: codec.decode(data, threads=1))
    return [race(encoders, 15), race(decoders, 15)]
