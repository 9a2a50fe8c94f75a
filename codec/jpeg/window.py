"""What a view needs of a JPEG file: a rectangle of MCUs, their low bands, and the scans and intervals with those."""

import math
from typing import NamedTuple, Self

import numpy as np

from codec.jpeg.frame import Component, Frame
from codec.jpeg.intervals import UNWANTED
from codec.jpeg.reader import CodedScan, Parsed
from codec.media.view import Box, View
from codec.runtime.memory import Array, ceil_div
from codec.transform.blocks import SIZE, ZIGZAG


class Window(NamedTuple):
    """The MCUs that are turned into pixels. They are decoded as if they were the whole picture, and then cropped."""

    frame: Frame
    reduce: int
    rows: range
    columns: range
    box: Box
    """The view, within the window's pixels."""

    @classmethod
    def of(cls, frame: Frame, view: View) -> Self:
        left, top, right, bottom = view.box(frame.width, frame.height)
        mcu_width, mcu_height = (SIZE * blocks // view.reduce for blocks in (frame.across, frame.down))
        # Upsampling reads a neighbouring sample, and repeats the one at the edge. So keep the window's edge away.
        margin = max(frame.across, frame.down) if frame.across * frame.down > 1 else 0
        rows, columns = (
            range(max(start - margin, 0) // size, min(ceil_div(stop + margin, size), count))
            for start, stop, size, count in (
                (top, bottom, mcu_height, frame.mcu_rows),
                (left, right, mcu_width, frame.mcu_columns),
            )
        )
        x, y = columns.start * mcu_width, rows.start * mcu_height
        return cls(frame, view.reduce, rows, columns, Box(left - x, top - y, right - x, bottom - y))

    @property
    def shape(self) -> tuple[int, int]:
        """Its height and width in the pixels of the reduced picture."""
        frame, (mcu_height, mcu_width) = self.frame, (SIZE * self.frame.down, SIZE * self.frame.across)
        height = min(frame.height, self.rows.stop * mcu_height) - self.rows.start * mcu_height
        width = min(frame.width, self.columns.stop * mcu_width) - self.columns.start * mcu_width
        return ceil_div(height, self.reduce), ceil_div(width, self.reduce)

    def block_size(self, component: Component) -> int:
        """The samples along a side of a reduced block. A subsampled component shrinks less, and needs no upsampling."""
        frame, scale = self.frame, self.reduce
        while frame.across % (component.across * scale) or frame.down % (component.down * scale):
            if (scale := scale // 2) <= 1:
                return SIZE // self.reduce
        return SIZE // self.reduce * scale

    def lines(self, rows: range) -> slice:
        """The window's rows of pixels that lie in some of the frame's rows of MCUs."""
        height, top = SIZE * self.frame.down // self.reduce, self.rows.start
        return slice(max(rows.start - top, 0) * height, (rows.stop - top) * height)

    def overlap(self, rows: range) -> range:
        return range(max(rows.start, self.rows.start), min(rows.stop, self.rows.stop))


def narrowed(parsed: Parsed, window: Window) -> tuple[Parsed, int]:
    """The file with all intervals that the window can do without marked, and the row of MCUs from which to read it."""
    frame, scans, first_row = parsed.frame, [], window.rows.start
    for one, is_needed in zip(parsed.scans, _needed_scans(parsed, window), strict=True):
        is_wanted = np.zeros(ceil_div(math.prod(one.scan.mcus(frame)), one.restart), np.bool_)
        if is_needed and not _can_skip_intervals(one, parsed):
            is_wanted[:], first_row = True, 0
        elif is_needed:
            first_row = min(first_row, _mark_intervals(one, window, is_wanted))
        bounds = one.coded.bounds[: len(is_wanted)].copy()
        bounds[~is_wanted[: len(bounds)], 1] = UNWANTED
        scans.append(one._replace(coded=one.coded._replace(bounds=bounds)))
    return parsed._replace(scans=scans), first_row


def _mark_intervals(one: CodedScan, window: Window, is_wanted: Array) -> int:
    """Mark those that reach into the window, and return the frame's row of MCUs in which the first begins."""
    frame, (height, width) = window.frame, one.scan.mcus(window.frame)
    _, across, down, _ = frame.components[one.scan.components[0]] if len(one.scan.components) == 1 else (0, 1, 1, 0)
    left, right = min(window.columns.start * across, width - 1), min(window.columns.stop * across, width)
    top = min(window.rows.start * down, height - 1)
    for row in range(top, min(window.rows.stop * down, height)):
        is_wanted[(row * width + left) // one.restart : ceil_div(row * width + right, one.restart)] = True
    return (top * width + left) // one.restart * one.restart // width // down


def _needed_scans(parsed: Parsed, window: Window) -> list[bool]:
    """A progressive scan of high bands is needed only if a later scan refines them together with low ones."""
    sizes = map(window.block_size, parsed.frame.components)
    last_needed = [ZIGZAG.tolist().index((size - 1) * (SIZE + 1)) for size in sizes]
    needed = []
    for scan, *_ in reversed(parsed.scans):
        n = scan.components[0]
        needed.append(scan.first <= last_needed[n])
        if needed[-1] and scan.refines:
            last_needed[n] = max(last_needed[n], scan.last)
    return needed[::-1]


def _can_skip_intervals(one: CodedScan, parsed: Parsed) -> bool:
    """To refine a block's AC terms takes all their earlier scans, so these must all skip the same blocks."""
    related = (other for other in parsed.scans if other.scan.first and other.scan.components == one.scan.components)
    return not one.scan.first or all(other.restart == one.restart for other in related)
