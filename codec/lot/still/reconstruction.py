"""From levels to pixels: the decoder's stages after entropy decoding. The encoder runs them too, on its own levels."""

from collections.abc import Callable, Iterable

import numpy as np

from codec.lot import postfilter
from codec.lot.basis import Neighbours
from codec.lot.still import refiner, subbands
from codec.lot.still.coding import Coding
from codec.lot.still.tunings import colour_space
from codec.media.reduction import box_filtered
from codec.media.view import WHOLE, Box, View
from codec.runtime.memory import Array, ceil_div
from codec.runtime.threads import Item, map_with_neighbours, parallel_map
from codec.transform.blocks import Blocks, empty_samples
from codec.transform.colour import lines_of, paint_planes

Levels = Callable[[int], Blocks]
"""Gives the levels of the segment with that number."""


def reconstruct(coding: Coding, levels: Levels, threads: int, view: View = WHOLE) -> Array:
    """The (height, width, channels) samples of the transformed channels. Every stage after decoding is listed here."""
    header, modelling, factor = coding.header, coding.modelling, view.reduce
    filter = modelling.filter if modelling and modelling.strength and factor == 1 else None
    is_filtered = filter not in (None, postfilter.REFINER)
    box = view.box(header.width, header.height)
    around = _widened(box, postfilter.margin(modelling.filter) if modelling and is_filtered else 0)
    wanted = segments_for(coding, factor * around.top, factor * around.bottom)
    top = header.block * header.segment_rows * wanted.start
    if filter == postfilter.REFINER:
        columns = range(
            box.left // header.block - coding.basis.reach, ceil_div(box.right, header.block) + coding.basis.reach
        )
        refined = refiner.refined(coding, levels, wanted, columns, threads)
        pixels = _synthesize(coding, lambda blocks: blocks, refined, wanted, threads, factor)
    elif factor == header.block:
        pixels = _paint_dc(coding, levels, wanted, threads)
    else:
        pixels = _synthesize(coding, levels, wanted, wanted, threads, factor)
    pixels = _crop(pixels, around, left=0, top=ceil_div(top, factor))
    if modelling and is_filtered:
        postfilter.apply(pixels, modelling.filter, coding.real_step, modelling.strength, threads, header.sample_range)
    if header.in_use:
        np.clip(pixels, *header.in_use, out=pixels)
    return _crop(pixels, box, around.left, around.top)


def segments_for(coding: Coding, top: int, bottom: int) -> range:
    """Those whose basis functions reach the lines from `top` to `bottom`."""
    header = coding.header
    height, reach = header.block * header.segment_rows, header.block * coding.basis.reach
    return range(max(top - reach, 0) // height, ceil_div(min(bottom + reach, header.height), height))


def _synthesize(
    coding: Coding, levels: Callable[[Item], Blocks], items: Iterable[Item], wanted: range, threads: int, factor: int
) -> Array:
    """The lines of the `wanted` segments, through the dequantiser, lattice, inverse block DCT and colour matrix.

    `items` has one for each of them, from which `levels` gets its levels. Other segments are not read, so lines within
    their reach come out wrong. Each side shrinks by `factor`.
    """
    header, segments = coding.header, coding.header.segments
    top, bottom = (
        header.block * segments[wanted.start].start,
        min(header.block * segments[wanted[-1]].stop, header.height),
    )
    # Segments shrink one by one while they are in the cache, unless a square of pixels could lie in two.
    early = factor if header.block * header.segment_rows % factor == 0 else 1
    shape = ceil_div(bottom - top, early), ceil_div(header.width, early), header.channels
    pixels = np.empty(shape, np.uint8 if header.depth == 8 else np.uint16)

    def paint(place: int, neighbours: Neighbours) -> None:
        lines = header.lines(segments[wanted[place]])
        own = pixels[(lines.start - top) // early : ceil_div(lines.stop - top, early)]
        full = (
            own if early == 1 else np.empty((min(lines.stop, bottom) - lines.start, header.width, shape[2]), own.dtype)
        )
        subbands.synthesize(neighbours, header, coding.basis, coding.quantisation, full)
        if early > 1:
            own[:] = box_filtered(full, early)

    map_with_neighbours(levels, paint, items, len(wanted), min(threads, len(wanted)))
    return pixels if early == factor else box_filtered(pixels[-top % factor :], factor)


def _paint_dc(coding: Coding, levels: Levels, wanted: range, threads: int) -> Array:
    """A pixel for each block: its DC term is the weighted mean of the pixels around it, times the block's side."""
    header, gains = coding.header, coding.quantisation.steps[:, :1, None] / np.float32(coding.header.block)

    def paint(n: int) -> Array:
        means = levels(n).values[:, :, 0] * gains
        planes = empty_samples(header.channels * means.shape[1], header.columns, np.float32, 1)
        planes[:, : header.columns], planes[:, header.columns :] = means.reshape(len(planes), -1), 0
        pixels = np.empty((*means.shape[1:], header.channels), np.uint8 if header.depth == 8 else np.uint16)
        paint_planes(planes, header.columns, colour_space(header), lines_of(pixels))
        return pixels

    return np.concatenate(parallel_map(paint, wanted, min(threads, len(wanted))))


def _widened(box: Box, margin: int) -> Box:
    """The filter reads this far around a pixel, and its cells start at even places."""
    if not margin:
        return box
    return Box(
        max(box.left - margin, 0) & ~1, max(box.top - margin, 0) & ~1, box.right + margin + 1, box.bottom + margin + 1
    )


def _crop(pixels: Array, box: Box, left: int, top: int) -> Array:
    """`pixels` start at (`left`, `top`). Copies only if it cuts."""
    part = pixels[box.top - top : box.bottom - top, box.left - left : box.right - left]
    return pixels if part.shape == pixels.shape else part.copy()
