"""The tuning for the eye: its qualities, a second metric, and the time of a score. `rd --tune eye` has the rest."""

import functools
import io
import math
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import codec
from codec.cli.console import print_table
from codec.measure.codecs import Codec, Lot
from codec.measure.peers import PEERS_FOR_THE_EYE, Libjpeg
from codec.metrics import bd_rate, ssimulacra2
from codec.metrics.ssimulacra import Reference
from tools.bench.common import race

_SCORES = 60, 80
_PATHS = {name: {"preset": name} for name in ("fast", "balanced", "best")} | {"JPEG": {"format": "jpeg"}}


def quality(photos: list[np.ndarray]) -> None:
    """SSIMULACRA2 at the same quality as libjpeg-turbo: the mean and its deviation, and our bytes over its."""
    rows, peer = [], Libjpeg()
    for number in 35, 55, 75, 87:
        ours, theirs = (
            [codec.encode(p, quality=number, tune="eye") for p in photos],
            [peer.encode(p, number) for p in photos],
        )
        own = np.array([ssimulacra2(photo, codec.decode(data)) for photo, data in zip(photos, ours, strict=True)])
        other = np.array(
            [ssimulacra2(photo, peer.decode(data, photo)) for photo, data in zip(photos, theirs, strict=True)]
        )
        means = (f"{scores.mean():.1f} ± {scores.std():.1f}" for scores in (own, other))
        rows.append(
            [str(number), *means, f"{(own - other).min():+.1f}", f"{sum(map(len, ours)) / sum(map(len, theirs)):.0%}"]
        )
    print_table(["quality", "ours", "libjpeg-turbo", "worst difference", "bytes"], rows)


def butteraugli(photos: list[np.ndarray]) -> None:
    """The change in bits against AVIF for the eye, at an equal 3-norm of Butteraugli, on which nothing is tuned."""
    if not shutil.which("butteraugli_main"):
        print("skipped: it needs butteraugli_main, from libjxl")
        return

    def curves(one: Codec, settings: tuple[float, ...]) -> list[list[tuple[int, float]]]:
        files = ((photo, [one.encode(photo, setting) for setting in settings]) for photo in photos)
        return [
            [(len(data), -math.log(_distance(photo, one.decode(data, photo)))) for data in own] for photo, own in files
        ]

    avif = PEERS_FOR_THE_EYE["avif"]
    anchors = curves(avif, avif.sweep)
    for preset in "balanced", "best":
        rates = list(map(bd_rate, anchors, curves(Lot(preset, tune="eye"), (30, 55, 80, 94))))
        print(f"{preset}: {np.mean(rates):+.1f}%")


def _distance(original: np.ndarray, decoded: np.ndarray) -> float:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name in ("original.ppm", "decoded.ppm")]
        for pixels, path in zip((original, decoded), paths, strict=True):
            Image.fromarray(pixels).convert("RGB").save(path)
        printed = subprocess.run(
            ["butteraugli_main", *paths, "--pnorm", "3"], capture_output=True, text=True, check=True
        )
    return float(re.search(r"3-norm: ([\d.]+)", printed.stdout)[1])


def score_time(photos: list[np.ndarray]) -> None:
    """`score=` 60 and 80: how far above it files land, and its time over one encode and decode, on one thread."""
    rows = []
    for name, options in _PATHS.items():
        excesses, times = [], []
        for photo, score in ((photo, score) for photo in photos for score in _SCORES):
            search = functools.partial(codec.encode, photo, score=score, threads=1, **options)
            excesses.append(ssimulacra2(photo, codec.decode(search())) - score)
            times.append(
                race(
                    [search, functools.partial(_once, photo, 40 if score < 70 else 80, options)],
                    1 if name == "best" else 3,
                )
            )
        ratio, worst = np.divide(*np.sum(times, axis=0)), max(np.divide(*np.transpose(times)))
        rows.append([name, f"{min(excesses):+.2f} to {max(excesses):+.2f}", f"{ratio:.1f}x (worst {worst:.1f}x)"])
    print_table(["", "above the score", "time"], rows)
    _against_the_package(photos[0])


def _once(photo: np.ndarray, quality: int, options: dict) -> None:
    codec.decode(codec.encode(photo, quality=quality, tune="eye", threads=1, **options), threads=1)


def _against_the_package(photo: np.ndarray) -> None:
    from ssimulacra2 import compute_ssimulacra2

    pair, files = (photo, codec.decode(codec.encode(photo))), (io.BytesIO(), io.BytesIO())
    for pixels, file in zip(pair, files, strict=True):
        Image.fromarray(pixels).save(file, "BMP")
    jobs = lambda: Reference(np.atleast_3d(pair[0])).score(np.atleast_3d(pair[1])), lambda: compute_ssimulacra2(*files)
    ratio, difference = np.divide(*race(jobs, 3)), abs(jobs[0]() - jobs[1]())
    print(f"\nThe metric takes {ratio:.3f}x the PyPI package's time, and differs from it by {difference:.4f}.")
