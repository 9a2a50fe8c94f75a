"""Pixels to a baseline or progressive file with optimal Huffman tables."""

import dataclasses
import functools
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from codec.entropy.tokens import count_symbols
from codec.errors import LimitError
from codec.jpeg import markers, tables
from codec.jpeg.analysis import analyze
from codec.jpeg.applications import leading_segments
from codec.jpeg.colours import WRITTEN_COLOURS
from codec.jpeg.frame import SUBSAMPLINGS, Component, Frame
from codec.jpeg.scan import Scan
from codec.jpeg.strip import strip_height
from codec.jpeg.synthesis import Neighbours, Synthesis
from codec.jpeg.tokenizing import Strip, tokenize_scan
from codec.jpeg.trellis import Trellis
from codec.jpeg.tunings import TUNINGS, Tuning
from codec.jpeg.writer import slots_of, write_progressive, write_scan
from codec.media.picture import Picture
from codec.metrics.squared_error import psnr
from codec.quantize import masking
from codec.quantize.extremes import push_past_extremes
from codec.quantize.kept import Analysis, remembering
from codec.quantize.scalar import NEAREST, Quantiser
from codec.quantize.search import Setting, Target, meet
from codec.quantize.weights import log_step_of
from codec.runtime.memory import Array, ceil_div
from codec.runtime.threads import map_with_neighbours, parallel_map
from codec.transform.blocks import SIZE, ZIGZAG, Blocks
from codec.transform.colour import ColourSpace, named_space
from codec.transform.dct import LEVEL_SHIFT

LONGEST_SIDE = 65500  # the format allows 65535, but libjpeg reads no more than this

_KEPT_STEP = 1 / 24  # coefficients lie within 1024
_PIXELS_FOR_RESTARTS = 1 << 20
_SAMPLED_STRIPS = 4
_SMALL_FILE = 1 << 15  # below this many bytes, a progressive file's tables may cost more than they save


class Style(NamedTuple):
    preset: str
    subsampling: str | None = None
    """With None it is 4:2:0, but the tuning for the eye chooses."""
    restart: int | None = None
    """The MCUs between restart markers, or 0 for none. With None, a large baseline picture gets one at each strip,
    which lets threads share the work both ways."""
    is_progressive: bool | None = None
    """With None, only `best` is, and only if that is smaller."""

    @property
    def is_best(self) -> bool:
        return self.preset == "best"


def encode_jpeg(picture: Picture, target: Target, style: Style, threads: int) -> bytes:
    """The picture has 8 bits a sample, and no alpha."""
    tuning = TUNINGS[target.tune]
    subsampling = style.subsampling or tuning.subsampling(picture.pixels, tuning.coarseness(target.likely_quality))
    encoder = functools.partial(
        JpegEncoder, picture, tuning, style._replace(subsampling=subsampling), threads, target.needs_search
    )
    try:
        return meet([encoder], target, picture, threads)
    except LimitError:
        if style.subsampling or not (tuning.follows_masking and (target.score or target.psnr)):
            raise
    return encode_jpeg(picture, target, style._replace(subsampling="4:4:4"), threads)  # 4:2:0 caps the quality


