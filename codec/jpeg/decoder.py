"""A JPEG file to pixels, a strip at a time."""

import functools
import math
from collections.abc import Callable, Iterable

import numpy as np

from codec.jpeg.parsing import StripParser, report_faults
from codec.jpeg.reader import Parsed, read_jpeg
from codec.jpeg.strip import strip_height
from codec.jpeg.synthesis import Neighbours, Synthesis
from codec.jpeg.window import Window, narrowed
from codec.media.view import WHOLE, View
from codec.runtime.memory import Array, round_up
from codec.runtime.threads import map_with_neighbours
from codec.transform.blocks import Blocks

Job = Blocks | Callable[[], Blocks]
"""A strip's levels, or a function that any thread may call to get them."""


def decode_jpeg(data: memoryview, threads: int, max_pixels: int, partial: bool = False, view: View = WHOLE) -> Array:
    """Gives (height, width, channels) pixels. Damage to data that the view does not need may go unnoticed."""
    parsed = read_jpeg(data, max_pixels, resync=partial)
    window, height = Window.of(parsed.frame, view), _independent_height(parsed)
    parsed, first_row = (parsed, 0) if view == WHOLE else narrowed(parsed, window)
    all_strips, parsers = parsed.frame.strips(height or strip_height(parsed.frame)), [StripParser(parsed)]
    strips = [range(rows.start, window.overlap(rows).stop) for rows in all_strips if window.overlap(rows)]
    parsers += [StripParser(parsed, parsers[0].lookups) for _ in strips[1:] if height]

    def read(parser: StripParser, rows: range) -> Blocks:
        levels = parser.read(rows)
        if not partial and parser.has_failed:
            report_faults(parsed, [parser], partial)
        return levels

    jobs: Iterable[Job]
    if height:
        jobs = (functools.partial(read, *job) for job in zip(parsers, strips, strict=True))
    else:  # the bits must be read in order, so that happens as the threads take their jobs
        for rows in all_strips:
            if first_row < rows.stop <= strips[0].start:
                read(parsers[0], rows)  # only to reach the window
        jobs = (read(parsers[0], rows) for rows in strips)
    pixels = _paint(parsed, window, strips, jobs, threads)
    report_faults(parsed, parsers, partial, is_whole=view == WHOLE)
    return pixels


def paint_levels(parsed: Parsed, strips: list[range], jobs: Iterable[Job], threads: int, view: View = WHOLE) -> Array:
    """The pixels of levels that come from elsewhere. Only the jobs of the strips that the view needs are called."""
    window = Window.of(parsed.frame, view)
    needed = (job for rows, job in zip(strips, jobs, strict=True) if window.overlap(rows))
    return _paint(parsed, window, list(filter(window.overlap, strips)), needed, threads)


def _paint(parsed: Parsed, window: Window, strips: list[range], jobs: Iterable[Job], threads: int) -> Array:
    synthesis = Synthesis(parsed.frame, parsed.steps, parsed.colours, window)
    pixels = np.empty((*window.shape, len(parsed.frame.components)), np.uint8)

    def synthesize(numbered: tuple[int, Job]) -> Array:
        n, job = numbered
        return synthesis.samples(job if isinstance(job, Blocks) else job(), strips[n].start)

    def paint(n: int, neighbours: Neighbours) -> None:
        synthesis.paint(neighbours, strips[n], pixels[window.lines(strips[n])])

    map_with_neighbours(synthesize, paint, enumerate(jobs), len(strips), min(threads, len(strips)))
    left, top, right, bottom = window.box
    return pixels if (bottom - top, right - left) == pixels.shape[:2] else pixels[top:bottom, left:right].copy()


def _independent_height(parsed: Parsed) -> int | None:
    """A strip height, near the usual one, at which every strip starts at a restart marker; None if there is none."""
    frame, (first, *others) = parsed.frame, parsed.scans
    wanted, period = strip_height(frame), math.lcm(first.restart, frame.mcu_columns) // frame.mcu_columns
    is_one_scan = not others and len(first.scan.components) == len(frame.components)
    return round_up(wanted, period) if is_one_scan and period <= 2 * wanted else None
