"""Sharing strips of a picture among threads.

The calling thread works too, and each thread takes its next item itself: at a millisecond an item, waking a
thread for every one would cost as much as it gains.
"""

import contextlib
import functools
import numbers
import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from codec.errors import OptionError

Item = TypeVar("Item")
Middle = TypeVar("Middle")
Result = TypeVar("Result")

MOST_THREADS = 1024


def thread_count(threads: int | None) -> int:
    """A caller's choice, checked; by default, all the cores that this process may use, within its CPU quota."""
    if threads is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        return min(cores, cpu_quota() or cores, MOST_THREADS)
    if isinstance(threads, bool) or not isinstance(threads, numbers.Integral) or not 1 <= int(threads) <= MOST_THREADS:
        raise OptionError(f"threads must be a whole number from 1 to {MOST_THREADS}, not {threads!r}")
    return int(threads)


@functools.cache
def cpu_quota(root: Path = Path("/")) -> int | None:
    """How many cores' time Linux's control groups allow, rounded up. A container sees all of its host's cores."""
    try:
        memberships = [line.split(":", 2) for line in (root / "proc/self/cgroup").read_text().splitlines()]
    except (OSError, ValueError):
        return None
    quotas = []
    for _, controllers, group in (fields for fields in memberships if len(fields) == 3):
        if controllers and "cpu" not in controllers.split(","):
            continue
        # Version 2 names no controller, and has the quota and its period in one file. Version 1 has a file for each.
        names = ["cpu.cfs_quota_us", "cpu.cfs_period_us"] if controllers else ["cpu.max"]
        own = Path(group.lstrip("/"))
        for folder in own, *own.parents:  # a parent's quota binds too; and a container has its own group at the top
            with contextlib.suppress(OSError, ValueError, ZeroDivisionError):  # no quota is "max", or -1
                texts = [(root / "sys/fs/cgroup" / controllers / folder / name).read_text() for name in names]
                quota, period = map(int, " ".join(texts).split())
                quotas += [-(-quota // period)] * (quota > 0)
    return min(quotas, default=None)


@functools.cache
def pool() -> ThreadPoolExecutor:
    """Kept between calls: starting and ending a thread takes as long as coding 100,000 pixels."""
    return ThreadPoolExecutor(MOST_THREADS, "lapcodec")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=pool.cache_clear)  # the threads stay behind in the parent


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item], threads: int) -> list[Result]:
    """`list(map(function, items))`. `items` is advanced under a lock, so a generator may do ordered work."""
    if threads == 1:
        return list(map(function, items))
    queue, turn = enumerate(items), threading.Lock()
    results: dict[int, Result] = {}
    failures: dict[float, BaseException] = {}

    def work() -> None:
        n = float("inf")  # the item to blame; a failure of `items` itself counts as later than any
        try:
            while not failures:
                with turn:
                    n, job = float("inf"), next(queue, None)
                if job is None:
                    return
                n = job[0]
                results[job[0]] = function(job[1])
        except BaseException as failure:
            failures[n] = failure

    helpers = []
    with contextlib.suppress(RuntimeError):  # no thread can be started: work alone
        helpers += [pool().submit(work) for _ in range(threads - 1)]
    try:
        work()
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    except BaseException as interruption:
        failures[-1] = interruption
    if failures:
        raise failures[min(failures)]  # the one that a single thread would have met
    return [results[n] for n in range(len(results))]


def map_with_neighbours(
    first: Callable[[Item], Middle],
    second: Callable[[int, tuple[Middle | None, Middle, Middle | None]], Result],
    items: Iterable[Item],
    count: int,
    threads: int,
) -> list[Result]:
    """`second(n, (first(item n - 1), first(item n), first(item n + 1)))` for each n; None past either end.

    Whichever thread completes a triple goes on with it, so none waits, and only a few results of `first`
    exist at a time.
    """
    triples: list[list[Middle | None]] = [[None] * 3 for _ in range(count)]
    missing = [1 + (n > 0) + (n < count - 1) for n in range(count)]
    results: dict[int, Result] = {}
    lock = threading.Lock()

    def work(job: tuple[int, Item]) -> None:
        n, middle, ready = job[0], first(job[1]), []
        with lock:
            for m in range(max(n - 1, 0), min(n + 2, count)):
                triples[m][1 + n - m] = middle
                missing[m] -= 1
                if not missing[m]:
                    ready.append(m)
        for m in ready:
            (before, own, after), triples[m] = triples[m], []
            assert own is not None
            results[m] = second(m, (before, own, after))

    parallel_map(work, enumerate(items), threads)
    return [results[n] for n in range(count)]
