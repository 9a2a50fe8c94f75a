"""The flags that several commands share."""

from collections.abc import Callable, Iterable
from typing import Annotated

import typer

from codec.lot.ids import TUNINGS
from codec.media.limits import MOST_PIXELS
from codec.video.settings import LAPPED_KEY_INTERVAL, MPEG_KEY_INTERVAL

Threads = Annotated[int | None, typer.Option(metavar="N", help="Cores to use.  [default: all]")]
Partial = Annotated[bool, typer.Option("--partial", help="Take what a damaged file still holds.")]
Strip = Annotated[bool, typer.Option("--strip", help="Drop the metadata; turn the picture upright, and make it sRGB.")]
MaxPixels = Annotated[
    int | None, typer.Option(metavar="N", help=f"The largest picture to accept.  [default: {MOST_PIXELS}]")
]
Json = Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="For a folder: redo the outputs that are there.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Share the files among a Dask cluster.")]
Bitrate = Annotated[str | None, typer.Option(metavar="RATE", help="For video: bits a second, such as 1500k.")]
KeyInterval = Annotated[
    int | None,
    typer.Option(
        "-g",
        "--key-interval",
        metavar="FRAMES",
        help=f"For video.  [default: {MPEG_KEY_INTERVAL} for MPEG, {LAPPED_KEY_INTERVAL} for .lot]",
    ),
]
FrameRate = Annotated[str | None, typer.Option("--fps", metavar="RATE", help="For video: replace the frame rate.")]
Start = Annotated[str | None, typer.Option(metavar="T", help="For video: begin at this time, in seconds or H:MM:SS.")]
Frames = Annotated[int | None, typer.Option(metavar="N", help="For video: take only this many frames.")]
Stream = Annotated[int | None, typer.Option(metavar="N", help="For video: which video stream, from 0.")]
Matrix = Annotated[str | None, typer.Option(metavar="M", help="For video: the input's colour matrix, such as bt709.")]
NoAudio = Annotated[bool, typer.Option("--no-audio", help="For video: drop the sound.")]


def one_of(choices: Iterable[str]) -> Callable[[str], list[str]]:
    """For the shell's completion."""
    return lambda incomplete: [choice for choice in choices if choice.startswith(incomplete)]


StudyTune = Annotated[
    str | None,
    typer.Option(
        "--tune", metavar="eye|psnr", help="For all the codecs.  [default: psnr]", autocompletion=one_of(TUNINGS)
    ),
]
Tune = Annotated[
    str | None,
    typer.Option(
        metavar="eye|psnr",
        help="What to spend bits on.  [default: eye with no target or with --score, else psnr]",
        autocompletion=one_of(TUNINGS),
    ),
]
