"""`lapcodec compile`."""

import signal
from pathlib import Path
from typing import Annotated

import typer

from codec.cli import flags
from codec.cli.console import progress
from codec.errors import CodecError, OptionError, UnsupportedError
from codec.runtime.threads import thread_count


def compile(
    parts: Annotated[
        list[str] | None,
        typer.Argument(metavar="PART", help="lot, jpeg, repack, video, metrics or restore.  [default: all]"),
    ] = None,
    portable: Annotated[
        bool, typer.Option("--portable", help="For any x86-64 processor with AVX2, and into the package.")
    ] = False,
    threads: flags.Threads = None,
) -> None:
    """Compile the kernels now, so that no later command has to."""
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
    from multiprocessing import get_context

    from codec.cli import workload

    if unknown := [part for part in parts or () if part not in workload.PARTS]:
        raise OptionError(f"there is no part {unknown[0]!r}; choose from {', '.join(workload.PARTS)}")
    groups = [(part, n) for part in dict.fromkeys(parts or workload.PARTS) for n in range(len(workload.PARTS[part]))]
    processes, folder = min(thread_count(threads), len(groups)), _folder(portable)
    pool = ProcessPoolExecutor(processes, get_context("spawn"), _start_worker, (folder, portable))
    try:
        futures = [pool.submit(workload.run, *group) for group in groups]
        for future in progress(as_completed(futures), len(futures), "compiling"):
            future.result()
    except BrokenExecutor:
        raise CodecError("a compiling process was killed, perhaps for want of memory; try --threads 1") from None
    finally:
        pool.shutdown(cancel_futures=True)
    print(f"{folder}: {len(list(folder.glob('*.kernel')))} kernels")


def _folder(portable: bool) -> Path:
    """The package's own comes first: an image is often built by one user and run by another."""
    from codec.runtime import cache, target

    if portable and not target.runs_portable_code():
        raise UnsupportedError("--portable needs Linux on an x86-64 processor with AVX2")
    choices = [target.PREBUILT] if portable else cache.folders()[::-1]
    for folder in filter(cache.prepare, choices):
        return folder
    raise CodecError(f"{choices[-1]} cannot hold the kernels: it must be writable, and by no other user")


def _start_worker(folder: Path, portable: bool) -> None:
    from codec.runtime import cache, target

    signal.signal(signal.SIGINT, signal.SIG_DFL)  # end without a traceback
    cache.confine(folder)
    if portable:
        target.choose_portable()
