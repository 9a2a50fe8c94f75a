"""Running one task on many items: in this process, in a pool of processes, or on a Dask cluster.

Processes and not threads, because Pillow and some peers hold the interpreter's lock.
"""

import contextlib
import functools
import itertools
import logging
import multiprocessing
import os
import queue
import signal
import sys
import threading
import types
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ProcessPoolExecutor
from multiprocessing.context import SpawnContext, SpawnProcess
from multiprocessing.synchronize import Semaphore
from typing import Any, NamedTuple

from codec.batch.notes import COMPILING, EXPECTED_ERRORS, SILENT, cause_of, collecting_notes
from codec.errors import CodecError, OptionError
from codec.media.files import remove_open_drafts

_QUEUED_JOBS_PER_WORKER = 4
_CONNECTION_SECONDS = 10
_MOST_WINDOWS_WORKERS = 61  # ProcessPoolExecutor refuses more there

STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Outcome(NamedTuple):
    result: Any = None
    failure: str | None = None
    notes: Sequence[str] = ()

    def lines(self, name: object) -> list[str]:
        """The notes and the failure, each starting with the file's name."""
        messages = filter(None, [*self.notes, self.failure])
        return [message if message.startswith(f"{name}: ") else f"{name}: {message}" for message in messages]


Task = Callable[[Any], object]
Attempt = Callable[[Any], Outcome]
Say = Callable[[str], None]


def run(
    task: Task, items: Sequence[object], processes: int, scheduler: str | None, say: Say = SILENT.say
) -> Generator[tuple[int, Outcome], None, None]:
    """Each item's index and outcome, as they finish. If a worker dies, the task runs again on the same item."""
    attempt = functools.partial(_attempt, task)
    processes = min(processes, len(items), _MOST_WINDOWS_WORKERS if sys.platform == "win32" else processes)
    if scheduler:
        yield from _on_cluster(attempt, items, scheduler, say)
    elif processes > 1:
        yield from _in_pool(attempt, items, processes, say)
    else:
        yield from enumerate(map(attempt, items))


def _attempt(task: Task, item: object) -> Outcome:
    with collecting_notes() as notes:
        try:
            return Outcome(task(item), None, notes)
        except EXPECTED_ERRORS as error:
            return Outcome(None, cause_of(error), notes)


def _as_completed(
    executor: Executor, attempt: Attempt, jobs: Iterator[tuple[int, object]], workers: int
) -> Iterator[tuple[int, Future[Any]]]:
    """Only a few jobs are handed over at a time, so that memory stays flat. It stops taking them if the pool breaks."""
    finished, places = queue.SimpleQueue[Future[Any]](), dict[Future[Any], int]()
    is_broken = False
    while True:
        for place, item in itertools.islice(jobs, 0 if is_broken else workers * _QUEUED_JOBS_PER_WORKER - len(places)):
            try:
                future = executor.submit(attempt, item)
            except BrokenExecutor as error:
                future = Future()
                future.set_exception(error)
            places[future] = place
            future.add_done_callback(finished.put)
        if not places:
            return
        future = finished.get()
        is_broken = is_broken or future.cancelled() or isinstance(future.exception(), BrokenExecutor)
        yield places.pop(future), future


def _in_pool(attempt: Attempt, items: Sequence[object], processes: int, say: Say) -> Iterator[tuple[int, Outcome]]:
    """A worker that dies takes the pool with it. Its jobs are run again one by one, to find which is to blame."""
    jobs, may_say, left = enumerate(items), multiprocessing.get_context("spawn").Semaphore(), len(items)
    while left:
        lost = []
        with _pool(processes, may_say, say) as pool:
            for place, future in _as_completed(pool, attempt, jobs, processes):
                left -= 1
                if isinstance(future.exception(), BrokenExecutor):
                    lost.append(place)
                else:
                    yield place, future.result()
        while lost:
            with _pool(1, may_say, say) as pool:
                try:
                    while lost:
                        place = lost.pop()
                        yield place, pool.submit(attempt, items[place]).result()
                except BrokenExecutor:
                    yield place, Outcome(failure="its process was killed, perhaps for want of memory")


