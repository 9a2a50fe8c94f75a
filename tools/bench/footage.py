"""Video on real footage, against x264, x265 and FFmpeg's MPEG-2. Each clip is halved, and cut to 48 frames."""

import functools
import io
import time
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from codec import video
from codec.cli.console import print_table
from codec.measure.video_peers import PEERS
from codec.metrics.bjontegaard import bd_rate
from codec.metrics.structure import ms_ssim
from codec.video.settings import MPEG_KEY_INTERVAL
from tools.bench.video import encoded, psnr_of
from tools.train.footage import halved, name_of

_KEY_INTERVAL, _CRFS = 64, (35, 30, 25, 20)
_QUALITIES = {"lot": (20, 50, 78, 90), "m2v": (35, 70, 87, 94)}


def lapped(folder: Path) -> None:
    """Lapped video: bits over the peer's at equal PSNR and MS-SSIM, and time over x264's on one thread."""
    _compare(folder, ["x264", "x265"], {preset: {"preset": preset} for preset in ("balanced", "best")}, _KEY_INTERVAL)


def mpeg(folder: Path) -> None:
    """MPEG-2: bits over FFmpeg's best at equal PSNR and MS-SSIM, and time over its own on one thread."""
    _compare(folder, ["mpeg2"], {"MPEG-2": {"format": "m2v"}}, MPEG_KEY_INTERVAL)


def _compare(folder: Path, peers: list[str], paths: dict[str, dict], key_interval: int) -> None:
    found = {name: {} for name in paths}
    for path in sorted(folder.iterdir()):
        frames, theirs = halved(path), []
        for peer in map(PEERS.get, peers):
            pieces = functools.partial(peer.encode, frames, key_interval=key_interval)
            settings = peer.sweep if peer.encoder == "mpeg2video" else _CRFS
            theirs.append(
                _curve(frames, lambda setting, pieces=pieces: b"".join(pieces(setting)), peer.decode, settings)
            )
        for name, options in paths.items():
            encode = functools.partial(encoded, frames, threads=1, key_interval=key_interval, **options)
            list(video.read(encoded(frames[:6], **options)))  # loads the kernels
            qualities = _QUALITIES[options.get("format", "lot")]
            ours = _curve(
                frames, lambda q, encode=encode: encode(quality=q), functools.partial(video.read, threads=1), qualities
            )
            rates = [bd_rate(peer[:, [0, n]], ours[:, [0, n]]) for peer in theirs for n in (1, 2)]
            found[name][name_of(path)] = [*rates, *(_time_ratio(theirs[0], ours, n) for n in (3, 4))]
    rows = [
        [name, clip, *(f"{rate:+.1f}%" for rate in row[:-2]), *(f"{ratio:.2f}x" for ratio in row[-2:])]
        for name, clips in found.items()
        for clip, row in (clips | {"mean": np.mean(list(clips.values()), 0)}).items()
    ]
    print_table(
        ["", "", *(f"{peer} {metric}" for peer in peers for metric in ("PSNR", "MS-SSIM")), "encode", "decode"], rows, 2
    )


def _curve(frames: list[video.Frame], encode: Callable, decode: Callable, settings: Iterable[float]) -> np.ndarray:
    """For each setting: the bytes, the PSNR, MS-SSIM in dB on the luma of every fifth frame, and the two times."""
    rows = []
    for setting in settings:
        start, data, middle = time.process_time(), encode(setting), time.process_time()
        count, end = sum(1 for _ in decode(io.BytesIO(data))), time.process_time()
        decoded = list(decode(io.BytesIO(data)))
        lumas = ([frame.planes[0][:, :, None] for frame in clip[2:count:5]] for clip in (frames, decoded))
        similarity = -10 * np.log10(1 - np.mean(list(map(ms_ssim, *lumas))))
        rows.append([len(data), psnr_of(frames, decoded), similarity, middle - start, end - middle])
    return np.array(rows)


def _time_ratio(theirs: np.ndarray, ours: np.ndarray, column: int) -> float:
    """The mean over the PSNRs that both curves reach."""
    shared = np.linspace(max(theirs[0, 1], ours[0, 1]), min(theirs[-1, 1], ours[-1, 1]))
    own, other = (np.interp(shared, curve[:, 1], curve[:, column]) for curve in (ours, theirs))
    return float(np.mean(own / other))
