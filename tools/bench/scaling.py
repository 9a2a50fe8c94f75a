"""More threads, and more pixels."""

import functools
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import codec
from codec.cli.console import print_table
from codec.metrics import psnr
from tools.bench.common import (
    PATHS,
    SLOWER_PATHS,
    mosaic,
    peak_memory,
    quality_near_1_bpp,
    race,
    second_thread,
    verified,
)

_CODE = """
import numpy, codec
path, options = job
codec.encode(numpy.load(path), **options) if options else codec.decode(open(path, "rb").read())
"""


def threads(photos: list[np.ndarray]) -> None:
    """How many times as fast two threads are as one, on 4 megapixels near 1 bpp."""
    picture, rows = mosaic(photos), []
    for name, options in _near_1_bpp(picture).items():
        data = verified(picture, threads=1, **options)
        if codec.encode(picture, threads=2, **options) != data:
            raise SystemExit(f"{name}: two threads gave other bytes")
        jobs = functools.partial(codec.encode, picture, **options), functools.partial(codec.decode, data)
        rows.append([name, *(f"{ratio:.2f}x" for job in jobs for ratio in second_thread(job, 100))])
    print_table(["", "encode", "two separate calls", "decode", "two separate calls"], rows)


def scale(photos: list[np.ndarray]) -> None:
    """At 105 megapixels: time per pixel over that at 4, and the whole process's peak memory over the raw picture."""
    small = mosaic(photos)
    large, rows = np.tile(small, (5, 5, 1)), []
    with tempfile.TemporaryDirectory() as folder:
        raw, coded = Path(folder, "raw.npy"), Path(folder, "coded")
        np.save(raw, large)
        for name, options in _near_1_bpp(small).items():
            files = [verified(picture, **options) for picture in (small, large)]
            coded.write_bytes(files[1])
            encoders = [functools.partial(codec.encode, picture, threads=1, **options) for picture in (small, large)]
            decoders = [functools.partial(codec.decode, data, threads=1) for data in files]
            times = [race(jobs, 6) / (small.size, large.size) for jobs in (encoders, decoders)]
            searching = {**options, "quality": None, "bpp": 1.0}
            codec.encode(small, **searching)  # so that the measured process compiles nothing
            peaks = [_peak(*job) / large.nbytes for job in ((raw, options), (raw, searching), (coded, None))]
            rows.append([name, *(f"{big / little:.2f}x" for little, big in times), *(f"{peak:.2f}x" for peak in peaks)])
    print_table(["", "encode time", "decode time", "encode memory", "with --bpp", "decode memory"], rows)


def memory(photos: list[np.ndarray]) -> None:
    """The slower presets at 105 megapixels: the whole process's peak memory over the raw picture."""
    large, rows = np.tile(mosaic(photos), (5, 5, 1)), []
    with tempfile.TemporaryDirectory() as folder:
        raw, coded = Path(folder, "raw.npy"), Path(folder, "coded")
        np.save(raw, large)
        for name, options in SLOWER_PATHS.items():
            coded.write_bytes(verified(large, **options))
            jobs = (raw, options), (raw, {**options, "bpp": 1.0}), (coded, None)
            rows.append([name, *(f"{_peak(*job) / large.nbytes:.2f}x" for job in jobs)])
    print_table(["", "encode", "with --bpp", "decode"], rows)


def views(photos: list[np.ndarray]) -> None:
    """Of a 24-megapixel `.lot` with the defaults: how many times as fast as a whole decode, on one thread."""
    data = verified(np.ascontiguousarray(np.tile(mosaic(photos), (2, 3, 1))[:4000, :6000]))
    whole, wanted = codec.decode(data), [{"reduce": n} for n in (2, 4, 8)] + [{"region": (3000, 1900, 3256, 2156)}]
    times, rows = race([functools.partial(codec.decode, data, threads=1, **view) for view in ({}, *wanted)], 3), []
    for view, seconds in zip(wanted, times[1:], strict=True):
        image = Image.fromarray(whole)
        expected = np.asarray(image.reduce(view["reduce"]) if "reduce" in view else image.crop(view["region"]))
        rows.append([str(view), f"{times[0] / seconds:.1f}x", f"{psnr(expected, codec.decode(data, **view)):.1f}"])
    print_table(["", "speed", "dB from Pillow's reduction or crop"], rows)


def _near_1_bpp(picture: np.ndarray) -> dict[str, dict]:
    def chosen(options: dict) -> dict:
        return {
            "quality": quality_near_1_bpp(picture, lambda n: codec.encode(picture, quality=n, **options)),
            **options,
        }

    return {name: chosen(options) for name, options in PATHS.items()}


def _peak(path: Path, options: dict | None) -> float:
    return peak_memory(_CODE, (str(path), options))
