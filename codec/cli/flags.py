"""The flags that several commands share."""

from collections.abc import Callable, Iterable
from typing import Annotated

import typer

from codec.media.limits import MOST_PIXELS

Threads = Annotated[int | None, typer.Option(metavar="N", help="Cores to use.  [default: all]")]
Partial = Annotated[bool, typer.Option("--partial", help="Take what a damaged file still holds.")]
Strip = Annotated[bool, typer.Option("--strip", help="Drop the colour profile, EXIF and XMP.")]
MaxPixels = Annotated[
    int | None, typer.Option(metavar="N", help=f"The largest picture to accept.  [default: {MOST_PIXELS}]")
]
Json = Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="For a folder: redo the outputs that are there.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Share the files among a Dask cluster.")]


def one_of(choices: Iterable[str]) -> Callable[[str], list[str]]:
    """For the shell's completion."""
    return lambda incomplete: [choice for choice in choices if choice.startswith(incomplete)]
