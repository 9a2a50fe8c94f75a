"""`lapcodec rd`."""

import errno
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from codec.cli import results, streams, video, video_measures
from codec.cli.console import progress, say
from codec.errors import CodecError, OptionError
from codec.lot.header import PRESETS
from codec.runtime.threads import thread_count
from codec.settings import DEFAULT_PRESET

if TYPE_CHECKING:
    from codec.measure.codecs import Codec

_PEERS = "jpeg,jpeg2000,webp,avif,jpegxl"


def rd(
    inputs: Annotated[list[Path], typer.Argument(metavar="INPUT...", help="Pictures or clips, or folders of them.")],
    against: Annotated[
        str | None,
        typer.Option(
            metavar="PEERS", help=f"With commas between.  [default: {_PEERS}; for clips, {video_measures.PEERS}]"
        ),
    ] = None,
    preset: Annotated[
        str | None,
        typer.Option(metavar="NAMES", help="With commas between.  [default: all; with --transform, balanced]"),
    ] = None,
    transform: Annotated[str, typer.Option(metavar="NAMES", help="A .lot curve for each, with commas between.")] = "",
    folder: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="Where the results go.")] = Path("rd"),
    key_interval: video_measures.KeyInterval = None,
    threads: streams.Threads = None,
) -> None:
    """Measure PSNR and MS-SSIM against bits a pixel, beside other codecs."""
    processes = thread_count(threads)
    presets = _names(preset) if preset else [DEFAULT_PRESET] if transform else list(PRESETS)
    if clips := video_measures.clips_among(inputs):
        rivals = _names(video_measures.PEERS if against is None else against)
        video_measures.rd(clips, rivals, presets, _names(transform), key_interval, folder)
        return
    video.refuse("applies only to video", key_interval=key_interval)

    from codec.measure import codecs, sweep

    ours: list[Codec] = [codecs.OurJpeg(), *codecs.lots(presets, _names(transform))]
    paths, peers = _pictures(inputs), _installed_peers(_names(_PEERS if against is None else against))
    everyone = [*ours, *peers]
    results.prepare(folder, everyone, paths)
    outcomes = progress(sweep.run(paths, everyone, processes), len(paths) * len(everyone), "coding")
    results.report(folder, outcomes, ours, peers, "picture")


def _names(text: str) -> list[str]:
    return list(dict.fromkeys(name.strip() for name in text.split(",") if name.strip()))


def _installed_peers(names: list[str]) -> list["Codec"]:
    from codec.measure.peers import PEERS

    for name in names:
        if name not in PEERS:
            raise OptionError(f"there is no peer named {name!r}; there are {', '.join(PEERS)}")
    for name in names:
        if not PEERS[name].is_installed():
            say(f"skipping {name}: it needs {PEERS[name].needs}")
    return [PEERS[name] for name in names if PEERS[name].is_installed()]


def _pictures(inputs: list[Path]) -> list[Path]:
    from PIL import Image

    readable = {".lot", *(suffix for suffix, kind in Image.registered_extensions().items() if kind in Image.OPEN)}
    paths = []
    for path in inputs:
        if path.is_dir():
            inside = (found for found in sorted(path.iterdir()) if not found.name.startswith("."))
            if not (pictures := [found for found in inside if found.suffix.lower() in readable and found.is_file()]):
                raise CodecError(f"{path}: the folder holds no pictures")
            paths += pictures
        elif path.exists():
            paths.append(path)
        else:
            raise OSError(errno.ENOENT, os.strerror(errno.ENOENT), str(path))
    return list(dict.fromkeys(paths))
