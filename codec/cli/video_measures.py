"""What `compare` and `rd` do with clips."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from codec.cli import results, streams, video
from codec.cli.console import naming, plain, print_table, progress, say
from codec.errors import LimitError, OptionError
from codec.media.numbered import Pattern
from codec.video.settings import MPEG_KEY_INTERVAL, Settings

if TYPE_CHECKING:
    from codec.measure.video import VideoCodec

PEERS = "mpeg2,x264"

KeyInterval = Annotated[
    int | None,
    typer.Option("-g", "--key-interval", metavar="FRAMES", help=f"For clips.  [default: {MPEG_KEY_INTERVAL}]"),
]

_COMPARED_FRAMES = 60
_QUALITIES, _PEER_SCALES = [n / 5 for n in range(5, 501)], range(31, 0, -1)
_SUFFIXES = {".y4m", ".m1v", ".m2v", ".mpv", ".mpg", ".mpeg", ".vob", ".ts", ".m2ts"}
_HEADER = "codec", "bytes", "bpp", "PSNR dB", "MS-SSIM", "blockiness", "encode ms a frame", "decode ms a frame"


def clips_among(inputs: list[Path]) -> list[Path]:
    """All or none of the inputs. A folder counts if it holds clips and no picture."""
    from codec.media.writing import picture_type

    found = []
    for path in inputs:
        if path.is_dir():
            inside = [file for file in sorted(path.iterdir()) if file.is_file() and not file.name.startswith(".")]
            has_pictures = any(picture_type(file.suffix[1:]) for file in inside)
            found.append([file for file in inside if file.suffix.lower() in _SUFFIXES and not has_pictures])
        else:
            found.append([path] if _is_on_disk(path) and video.is_clip(streams.Input(path)) else [])
    if any(found) and not all(found):
        raise OptionError(f"{inputs[found.index([])]} is not a clip; pictures and clips need a run each")
    return list(dict.fromkeys(path for paths in found for path in paths))


def rd(
    paths: list[Path], against: list[str], presets: list[str], banks: list[str], key_interval: int | None, folder: Path
) -> None:
    from codec.measure.video import Clip, Ours, curves, lapped

    Settings(key_interval=key_interval)
    ours, peers = [Ours(), *lapped(presets, banks)], _installed_peers(against)
    everyone, clips = [*ours, *peers], [Clip(path, key_interval or MPEG_KEY_INTERVAL) for path in paths]
    results.prepare(folder, everyone, paths)
    results.report(folder, progress(curves(clips, everyone), len(clips) * len(everyone), "coding"), ours, peers, "clip")


def compare(source: Path, bpp: float, folder: Path) -> None:
    """The first codec at its best within `bpp`; then the others, within the bytes that it took."""
    if not _is_on_disk(source):
        raise OptionError("compare reads a clip many times, so it needs a file and not a pipe")

    from codec.measure import plots
    from codec.measure.comparison import Result
    from codec.measure.metrics import blockiness
    from codec.measure.video import Clip, Ours
    from codec.video import to_rgb

    crops, clip = folder / f"{source.stem[:200]}-compare.png", Clip(source, MPEG_KEY_INTERVAL, _COMPARED_FRAMES)
    with naming(source):
        count = sum(1 for _ in clip.frames())
        middle = next(frame for number, frame in enumerate(clip.frames()) if number == count // 2)
        streams.prepare_folder(folder, [crops.name], [source])
        if count == _COMPARED_FRAMES:
            say(f"comparing the first {count} frames")
        codecs = [*_installed_peers(["mpeg2"]), Ours(), Ours("fast"), Ours("balanced", "dct-8"), Ours("balanced")]
        codecs = [codec for codec in codecs if middle.format.subsampling in codec.subsamplings]
        budget, found = bpp * count * middle.planes[0].size / 8, list[Result]()
        for codec in progress(codecs, len(codecs), "coding"):
            setting = clip.setting_within(codec, _QUALITIES if isinstance(codec, Ours) else _PEER_SCALES, budget)
            clip.warm(codec)
            point, frame = clip.point(codec, setting, keep=count // 2)
            if point.bytes > budget and not found:
                raise LimitError(f"{bpp:g} bpp is out of reach: {codec.title}'s smallest file has {point.bpp:.3g} bpp")
            found.append(Result(codec.title, b"", to_rgb(frame), point, blockiness(frame.planes[0])))
            budget = found[0].point.bytes
    streams.write(crops, plots.crops(to_rgb(middle), found))
    print_table(_HEADER, [result.cells() for result in found])
    print(f"\ncrops and error maps of frame {count // 2 + 1}: {plain(crops)}")


def _is_on_disk(path: Path) -> bool:
    return path.is_file() or bool(Pattern.of_input(path))


def _installed_peers(names: list[str]) -> list["VideoCodec"]:
    from codec.measure.video_peers import PEERS

    for name in names:
        if name not in PEERS:
            raise OptionError(f"there is no peer named {name!r} for clips; there are {', '.join(PEERS)}")
    for name in names:
        if not PEERS[name].is_installed():
            say(f"skipping {PEERS[name].title}: it needs PyAV (pip install av)")
    return [PEERS[name] for name in names if PEERS[name].is_installed()]
