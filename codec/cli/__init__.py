"""The `lapcodec` command. Each subcommand's file parses, calls the library, and prints.

They import the library's stages late, so that `--help` and `info` start at once.
"""

import gc
import sys
from typing import Any, NoReturn

from codec.batch.notes import EXPECTED_ERRORS, cause_of
from codec.cli import process, shortcut
from codec.cli.console import discard, say, show_library_messages
from codec.errors import OptionError

BAD_DATA, BAD_USAGE, INTERRUPTED = 1, 2, 130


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
            status = _dispatch(arguments)
            sys.stdout.flush()
            return status
    except BrokenPipeError:
        discard(sys.stdout)
        return BAD_DATA
    except EXPECTED_ERRORS as error:
        return _fail(cause_of(error), BAD_USAGE if isinstance(error, OptionError) else BAD_DATA)
    except KeyboardInterrupt:
        return INTERRUPTED


def _dispatch(arguments: list[str]) -> int:
    if line := shortcut.parse(arguments):
        line.run()
        return 0
    from codec.cli import commands

    return commands.run(arguments)


def __getattr__(name: str) -> Any:
    if name == "app":  # only on demand: Typer takes long to import
        from codec.cli.commands import app

        return app
    raise AttributeError(f"module 'codec.cli' has no attribute {name!r}")


def _fail(message: str, status: int) -> int:
    say(message)
    try:
        sys.stdout.flush()
    except OSError:  # such as a full disk, which the message has named
        discard(sys.stdout)
    return status
