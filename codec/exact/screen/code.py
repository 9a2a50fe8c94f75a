"""The screen code's main loop, for both directions."""

from typing import NamedTuple

import numpy as np

from codec.exact.blocks import BLOCK, BLOCK_BITS
from codec.exact.screen.candidates import (
    BEST_MATCH,
    MOST_STREAK,
    STREAK_BITS,
    Candidates,
    code_choice,
    collect,
    learn,
    rule_out,
)
from codec.exact.screen.canvas import MARGIN, at, colour_at, sample_of
from codec.exact.screen.literal import code_literal, empty_tallies
from codec.exact.screen.mixing import Mixer, code_counted
from codec.exact.stream import Stream, is_exhausted
from codec.runtime.kernel import inlined, kernel
from codec.runtime.memory import Array
from codec.runtime.words import bit_length

_AHEAD = 3  # how far to the right the third match comes from
_RUN_CONTEXTS = 64


class _Sheet(NamedTuple):
    pixels: Array
    blocks: Array
    depths: Array
    """The bits of each channel."""
    canvas: Array
    matches: Array
    """[column]: the match that was last handed on there."""
    calm: Array
    """[column of blocks]: for how many lines it has been one run."""
    tallies: Array


def code_screen(stream: Stream, pixels: Array, blocks: Array, peaks: Array, mixer: Mixer | None = None) -> None:
    """Write or read the marked `blocks` of contiguous uint16 `pixels`. The trainer gives a `mixer` of its own."""
    height, width, _ = pixels.shape
    stride = width + 2 * MARGIN
    sheet = _Sheet(
        pixels,
        blocks,
        np.array([int(peak).bit_length() for peak in peaks]),
        np.zeros((height + MARGIN + 2) * stride, np.int64),
        np.full(width + _AHEAD, stride << STREAK_BITS, np.int64),
        np.zeros(blocks.shape[1], np.int64),
        empty_tallies(height * width),
    )
    _code(stream, sheet, mixer or Mixer.trained(), Candidates.empty(height * width, stride))


@kernel
def _code(stream: Stream, sheet: _Sheet, mixer: Mixer, found: Candidates) -> None:
    pixels, canvas = sheet.pixels, sheet.canvas
    height, width, _ = pixels.shape
    stride = width + 2 * MARGIN
    match, background = stride << STREAK_BITS, 0
    for y in range(height):
        line = (y + MARGIN + 1) * stride + MARGIN  # a spare line on top lets a match point above the first
        _fill(canvas, line - MARGIN, line, at(canvas, line - stride))
        for left in range(0, width, BLOCK):
            start, end, column = line + left, line + min(left + BLOCK, width), left >> BLOCK_BITS
            west = at(canvas, start - 1)
            if is_exhausted(stream):
                return
            if not sheet.blocks[y >> BLOCK_BITS, column]:
                _fill(canvas, start, end, west)
                continue
            if not stream.is_reading:
                for x in range(left, end - line):
                    canvas[np.uint64(line + x)] = colour_at(pixels, y, x)

            # Below a flat stretch, one bit says whether the block's whole line goes on in the same colour.
            is_offered = _is_all(canvas, start - stride - 1, end - stride + 2, west)
            if is_offered and _code_run(stream, sheet, mixer.counters, (start, end, left), match):
                _fill(canvas, start, end, west)
                background, sheet.calm[column] = west, sheet.calm[column] + 1
            else:
                sheet.calm[column] = 0
                for place in range(start, end):
                    found.matches[0], x = match, place - line
                    found.matches[1], found.matches[2] = at(sheet.matches, x), at(sheet.matches, x + _AHEAD)
                    owed = end - place if is_offered else 0
                    colour, is_flat = _code_pixel(stream, sheet, mixer, found, (place, owed, background))
                    canvas[np.uint64(place)], is_offered = colour, is_offered and colour == west
                    if not is_flat:
                        match = sheet.matches[np.uint64(x)] = learn(found, place, colour)
            if stream.is_reading:
                for x in range(left, end - line):
                    for channel in range(pixels.shape[2]):
                        pixels[y, np.uint64(x), channel] = sample_of(at(canvas, line + x), channel)
        _fill(canvas, line + width, line + width + MARGIN, at(canvas, line + width - 1))


@inlined
def _code_run(stream: Stream, sheet: _Sheet, counters: Array, span: tuple[int, int, int], match: int) -> bool:
    (start, end, left), canvas = span, sheet.canvas
    west, column = at(canvas, start - 1), left >> BLOCK_BITS
    from_left = _run_verdict(canvas, start, end, match)
    from_above = _run_verdict(canvas, start, end, sheet.matches[np.uint64(left + (end - start >> 1))])
    calm, beside = min(bit_length(sheet.calm[column]), 7), column > 0 and sheet.calm[column - 1] > 0
    ahead = min(bit_length(sheet.calm[min(column + 1, len(sheet.calm) - 1)]), 2)
    context = _RUN_CONTEXTS + (((from_left * 7 + from_above) * 8 + calm) * 2 + beside) * 3 + ahead
    return code_counted(stream, counters, context, not stream.is_reading and _is_all(canvas, start, end, west))


@inlined
def _run_verdict(canvas: Array, start: int, end: int, match: int) -> int:
    """0 if a match has nothing to say. Else by its streak: 1 to 3 if it foretells a run, and 4 to 6 if not."""
    distance, streak = match >> STREAK_BITS, match & MOST_STREAK
    if streak == 0 or distance < BLOCK:
        return 0
    is_run = _is_all(canvas, start - distance, end - distance, at(canvas, start - 1))
    return (1 if is_run else 4) + (streak > 7) + (streak == MOST_STREAK)


@inlined
def _code_pixel(
    stream: Stream, sheet: _Sheet, mixer: Mixer, found: Candidates, site: tuple[int, int, int]
) -> tuple[int, bool]:
    """The colour, and whether it merely went on with a flat area.

    `site` is the place; within how many pixels a refused run must still break, or 0; and the latest run's colour.
    """
    (place, owed, background), canvas = site, sheet.canvas
    colour, west = at(canvas, place), at(canvas, place - 1)
    is_flat, streak = True, 0
    for n in range(8):
        is_flat &= at(canvas, place + found.offsets[n]) == west
    for n in range(3):
        if found.matches[n] & MOST_STREAK:
            is_flat &= at(canvas, place - (found.matches[n] >> STREAK_BITS)) == west
            streak = max(streak, found.matches[n] & MOST_STREAK)
    if is_flat and code_counted(stream, mixer.counters, owed * 7 + bit_length(streak), colour == west):
        return west, True

    collect(found, canvas, place, len(sheet.depths))
    is_ruled_out = is_flat or owed == 1
    if is_ruled_out:
        rule_out(found, west)
    is_found, colour = code_choice(stream, mixer, found, 1 if is_ruled_out else 0, colour)
    if not is_found:
        hints = found.colours[BEST_MATCH], background
        colour = code_literal(stream, mixer, sheet.tallies, found.neighbours, hints, sheet.depths, colour)
    return colour, False


@inlined
def _is_all(canvas: Array, start: int, end: int, colour: int) -> bool:
    differences = 0
    for place in range(start, end):
        differences |= at(canvas, place) ^ colour
    return differences == 0


@inlined
def _fill(canvas: Array, start: int, end: int, colour: int) -> None:
    for place in range(start, end):
        canvas[np.uint64(place)] = colour
