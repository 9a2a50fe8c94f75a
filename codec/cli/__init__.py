"""The `lapcodec` command. Each subcommand's file parses, calls the library, and prints.

They import the library's stages late, so that `--help` and `info` start at once.
"""

import gc
import sys
from typing import Annotated, NoReturn

import typer

from codec import __version__
from codec.batch.notes import EXPECTED_ERRORS, cause_of
from codec.cli import banks, compare, decode, design, encode, info, process, rd, restore
from codec.cli.console import discard, say, show_library_messages
from codec.errors import OptionError

BAD_DATA, BAD_USAGE, INTERRUPTED = 1, 2, 130

app = typer.Typer(
    help="Code pictures and video as JPEG and MPEG, or with a lapped transform on the same block DCT.",
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    *(encode.encode, decode.decode, info.info),
    *(compare.compare, rd.rd),
    *(banks.banks, design.design, restore.restore),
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


def main() -> NoReturn:
    # Imports make many objects and no garbage. Looking through them, then and at exit, takes a fifth of a short run.
    gc.set_threshold(500_000)
    process.prepare_streams()
    process.unwind_on_signals()
    status = run(process.expanded(sys.argv[1:]) or ["--help"])
    process.end_on_signals()
    gc.freeze()
    sys.exit(status)


def run(arguments: list[str]) -> int:
    """Run a command line, and return its exit status. Every failure is one line on standard error."""
    try:
        with show_library_messages(), process.results_kept_apart(arguments):
            status = app(arguments, prog_name="lapcodec", standalone_mode=False)
            sys.stdout.flush()
            return int(status or 0)
    except typer.TyperException as error:
        return _fail(" ".join(error.format_message().split()), BAD_USAGE)
    except BrokenPipeError:
        discard(sys.stdout)
        return BAD_DATA
    except EXPECTED_ERRORS as error:
        return _fail(cause_of(error), BAD_USAGE if isinstance(error, OptionError) else BAD_DATA)
    except (KeyboardInterrupt, typer.Abort):
        return INTERRUPTED


def _fail(message: str, status: int) -> int:
    say(message)
    try:
        sys.stdout.flush()
    except OSError:  # such as a full disk, which the message has named
        discard(sys.stdout)
    return status
