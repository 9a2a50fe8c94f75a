"""JPEG files as people have them: progressive decoding, and repacking."""

import functools
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import Image

import codec
from codec.cli.console import print_table
from codec.measure.peers import Libjpeg
from codec.metrics.squared_error import psnr
from tools.bench.common import quality_near_1_bpp, race

PRESETS = ("balanced", "best")


def progressive(photos: list[np.ndarray]) -> None:
    """Decoding libjpeg-turbo's progressive files near 1 bpp, on one thread: time over its own."""
    peer, times = _ProgressiveLibjpeg(), []
    for photo in photos:
        data = peer.encode(photo, quality_near_1_bpp(photo, functools.partial(peer.encode, photo)))
        if psnr(peer.decode(data, photo), codec.decode(data)) < 45:
            raise SystemExit("the two decoders disagree")
        times.append(race([functools.partial(peer.open, data), functools.partial(codec.decode, data, threads=1)], 15))
    theirs, ours = np.transpose(times)
    print(f"{ours.sum() / theirs.sum():.2f}x (worst {(ours / theirs).max():.2f}x, {1e3 * ours.mean():.1f} ms)")


def repack(photos: list[np.ndarray], folders: list[Path]) -> None:
    """Repacking without loss, on one thread: the bytes saved, and time over JPEG XL's. Ours includes its own check."""
    sets = {"the pictures at quality 75": [Libjpeg().encode(photo, 75) for photo in photos]}
    sets |= {folder.name: [path.read_bytes() for path in sorted(folder.glob("*.jpg"))] for folder in folders}
    rows = []
    for name, files in sets.items():
        sizes, packing, unpacking = np.sum([_repacked(data) for data in files], axis=0)
        for n, coder in enumerate(("JPEG XL", *PRESETS)):
            times = (f"{own[n] / own[0]:.2f}x" for own in (packing, unpacking))
            rows.append([name * (n == 0), coder, f"{1 - sizes[n] / sum(map(len, files)):.1%}", *times])
    print_table(["", "", "saves", "pack", "unpack"], rows)


class _ProgressiveLibjpeg(Libjpeg):
    def options(self, setting: float, image: Image.Image) -> dict:
        return {**super().options(setting, image), "progressive": True}


def _repacked(data: bytes) -> list:
    packers = [functools.partial(imagecodecs.jpegxl_encode_jpeg, data, numthreads=1)]
    packers += [functools.partial(codec.pack_jpeg, data, preset=preset, threads=1) for preset in PRESETS]
    files = [pack() for pack in packers]
    unpackers = [functools.partial(imagecodecs.jpegxl_decode_jpeg, files[0], numthreads=1)]
    unpackers += [functools.partial(codec.unpack_jpeg, file, threads=1) for file in files[1:]]
    if any(bytes(unpack()) != data for unpack in unpackers):
        raise SystemExit("a repacked file did not come back")
    return [list(map(len, files)), race(packers, 5), race(unpackers, 5)]