class _Worker(SpawnProcess):
    """Does not import the caller's main module. A script with no `if __name__` guard would run again in each worker."""

    _starting = threading.Lock()

    def start(self) -> None:
        with self._starting:
            main, sys.modules["__main__"] = sys.modules["__main__"], types.ModuleType("__main__")
            try:
                super().start()
            finally:
                sys.modules["__main__"] = main


class _WorkerContext(SpawnContext):
    Process = _Worker


class _Pool(ProcessPoolExecutor):
    """`submit` starts the workers. One that is half started when we stop, or that gets Ctrl-C, prints a traceback."""

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future[Any]:
        with _stop_signals_deferred():
            return super().submit(function, *arguments, **options)


@contextlib.contextmanager
def _stop_signals_deferred() -> Iterator[None]:
    """They take effect at the end. A process that is started meanwhile begins with Ctrl-C blocked."""
    caught = list[int]()
    try:
        with contextlib.ExitStack() as undo:
            if threading.current_thread() is threading.main_thread():  # where Python runs all handlers
                for number in STOP_SIGNALS:
                    if callable(handler := signal.getsignal(number)):
                        undo.callback(signal.signal, number, handler)
                        signal.signal(number, lambda number, _: caught.append(number))
            if hasattr(signal, "pthread_sigmask"):
                mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
                undo.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
            yield
    finally:
        if caught:
            signal.raise_signal(caught[0])


@contextlib.contextmanager
def _pool(processes: int, may_say: Semaphore, say: Say) -> Iterator[Executor]:
    pool = _Pool(processes, _WorkerContext(), _start_worker, (may_say, say))
    try:
        yield pool
    except BaseException:  # such as Ctrl-C: a clip may take hours more
        for process in list(pool._processes.values()):  # `terminate_workers`, before Python 3.14
            process.terminate()
        raise
    finally:
        with _stop_signals_deferred():
            pool.shutdown(cancel_futures=True)


def _start_worker(may_say: Semaphore, say: Say) -> None:
    def say_once(record: logging.LogRecord) -> bool:
        """Only the first worker that compiles says so: it takes the semaphore, and never gives it back."""
        if may_say.acquire(block=False):
            say(COMPILING)
        return False

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            remove_open_drafts()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent stops the pool
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the other cores are taken
    threading.Thread(target=end_with_parent, daemon=True).start()
    logging.getLogger("codec.compile").setLevel(logging.INFO)
    logging.getLogger("codec.compile").addFilter(say_once)


def _on_cluster(attempt: Attempt, items: Sequence[object], address: str, say: Say) -> Iterator[tuple[int, Outcome]]:
    """The scheduler itself gives a lost worker's jobs to another."""
    with _client(address) as client:
        if not (threads := sum(client.nthreads().values())):
            say("waiting for the cluster's first worker")
        workers = max(threads, 64)  # workers may still join
        try:
            for place, future in _as_completed(client.get_executor(pure=False), attempt, enumerate(items), workers):
                if error := future.exception():  # such as a worker without lapcodec, or a job that kills every worker
                    cause = f"{type(error).__name__}: {str(error).partition('.')[0]}"
                    yield place, Outcome(failure=f"the cluster failed: {cause}")
                else:
                    yield place, future.result()
        except Exception as error:
            if isinstance(error, CancelledError) or client.status != "running":
                raise CodecError(f"the scheduler at {address} was lost; run the command again to go on") from None
            raise


@contextlib.contextmanager
def _client(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise OptionError("--scheduler needs Dask: pip install 'lapcodec[dask]'") from None
    for handler in logging.getLogger("distributed").handlers:  # it logs a lost connection with tracebacks
        handler.setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECTION_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, RuntimeError) as error:
        raise CodecError(f"there is no Dask scheduler at {address}: {str(error).splitlines()[0]}") from None
    with client:
        yield client
