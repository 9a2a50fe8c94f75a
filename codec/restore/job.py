"""The options that denoising, inpainting and deblurring have in common."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from codec.restore.dictionary import Member, Tree, shifted

Progress = Callable[[range], Iterable[int]]
"""Wraps the range of a method's passes, as `tqdm` and `rich.progress.track` do."""


class Job(NamedTuple):
    trees: Sequence[Tree]
    threads: int
    progress: Progress

    def members(self, count: int, turn: int) -> list[Member]:
        """The `count` shifted transforms that pass number `turn` uses."""
        return shifted(self.trees, count, turn)
