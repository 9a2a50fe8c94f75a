"""The filter banks as a library."""

import functools

import numpy as np
import pywt

import codec
from codec.cli.console import print_table
from tools.bench.common import mosaic, race

LEVELS = {"genlot-8-2": 1, "vm2-12": 3, "dirlot-2-30": 3, "dirlot-4-30": 2, "dirlot-8-30": 1, "md-nonrect": 3}


def run(photos: list[np.ndarray]) -> None:
    """Analysis plus synthesis on one thread: how many times as fast as PyWavelets' three-level 9/7, at 1 megapixel."""
    grey, rows = mosaic(photos, 1024).mean(axis=2), []
    for name, levels in LEVELS.items():
        cells = []
        for dtype in np.float64, np.float32:
            image, ours = grey.astype(dtype), functools.partial(_ours, codec.banks.load(name), levels)
            if max(np.abs(job(image) - image).max() for job in (_theirs, ours)) > 0.01:
                raise SystemExit(f"{name}: the round trip failed")
            images = image, np.tile(image, (2, 2)), np.tile(image, (4, 4))
            theirs, *own = race([functools.partial(_theirs, image), *(functools.partial(ours, x) for x in images)], 5)
            per_pixel = (f"{1e9 * seconds / x.size:.1f}" for seconds, x in zip(own, images, strict=True))
            cells += [f"{theirs / own[0]:.1f}x", " / ".join(per_pixel)]
        rows.append([name, str(levels), *cells])
    sizes = "ns a pixel at 1 / 4 / 16 MP"
    print_table(["", "levels", "float64", sizes, "float32", sizes], rows)


def fast_genlot(photos: list[np.ndarray]) -> None:
    """Analysis plus synthesis on one thread: the time of genlot-fast-8-N over that of genlot-full-8-N, at 512x512."""
    grey, rows = mosaic(photos, 512).mean(axis=2), []
    for order in range(4):
        banks, cells = [codec.banks.load(f"genlot-{kind}-8-{order}") for kind in ("fast", "full")], []
        for image in grey, grey.astype(np.float32):
            if max(np.abs(_ours(bank, 1, image) - image).max() for bank in banks) > 0.01:
                raise SystemExit(f"order {order}: the round trip failed")
            fast, full = race([functools.partial(_ours, bank, 1, image) for bank in banks], 200)
            cells.append(f"{fast / full:.2f}x")
        rows.append([str(order), *cells])
    print_table(["order", "float64", "float32"], rows)


def _ours(bank: codec.banks.Bank, levels: int, image: np.ndarray) -> np.ndarray:
    return bank.synthesize(bank.analyze(image, levels, threads=1), threads=1)


def _theirs(image: np.ndarray) -> np.ndarray:
    return pywt.waverec2(pywt.wavedec2(image, "bior4.4", "periodization", 3), "bior4.4", "periodization")
