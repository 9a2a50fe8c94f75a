"""From levels to pixels: the decoder's stages after entropy decoding. The encoder runs them too, on its own levels."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from codec.lot.basis import Basis, Neighbours
from codec.lot.still import subbands
from codec.lot.still.header import Header
from codec.lot.still.steps import Modelling, Quantisation
from codec.runtime.memory import Array
from codec.runtime.threads import map_with_neighbours
from codec.transform.blocks import Blocks

Levels = Callable[[int], Blocks]
"""Gives the levels of the segment with that number."""


class Coding(NamedTuple):
    """What a file's leading chunks say."""

    header: Header
    basis: Basis
    quantisation: Quantisation
    modelling: Modelling | None
    """None where the levels have the Huffman code."""


def reconstruct(coding: Coding, levels: Levels, threads: int) -> Array:
    """The (height, width, channels) samples of the transformed channels. Every stage after decoding is listed here."""
    pixels = synthesize(coding, levels, range(len(coding.header.segments)), threads)
    if coding.modelling and coding.modelling.strength:
        from codec.lot.still import postfilter

        postfilter.apply(pixels, coding.modelling.step(coding.quantisation), coding.modelling.strength, threads)
    return pixels


def synthesize(coding: Coding, levels: Levels, wanted: range, threads: int) -> Array:
    """The lines of the `wanted` segments, through the dequantiser, lattice, inverse block DCT and colour matrix."""
    header, basis, quantisation, _ = coding
    segments = header.segments
    needed = range(max(wanted.start - 1, 0), min(wanted.stop + 1, len(segments)))  # basis functions overlap
    top, bottom = header.block * segments[wanted.start].start, header.block * segments[wanted[-1]].stop
    shape = min(bottom, header.height) - top, header.width, header.channels
    pixels = np.empty(shape, np.uint8 if header.depth == 8 else np.uint16)

    def paint(place: int, neighbours: Neighbours) -> None:
        if needed[place] in wanted:
            lines = header.lines(segments[needed[place]])
            subbands.synthesize(neighbours, header, basis, quantisation, pixels[lines.start - top : lines.stop - top])

    map_with_neighbours(levels, paint, needed, len(needed), min(threads, len(needed)))
    return pixels
