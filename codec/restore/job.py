"""What the three methods share."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from codec.restore.dictionary import Member, Tree, block_dcts, shifted

Progress = Callable[[range], Iterable[int]]
"""Wraps the range of a method's passes, as `tqdm` and `rich.progress.track` do."""


class Job(NamedTuple):
    trees: Sequence[Tree] | None
    """The caller's dictionary. The default is block DCTs of three sizes, and groups of like blocks."""
    threads: int
    progress: Progress

    @property
    def uses_groups(self) -> bool:
        return self.trees is None

    def members(self, count: int, turn: int) -> list[Member]:
        return shifted(self.trees or block_dcts(), count, turn)
