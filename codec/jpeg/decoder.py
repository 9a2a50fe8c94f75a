"""A JPEG file to pixels, a strip at a time."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from codec.jpeg.parsing import StripParser, report_faults
from codec.jpeg.reader import Parsed, read_jpeg
from codec.jpeg.strip import strip_height
from codec.jpeg.synthesis import Neighbours, Synthesis
from codec.media.view import WHOLE, View
from codec.runtime.memory import Array, round_up
from codec.runtime.threads import map_with_neighbours
from codec.transform.blocks import Blocks

Job = Blocks | Callable[[], Blocks]
"""A strip's levels, or what any thread may call to get them."""


def decode_jpeg(data: memoryview, threads: int, max_pixels: int, partial: bool = False, view: View = WHOLE) -> Array:
    """Gives (height, width, channels) pixels."""
    parsed = read_jpeg(data, max_pixels, resync=partial)
    height, parsers = _independent_height(parsed), [StripParser(parsed)]
    strips = parsed.frame.strips(height or strip_height(parsed.frame))
    parsers += [StripParser(parsed, parsers[0].lookups) for _ in strips[1:] if height]

    def read(n: int) -> Blocks:
        parser = parsers[n if height else 0]
        levels = parser.read(strips[n])
        if not partial and parser.has_failed:
            report_faults(parsed, [parser], partial)
        return levels

    # Without restarts the bits must be read in order, so that happens as the threads take their jobs.
    jobs = ((lambda n=n: read(n)) if height else read(n) for n in range(len(strips)))
    pixels = paint_levels(parsed, strips, jobs, threads)
    report_faults(parsed, parsers, partial)
    return view.of_whole(pixels)


def paint_levels(parsed: Parsed, strips: list[range], jobs: Iterable[Job], threads: int) -> Array:
    frame, synthesis = parsed.frame, Synthesis(parsed.frame, parsed.steps, parsed.colours)
    pixels = np.empty((frame.height, frame.width, len(frame.components)), np.uint8)

    def synthesize(job: Job) -> Array:
        return synthesis.samples(job if isinstance(job, Blocks) else job())

    def paint(n: int, neighbours: Neighbours) -> None:
        synthesis.paint(neighbours, strips[n], pixels[frame.lines(strips[n])])

    map_with_neighbours(synthesize, paint, jobs, len(strips), min(threads, len(strips)))
    return pixels


def _independent_height(parsed: Parsed) -> int | None:
    """A height at which every strip starts at a restart, if there is a convenient one."""
    frame, (first, *others) = parsed.frame, parsed.scans
    wanted, period = strip_height(frame), math.lcm(first.restart, frame.mcu_columns) // frame.mcu_columns
    is_one_scan = not others and len(first.scan.components) == len(frame.components)
    return round_up(wanted, period) if is_one_scan and period <= 2 * wanted else None
