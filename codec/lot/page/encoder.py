"""A page, parted into its two layers once, and then coded at whatever settings a search asks for."""

import functools
from typing import NamedTuple, Self

import numpy as np

from codec.exact import segment
from codec.exact.blocks import per_pixel
from codec.exact.palette import MOST_COLOURS, Colours
from codec.exact.survey import survey
from codec.lot.container import write_chunks
from codec.lot.exact.encoder import coded_segments, header_for
from codec.lot.exact.header import HOLES, INSET, MIXED, PALETTE
from codec.lot.metadata import metadata_chunks
from codec.lot.page.inset import Layout
from codec.lot.still.decoder import decode_still
from codec.lot.still.search import encode_still
from codec.media.picture import Picture, strips_of
from codec.quantize.search import Target
from codec.runtime.memory import Array

HOLE_SHARE = 0.5
"""An area goes to the inset if this share of its pixels is unique."""

_LEAST_UNIQUE = 1  # a photograph's smooth parts belong to it too: a palette would show bands there
_FEWEST_HOLES = 32  # blocks; fewer do not pay for the inset's headers
_LEAST_SHARP_SHARE = 0.1  # of the pixels that are not flat; a photograph on a plain background has less
_LARGEST_INSET = 1 << 18  # blocks; it is filled in as floats
_MOST_RUNS = 1 << 23  # of equal pixels outside the holes; each takes about 50 bytes while the colours are counted


class Draft(NamedTuple):
    """One setting of both layers."""

    quality: int
    """Of the inset."""
    radius: float
    """How far apart the palette's entries lie."""
    widening: float = 0.0
    """Of the cells of the common entries."""


class Page:
    def __init__(self, picture: Picture, holes: Array, target: Target, preset: str, threads: int) -> None:
        self.picture, self._holes, self._preset, self._threads = picture, holes, preset, threads
        self._target = target._replace(bpp=0.0, psnr=0.0, score=0.0)
        height, width, _ = picture.pixels.shape
        self._layout, self._is_sharp = Layout.of(holes, height, width), per_pixel(~holes, height, width)
        self._colours = Colours.of(picture.pixels, self._is_sharp)
        self._inset = self._layout.cut_from(picture.pixels)
        self._coded_inset = functools.cache(self._code_inset)
        self._decoded_inset = functools.lru_cache(2)(self._decode_inset)
        self._palette = functools.lru_cache(2)(self._reduce_colours)
        self.encode = functools.cache(self._encode)

    @classmethod
    def of(cls, picture: Picture, target: Target, preset: str, threads: int) -> Self | None:
        """None if the picture is no page after all."""
        if picture.pixels.itemsize > 1:
            return None
        found = survey(picture.pixels)
        holes = found.tones(HOLE_SHARE, _LEAST_UNIQUE)
        holes &= holes.sum() >= _FEWEST_HOLES
        if holes.all() or not _LEAST_SHARP_SHARE * found.busy.sum() <= found.busy[~holes].sum() <= _MOST_RUNS:
            return None
        if holes.any(axis=0).sum() * holes.any(axis=1).sum() > _LARGEST_INSET:
            return None
        page = cls(picture, holes, target, preset, threads)
        return page if len(page._colours.values) <= MOST_COLOURS else None

    @property
    def has_inset(self) -> bool:
        return self._inset.size > 0

    def squared_error(self, draft: Draft) -> float:
        """It needs no coding of the exact layer."""
        error = self._colours.squared_error(self._palette(draft))
        if self.has_inset:
            decoded, shown = self._decoded_inset(draft.quality), self._layout.is_shown
            for lines in strips_of(decoded):
                error += float(np.square(decoded[lines].astype(np.int32) - self._inset[lines])[shown[lines]].sum())
        return error

    def decoded(self, draft: Draft) -> Array:
        pixels = self._sharp_layer(draft)
        if self.has_inset:
            self._layout.paste(self._decoded_inset(draft.quality), 0, pixels, 0)
        return pixels

    def _encode(self, draft: Draft) -> bytes:
        header = header_for(self.picture, MIXED if self.has_inset else PALETTE, self._preset)
        chunks = [header.chunk(), *metadata_chunks(self.picture.metadata)]
        if self.has_inset:
            marks = self._holes.view(np.uint8)[:, :, None]
            chunks += [
                (HOLES, segment.encode(marks, 0, self._preset, segment.no_holes(marks))),
                (INSET, self._coded_inset(draft.quality)),
            ]
        return write_chunks(chunks + coded_segments(header, self._sharp_layer(draft), self._threads, self._holes))

    def _sharp_layer(self, draft: Draft) -> Array:
        return self._colours.painted(self._palette(draft), self._is_sharp)

    def _reduce_colours(self, draft: Draft) -> Array:
        return self._colours.reduced(draft.radius, self.picture.has_alpha, draft.widening)

    def _code_inset(self, quality: int) -> bytes:
        inset = Picture(self._inset, is_cmyk=self.picture.is_cmyk)
        return encode_still(inset, self._target._replace(quality=quality), self._preset, None, self._threads)

    def _decode_inset(self, quality: int) -> Array:
        return decode_still(memoryview(self._coded_inset(quality)), self._threads, self._inset.size)
