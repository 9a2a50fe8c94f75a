"""From levels to the tokens of a scan of any kind."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from codec.entropy.runs import MOST_TOKENS
from codec.jpeg import progressive_ac, progressive_dc, sequential, tables
from codec.jpeg.frame import Frame
from codec.jpeg.intervals import Restarts
from codec.jpeg.scan import Scan
from codec.jpeg.strip import Walk
from codec.runtime.memory import Array, aligned_empty
from codec.transform.blocks import Blocks

Strip = tuple[range, Blocks]
"""Rows of MCUs, and their levels."""


class Runs(NamedTuple):
    """Where a progressive scan ends its end-of-band runs although they could go on."""

    longest: int = progressive_ac.MOST_BLOCKS_IN_RUN
    cuts: Array = np.zeros(0, np.uint32)
    """The blocks before which a shorter one ends, in rising order."""


_FEWEST_RUNS = Runs()


def tokenize_scan(
    frame: Frame, scan: Scan, slots: tuple[int, ...], restart: int, strips: Iterable[Strip], runs: Runs = _FEWEST_RUNS
) -> Array:
    """The strips are consecutive, and start at a restart. The n-th component uses tables `2 * slots[n]` + DC or AC."""
    done: list[Array] = []
    predictions, picks = np.zeros(4, np.int64), np.array(slots)
    held, run = np.zeros(0, np.uint32), 0  # the tokens of an open run, whose symbol may still change
    for rows, levels in strips:
        walk = Walk.through(frame, rows, scan.components)
        restarts = Restarts(restart, -1 if not restart else -walk.first % restart if done else restart)
        count, masks = walk.rows * walk.columns, aligned_empty((len(walk.units), levels.data.shape[3]), np.int64)
        tokens = np.empty(len(held) + count * len(walk.units) * (MOST_TOKENS + 8 if scan.last else 2), np.uint32)
        if scan.is_sequential:
            end = sequential.tokenize(levels.data, masks, walk, picks, restarts, predictions, tokens)
        elif scan.first == 0:
            end = progressive_dc.tokenize(levels.data, walk, scan.band, picks, restarts, predictions, tokens)
        else:
            tokens[: len(held)], cuts = held, np.zeros(count, np.bool_)
            start, stop = runs.cuts.searchsorted([walk.first, walk.first + count])
            cuts[runs.cuts[start:stop] - walk.first] = True
            limits, open_run = progressive_ac.RunLimits(runs.longest, cuts), progressive_ac.OpenRun(run, len(held))
            plane, table = levels.data[scan.components[0]], 2 * slots[0] + tables.AC
            total, run, end = progressive_ac.tokenize(
                plane, masks[0], walk, scan.band, table, restarts, limits, open_run, tokens
            )
            held = tokens[end:total]
        done.append(tokens[:end].copy())
    return np.concatenate([*done, held]) if len(done) > 1 or len(held) else done[0]
