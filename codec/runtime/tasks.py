"""Sharing work among threads when some of it must wait for other parts: pictures for their references."""

import contextlib
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Generic, TypeVar

from codec.runtime.threads import pool

Item = TypeVar("Item")
Result_co = TypeVar("Result_co", covariant=True)
Outcome = TypeVar("Outcome")


class Task(Generic[Result_co]):
    __slots__ = "failure", "is_done", "is_needed", "needs", "result", "work"
    result: Result_co

    def __init__(self, work: Callable[[], Result_co], needs: list["Task[Any]"]) -> None:
        self.work: Callable[[], Result_co] | None = work
        self.needs, self.is_done, self.is_needed = needs, False, False
        self.failure: BaseException | None = None

    def run(self) -> None:
        work, needs, self.work, self.needs = (
            self.work,
            self.needs,
            None,
            [],
        )  # frees the earlier results
        assert work
        self.failure = next((need.failure for need in needs if need.failure), None)
        if not self.failure:
            try:
                self.result = work()
            except BaseException as failure:
                self.failure = failure


class Crew:
    """Runs tasks in the order that their dependencies allow.

    The calling thread adds them, and runs them too while it waits for a result. Other threads are taken from the pool
    while tasks are ready, and go back when none is.
    """

    def __init__(self, threads: int) -> None:
        self.threads, self._helpers = threads, 0
        self._waiting: list[Task[Any]] = []
        self._change = threading.Condition(threading.Lock())

    def add(self, work: Callable[[], Outcome], needs: Iterable[Task[Any]] = ()) -> Task[Outcome]:
        """`work` runs after the tasks that it `needs`. If one of them fails, it fails with the same error."""
        task = Task(work, list(needs))
        if self.threads == 1:
            self._run_here(task)
            task.is_done = True
            return task
        with self._change:
            for need in task.needs:
                need.is_needed = True
            self._waiting.append(task)
            self._call_help()
        return task

    def result(self, task: Task[Outcome]) -> Outcome:
        while not task.is_done:
            with self._change:
                while not task.is_done and not (other := self._take()):
                    self._change.wait()
                if task.is_done:
                    break
            assert other
            try:
                self._run_here(other)
            finally:
                with self._change:
                    self._complete(other)
                    self._call_help()
        if task.failure:
            raise task.failure
        return task.result

    def _run_here(self, task: Task[Any]) -> None:
        task.run()
        if task.failure and not isinstance(task.failure, Exception):  # Ctrl-C is raised at once
            raise task.failure

    def _help(self) -> None:
        task = None
        while True:
            with self._change:
                if task:
                    self._complete(task)
                if not (task := self._take()):
                    self._helpers -= 1
                    return
                self._call_help()
            task.run()

    def _ready(self) -> list[Task[Any]]:
        return [task for task in self._waiting if all(need.is_done for need in task.needs)]

    def _take(self) -> Task[Any] | None:
        """The oldest task that is ready, preferring those on which others depend."""
        task = max(self._ready(), key=lambda task: task.is_needed, default=None)
        if task:
            self._waiting.remove(task)
        return task

    def _complete(self, task: Task[Any]) -> None:
        task.is_done = True
        self._change.notify_all()

    def _call_help(self) -> None:
        if self._helpers < self.threads - 1 and self._ready():
            with contextlib.suppress(RuntimeError):  # no thread can be started: work alone
                pool().submit(self._help)
                self._helpers += 1


def ahead(items: Iterable[Item], count: int) -> Iterator[Item]:
    """The same items, read `count` ahead. An error is raised only after the items before it have been given."""
    made: deque[Item] = deque()
    try:
        for item in items:
            made.append(item)
            if len(made) > count:
                yield made.popleft()
    except Exception:
        yield from made
        raise
    yield from made
