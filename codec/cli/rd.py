"""`lapcodec rd`."""

import errno
import functools
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from codec.cli import flags, streams, video
from codec.cli.jobs import refuse
from codec.cli.kinds import files_in
from codec.cli.peers import installed
from codec.errors import CodecError, OptionError
from codec.lot.header import PRESETS
from codec.runtime.threads import thread_count
from codec.settings import DEFAULT_PRESET
from codec.video.settings import MPEG_KEY_INTERVAL, Settings

if TYPE_CHECKING:
    from codec.cli.study import Study

_PEERS, _VIDEO_PEERS = "jpeg,jpeg2000,webp,avif,jpegxl", "mpeg2,x264"


def rd(
    inputs: Annotated[list[Path], typer.Argument(metavar="INPUT...", help="Pictures or clips, or folders of them.")],
    against: Annotated[
        str | None,
        typer.Option(metavar="PEERS", help=f"With commas between.  [default: {_PEERS}; for clips, {_VIDEO_PEERS}]"),
    ] = None,
    preset: Annotated[
        str | None,
        typer.Option(metavar="NAMES", help="With commas between.  [default: all; with --transform, balanced]"),
    ] = None,
    transform: Annotated[str, typer.Option(metavar="NAMES", help="A .lot curve for each, with commas between.")] = "",
    folder: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="Where the results go.")] = Path("rd"),
    key_interval: Annotated[
        int | None,
        typer.Option("-g", "--key-interval", metavar="FRAMES", help=f"For clips.  [default: {MPEG_KEY_INTERVAL}]"),
    ] = None,
    threads: flags.Threads = None,
    scheduler: flags.Scheduler = None,
    as_json: flags.Json = False,
) -> None:
    """Measure quality against bits a pixel, beside other codecs."""
    processes, (paths, are_clips) = thread_count(threads), _files(inputs)
    presets = _names(preset) if preset else [DEFAULT_PRESET] if transform else list(PRESETS)
    banks = [streams.bank_from_anywhere(name) for name in _names(transform)] if scheduler else _names(transform)
    if are_clips:
        study = _of_clips(paths, _names(_VIDEO_PEERS if against is None else against), presets, banks, key_interval)
    else:
        refuse("applies only to video", key_interval=key_interval)
        study = _of_pictures(paths, _names(_PEERS if against is None else against), presets, banks)
    study.run(folder, processes, scheduler, as_json)


def _of_pictures(paths: list[Path], peers: list[str], presets: list[str], banks: list[str]) -> "Study":
    from codec.cli.study import Study
    from codec.measure import comparison, sweep
    from codec.measure.codecs import Codec, OurJpeg, lots
    from codec.measure.peers import PEERS

    jpegs = [OurJpeg(), OurJpeg("best")] if "best" in presets else [OurJpeg()]
    ours: list[Codec] = [*jpegs, *lots(presets, banks)]
    return Study("picture", paths, ours, installed(PEERS, peers), sweep.curve, comparison.sample)


def _of_clips(
    paths: list[Path], peers: list[str], presets: list[str], banks: list[str], key_interval: int | None
) -> "Study":
    from codec.cli.study import Study
    from codec.measure.video import Ours, curve, lapped
    from codec.measure.video_comparison import sample
    from codec.measure.video_peers import PEERS

    Settings(key_interval=key_interval)
    ours, task = [Ours(), *lapped(presets, banks)], functools.partial(curve, key_interval or MPEG_KEY_INTERVAL)
    return Study("clip", paths, ours, installed(PEERS, peers), task, sample)


def _names(text: str) -> list[str]:
    return list(dict.fromkeys(name.strip() for name in text.split(",") if name.strip()))


def _files(inputs: list[Path]) -> tuple[list[Path], bool]:
    """And whether they are clips. A folder that holds both gives its pictures."""
    are_clips: dict[Path, bool] = {}
    for path in inputs:
        if path.is_dir():
            inside = files_in(path)
            if not inside:
                raise CodecError(f"{path}: the folder holds no pictures")
            has_only_clips = all(kind.is_clip for kind in inside.values())
            are_clips |= {file: has_only_clips for file in inside if inside[file].is_clip == has_only_clips}
        elif video.is_on_disk(path):
            are_clips[path] = video.is_clip(streams.Input(path))
        elif path.exists():
            raise OptionError(f"{path}: rd reads its inputs many times, so it needs files and not pipes")
        else:
            raise OSError(errno.ENOENT, os.strerror(errno.ENOENT), str(path))
    if len(set(are_clips.values())) > 1:
        picture = next(path for path in are_clips if not are_clips[path])
        raise OptionError(f"{picture} is not a clip; pictures and clips need a run each")
    return list(are_clips), any(are_clips.values())
