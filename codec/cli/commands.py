"""The subcommands, as Typer reads them."""

from typing import Annotated

import typer

from codec import __version__
from codec.cli import banks, compare, compile, decode, design, encode, info, rd, restore
from codec.errors import OptionError

app = typer.Typer(
    help="Code pictures and video as JPEG and MPEG, or with a lapped transform on the same block DCT.",
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    *(encode.encode, decode.decode, info.info),
    *(compare.compare, rd.rd),
    *(banks.banks, design.design, restore.restore, compile.compile),
):
    app.command()(command)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"lapcodec {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version and exit.")
    ] = False,
) -> None:
    pass


def run(arguments: list[str]) -> int:
    """The exit status. Typer's own errors come out as ours."""
    try:
        return int(app(arguments, prog_name="lapcodec", standalone_mode=False) or 0)
    except typer.TyperException as error:
        raise OptionError(" ".join(error.format_message().split())) from None
    except typer.Abort:
        raise KeyboardInterrupt from None
