"""JPEG files as people have them: progressive decoding, views, and repacking."""

import functools
from pathlib import Path

import imagecodecs
import lepton_jpeg_python as lepton
import numpy as np
from PIL import Image

import codec
from codec.cli.console import print_table
from codec.measure.peers import Libjpeg
from codec.media.reduction import box_filtered
from codec.metrics.squared_error import psnr
from tools.bench.common import mosaic, quality_near_1_bpp, race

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


def views(photos: list[np.ndarray]) -> None:
    """A reduced picture and a region of a 24-megapixel JPEG, on one thread: how many times as fast as the whole."""
    pixels, rows = np.tile(mosaic(photos), (2, 3, 1))[:4000, :6000], []
    files = {"our restarts": {}, "no restarts": {"restart": 0}, "progressive": {"restart": 0, "progressive": True}}
    choices = [{}, {"reduce": 2}, {"reduce": 8}, {"region": (2900, 1900, 3156, 2156)}]
    for name, options in files.items():
        data = codec.encode(pixels, format="jpeg", quality=85, **options)
        jobs = [functools.partial(codec.decode, data, threads=1, **choice) for choice in choices]
        whole, half, eighth, region = (job() for job in jobs)
        if not np.array_equal(region, whole[1900:2156, 2900:3156]):
            raise SystemExit("the region differs from the whole picture")
        times = race(jobs, 5)
        cells = [f"{times[0] / time:.1f}x" for time in times[1:]]
        for n, (factor, reduced) in enumerate([(2, half), (8, eighth)]):
            cells[n] += f" ({psnr(box_filtered(whole, factor), reduced):.0f} dB from the box filter)"
        rows.append([name, *cells])
    print_table(["", "reduce=2", "reduce=8", "256x256 in the middle"], rows)


def repack(photos: list[np.ndarray], folders: list[Path]) -> None:
    """Repacking without loss, on one thread: the bytes saved, and time over Lepton's. Ours includes its own check."""
    sets = {f"the pictures at quality {q}": [Libjpeg().encode(photo, q) for photo in photos] for q in (75, 95)}
    sets |= {folder.name: [path.read_bytes() for path in sorted(folder.glob("*.jpg"))] for folder in folders}
    rows = []
    for name, files in sets.items():
        sizes, packing, unpacking = np.sum([_repacked(data) for data in files], axis=0)
        for n, coder in enumerate(("Lepton", "JPEG XL", *PRESETS)):
            times = (f"{own[n] / own[0]:.2f}x" for own in (packing, unpacking, packing + unpacking))
            rows.append([name * (n == 0), coder, f"{1 - sizes[n] / sum(map(len, files)):.1%}", *times])
    print_table(["", "", "saves", "pack", "unpack", "both"], rows)


class _ProgressiveLibjpeg(Libjpeg):
    def options(self, setting: float, image: Image.Image) -> dict:
        return {**super().options(setting, image), "progressive": True}


def _repacked(data: bytes) -> list:
    packers = [functools.partial(lepton.compress_bytes, data, {"max_partitions": 1})]  # one thread, and its smallest
    packers += [functools.partial(imagecodecs.jpegxl_encode_jpeg, data, numthreads=1)]
    packers += [functools.partial(codec.pack_jpeg, data, preset=preset, threads=1) for preset in PRESETS]
    files = [pack() for pack in packers]
    unpackers = [functools.partial(lepton.decompress_bytes, files[0])]
    unpackers += [functools.partial(imagecodecs.jpegxl_decode_jpeg, files[1], numthreads=1)]
    unpackers += [functools.partial(codec.unpack_jpeg, file, threads=1) for file in files[2:]]
    if any(bytes(unpack()) != data for unpack in unpackers):
        raise SystemExit("a repacked file did not come back")
    return [list(map(len, files)), race(packers, 3), race(unpackers, 3)]