class JpegEncoder:
    """One picture of uint8 grey, RGB or CMYK, coded at any coarseness of the tuning's tables."""

    def __init__(self, picture: Picture, tuning: Tuning, style: Style, threads: int, searching: bool = False) -> None:
        pixels, self._tuning = picture.pixels, tuning
        self.finest, self.typical, self.coarsest = tuning.coarseness_range
        self._frame = frame = _frame_for(pixels, style.subsampling or "")
        height, restart = strip_height(frame), style.restart
        self._is_progressive = style.is_best if style.is_progressive is None else style.is_progressive
        if restart is None:
            is_large = frame.width * frame.height >= _PIXELS_FOR_RESTARTS
            restart = height * frame.mcu_columns if is_large and not self._is_progressive else 0
        self._pixels, self._style, self._restart, self._strips = pixels, style, restart, frame.strips(height)
        self._leading, self._threads = leading_segments(frame, picture.metadata), threads
        self._slots = (0, 1, tuning.chroma_tables, 0)[: len(frame.components)]
        self._scan = Scan(tuple(range(len(frame.components))))
        analysis = functools.partial(analyze, pixels, frame)
        shrinking = [(frame.across // across, frame.down // down) for _, across, down, _ in frame.components]
        self._analyze: Analysis = remembering(analysis, _KEPT_STEP, shrinking) if searching else analysis
        self._describe = functools.cache(lambda rows: masking.describe(pixels[frame.lines(rows)], _luma_first(pixels)))
        self._quantiser = functools.lru_cache(1)(self._new_quantiser)

    def coarseness(self, quality: float) -> float:
        return self._tuning.coarseness(quality)

    def encode(self, setting: Setting) -> bytes:
        steps = self._steps(setting)
        quantize = self._quantiser(setting)
        if not self._is_progressive:
            return self._baseline(steps, quantize)
        frame = dataclasses.replace(self._frame, marker=markers.SOF2)
        strips = list(zip(self._strips, parallel_map(quantize, self._strips, self._threads), strict=True))
        data = self._file(
            frame, steps, write_progressive(frame, strips, self._restart, self._style.is_best, self._threads)
        )
        if self._style.is_progressive is None and len(data) < _SMALL_FILE + len(self._leading):
            return min(data, self._baseline(steps, dict(strips).__getitem__), key=len)
        return data

    def decoded(self, setting: Setting) -> Array:
        """The pixels that a decoder will give."""
        frame, steps, quantize = self._frame, self._steps(setting), self._quantiser(setting)
        synthesis, pixels = Synthesis(frame, steps, WRITTEN_COLOURS[len(steps)]), np.empty(self._pixels.shape, np.uint8)

        def decode(rows: range) -> Array:
            return synthesis.samples(quantize(rows))

        def paint(n: int, neighbours: Neighbours) -> None:
            synthesis.paint(neighbours, self._strips[n], pixels[frame.lines(self._strips[n])])

        map_with_neighbours(decode, paint, self._strips, len(self._strips), min(self._threads, len(self._strips)))
        return pixels

    def psnr(self, setting: Setting) -> float:
        return psnr(self._pixels, self.decoded(setting))

    def _baseline(self, steps: Array, quantize: Callable[[range], Blocks]) -> bytes:
        parts: list[list[range]] = []  # each starts at a restart, so it can be coded alone
        for rows in self._strips:
            if rows.start == 0 or (self._restart and rows.start * self._frame.mcu_columns % self._restart == 0):
                parts.append([])
            parts[-1].append(rows)

        def tokenize(part: list[range]) -> Array:
            return self._tokenize(((rows, quantize(rows)) for rows in part), self._restart)

        scan = write_scan(self._frame, self._scan, parts, tokenize, min(self._threads, len(parts)))
        return self._file(self._frame, steps, scan)

    def _tokenize(self, strips: Iterable[Strip], restart: int) -> Array:
        return tokenize_scan(self._frame, self._scan, slots_of(self._frame, self._scan), restart, strips)

    def _file(self, frame: Frame, steps: Array, scans: bytes) -> bytes:
        restart = markers.segment(markers.DRI, self._restart.to_bytes(2, "big")) if self._restart else b""
        # Scans take a component's Huffman tables from its slot, and a baseline file has two. Steps may have three.
        components = (
            one._replace(quantisation_table=slot) for one, slot in zip(frame.components, self._slots, strict=False)
        )
        frame = dataclasses.replace(frame, components=tuple(components))
        headers = self._leading, tables.quantisation_segment(steps[: 1 + max(self._slots)]), frame.segment(), restart
        return b"".join([markers.marker(markers.SOI), *headers, scans, markers.marker(markers.EOI)])

    def _steps(self, setting: Setting) -> Array:
        """[component, band]."""
        return self._tuning.tables(setting.coarseness, self._frame.across > 1).take(self._slots, 0)

    def _new_quantiser(self, setting: Setting) -> Callable[[range], Blocks]:
        """From a strip to its levels. The trellis takes its bits from a sample: first as rounded, then as it chose."""
        frame, tuning, steps, trellis = self._frame, self._tuning, self._steps(setting), None
        is_fine = setting.coarseness <= tuning.fine_coarseness
        dead_zone = (NEAREST if is_fine else tuning.dead_zone).widened(setting.widening)

        def quantize(rows: range) -> Blocks:
            if trellis:
                fine = self._analyze(rows, Quantiser.of(np.full_like(steps, _KEPT_STEP), ZIGZAG, NEAREST))
                hidden = self._log_masking(rows, setting.coarseness) if tuning.follows_masking else None
                levels = trellis.quantize(frame, fine, _KEPT_STEP, steps, hidden)
            else:
                levels = self._analyze(rows, Quantiser.of(steps, ZIGZAG, dead_zone))
            if len(steps) < 4:  # of inks, white is not luma's end alone
                gain = SIZE / float(steps[0, 0])  # from a flat grey to its DC level
                ends = {value: (value - LEVEL_SHIFT) * gain for value in (0, 255)}
                push_past_extremes(
                    levels.values[0, :, 0], self._pixels[frame.lines(rows)], SIZE, ends, 0.5, -0.3 * gain
                )
            real_rows, real_columns = frame.blocks(frame.components[0])
            for plane in levels.values[::3]:  # luma, and any K
                _flatten_fillers(plane, real_rows - rows.start * frame.down, real_columns)
            return levels

        def count(rows: range) -> Array:
            return count_symbols(self._tokenize([(rows, quantize(rows))], 0), 4)[tables.AC :: 2]

        sample = self._strips[:: ceil_div(len(self._strips), _SAMPLED_STRIPS)]
        for _ in range(0 if is_fine else tuning.trellis_rounds[self._style.preset]):
            counts = np.sum(parallel_map(count, sample, self._threads), axis=0)
            trellis = Trellis.of(counts, tuning.lambda_ * (1 + 16 * setting.widening), tuning.slope)
        return quantize

    def _log_masking(self, rows: range, step: float) -> Array:
        return masking.log_factors(self._describe(rows), log_step_of(step))


def _luma_first(pixels: Array) -> ColourSpace:
    return named_space("perceptual", pixels.shape[2], 0, 255)


def _frame_for(pixels: Array, subsampling: str) -> Frame:
    height, width, channels = pixels.shape
    if max(width, height) > LONGEST_SIDE:
        raise LimitError(f"the picture is {width}x{height}, past JPEG's limit of {LONGEST_SIDE} pixels a side")
    full = SUBSAMPLINGS[subsampling] if channels > 1 else (1, 1)
    components = Component(1, *full, 0), Component(2, 1, 1, 1), Component(3, 1, 1, 1), Component(4, *full, 0)
    return Frame(width, height, components[:channels])


def _flatten_fillers(luma: Array, rows: int, columns: int) -> None:
    """Make the blocks that only fill an MCU as cheap as can be: the DC of the block before, and no AC."""
    if columns < luma.shape[2]:
        luma[:, 1:, columns] = 0
        luma[:, 0, columns] = luma[:, 0, columns - 1]
    if rows < len(luma):
        luma[rows, 1:] = 0
        luma[rows, 0] = luma[rows - 1, 0, 1::2].repeat(2)
