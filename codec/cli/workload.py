"""What `lapcodec compile` runs: one small call through the public API for each path that has kernels of its own.

A kernel is compiled for each number of channels, depth of samples and size of block. A path that is not listed here
still works, and compiles when it is first used.
"""

import io
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import codec
from codec.runtime.memory import Array

Job = Callable[[], object]

_VIEWS: list[dict[str, Any]] = [{}, {"reduce": 2}, {"reduce": 4}, {"reduce": 8}, {"region": (20, 20, 40, 40)}]


def _picture(channels: int = 3, dtype: type = np.uint8) -> Array:
    """Ramps with some noise, large enough for MS-SSIM."""
    y, x, channel = np.indices((184, 200, channels))
    shares = (x + y + 40 * channel + np.random.default_rng(0).integers(0, 30, x.shape)) / 540
    return np.asarray(shares * np.iinfo(dtype).max, dtype).squeeze()


def _still(channels: int = 3, dtype: type = np.uint8, **options: Any) -> None:
    data = codec.encode(_picture(channels, dtype), threads=1, **options)
    for view in _VIEWS:
        codec.decode(data, threads=1, **view)


def _page() -> None:
    """Marks on a white ground, around a photograph."""
    page = np.full((368, 400, 3), 255, np.uint8)
    page[8:160:8, 8:-8:3] = 0
    page[176:360, 96:296] = _picture()
    for is_lossless in False, True:
        codec.decode(codec.encode(page, lossless=is_lossless, threads=1), threads=1)


def _repack(**options: Any) -> None:
    for progressive in False, True:
        packed = codec.pack_jpeg(codec.encode(_picture(), format="jpeg", progressive=progressive), **options)
        codec.unpack_jpeg(packed)
        codec.decode(packed)


def _video(**options: Any) -> None:
    file, frames = io.BytesIO(), (codec.video.from_rgb(np.roll(_picture(), 2 * n, 1)[:96, :128]) for n in range(6))
    codec.video.write(file, frames, threads=1, **options)
    for frame in codec.video.read(file.getvalue(), threads=1):
        codec.video.to_rgb(frame)


def _metrics() -> None:
    for picture in _picture(), _picture(1):
        codec.metrics.psnr(picture, picture // 2)
        codec.metrics.ms_ssim(picture, picture // 2)
        codec.metrics.ssimulacra2(picture, picture // 2)


def _restore() -> None:
    picture = _picture(1)[:64, :64]
    codec.restore.denoise(picture)
    codec.restore.inpaint(picture, picture % 7 == 0)


PARTS: dict[str, list[list[Job]]] = {
    "lot": [
        [
            partial(_still),
            partial(_still, quality=75),
            partial(_still, bpp=1),
            partial(_still, psnr=35),
            partial(_still, score=70),
            partial(_still, preset="fast"),
            partial(_still, preset="best"),
            partial(_still, preset="best", quality=75),
        ],
        [
            partial(_still, 1),
            partial(_still, 4),
            partial(_still, 1, np.uint16),
            partial(_still, 3, np.uint16),
        ],
    ],
    "jpeg": [
        [
            partial(_still, format="jpeg"),
            partial(_still, format="jpeg", psnr=35),
            partial(_still, format="jpeg", preset="best", progressive=True),
            partial(_still, format="jpeg", score=70),
            partial(_still, 1, format="jpeg"),
        ],
    ],
    "exact": [[partial(_still, lossless=True), partial(_still, 1, np.uint16, lossless=True), _page]],
    "repack": [[partial(_repack), partial(_repack, preset="best")]],
    "video": [
        [partial(_video, format="lot", preset=preset) for preset in ("balanced", "fast", "best")],
        [partial(_video, format="mpg"), partial(_video, format="m1v")],
    ],
    "metrics": [[_metrics]],
    "restore": [[_restore]],
}
"""The jobs in one inner list share most of their kernels, so one process runs them all."""


def run(part: str, group: int) -> None:
    for job in PARTS[part][group]:
        job()
