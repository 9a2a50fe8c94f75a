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
from codec.jpeg.trellis import PRICE, Trellis
from codec.jpeg.writer import slots_of, write_progressive, write_scan
from codec.media.metadata import Metadata
from codec.media.picture import Picture
from codec.metrics.squared_error import psnr_of_error, squared_error
from codec.quantize.kept import Analysis, remembering
from codec.quantize.scalar import NEAREST, DeadZone, Quantiser
from codec.quantize.search import Setting, Target, meet
from codec.runtime.memory import Array, ceil_div
from codec.runtime.threads import map_with_neighbours, parallel_map
from codec.transform.blocks import ZIGZAG, Blocks

LONGEST_SIDE = 65500  # the format allows 65535, but libjpeg reads no more than this

_DEAD_ZONE = DeadZone(rounding=0.47, threshold=0.53, growth=0.01, limit=0.65)
_FINE_SCALE = 10  # from quality 95 up, people want the least error, not the fewest bits
_KEPT_STEP = 1 / 24  # coefficients lie within 1024
_PIXELS_FOR_RESTARTS = 1 << 20
_SAMPLED_STRIPS = 4
_SMALL_FILE = 1 << 15  # below this many bytes, a progressive file's tables may cost more than they save


class Style(NamedTuple):
    subsampling: str
    restart: int | None = None
    """The MCUs between restart markers, or 0 for none. With None, a large baseline picture gets one at each strip,
    which lets threads share the work both ways."""
    is_progressive: bool | None = None
    """With None, only `is_best` makes it so, and only if that is smaller."""
    is_best: bool = False


def encode_jpeg(picture: Picture, target: Target, style: Style, threads: int) -> bytes:
    """The picture has 8 bits a sample, and no alpha."""
    encoder = functools.partial(JpegEncoder, picture.pixels, picture.metadata, style, threads, target.needs_search)
    return meet([encoder], target, picture.pixels)


class JpegEncoder:
    """One picture of uint8 grey, RGB or CMYK, coded at any scale of the example tables, in percent."""

    finest, typical, coarsest = 1.0, 50.0, 2550.0

    def __init__(self, pixels: Array, metadata: Metadata, style: Style, threads: int, searching: bool = False) -> None:
        self._frame = frame = _frame_for(pixels, style.subsampling)
        height, restart = strip_height(frame), style.restart
        self._is_progressive = style.is_best if style.is_progressive is None else style.is_progressive
        if restart is None:
            is_large = frame.width * frame.height >= _PIXELS_FOR_RESTARTS
            restart = height * frame.mcu_columns if is_large and not self._is_progressive else 0
        self._pixels, self._style, self._restart, self._strips = pixels, style, restart, frame.strips(height)
        self._leading, self._threads = leading_segments(frame, metadata), threads
        self._scan = Scan(tuple(range(len(frame.components))))
        analysis = functools.partial(analyze, pixels, frame)
        shrinking = [(frame.across // across, frame.down // down) for _, across, down, _ in frame.components]
        self._analyze: Analysis = remembering(analysis, _KEPT_STEP, shrinking) if searching else analysis

    def coarseness(self, quality: int) -> float:
        return tables.scale_for_quality(quality)

    def encode(self, setting: Setting) -> bytes:
        steps = self._steps(setting)
        quantize = self._quantiser(setting, steps)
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

    def psnr(self, setting: Setting) -> float:
        """Of the picture that the decoder would give, which is made a strip at a time."""
        frame, steps = self._frame, self._steps(setting)
        synthesis, quantize = Synthesis(frame, steps, WRITTEN_COLOURS[len(steps)]), self._quantiser(setting, steps)

        def decode(rows: range) -> Array:
            return synthesis.samples(quantize(rows))

        def error(n: int, neighbours: Neighbours) -> int:
            original = self._pixels[frame.lines(self._strips[n])]
            decoded = np.empty(original.shape, original.dtype)
            synthesis.paint(neighbours, self._strips[n], decoded)
            return squared_error(original, decoded)

        threads = min(self._threads, len(self._strips))
        errors = map_with_neighbours(decode, error, self._strips, len(self._strips), threads)
        return psnr_of_error(sum(errors), self._pixels)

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
        headers = self._leading, tables.quantisation_segment(steps[:2]), frame.segment(), restart
        return b"".join([markers.marker(markers.SOI), *headers, scans, markers.marker(markers.EOI)])

    def _steps(self, setting: Setting) -> Array:
        slots = [component.quantisation_table for component in self._frame.components]
        return tables.scaled_steps(setting.coarseness).take(slots, 0)

    def _quantiser(self, setting: Setting, steps: Array) -> Callable[[range], Blocks]:
        """From a strip to its levels. The trellis takes its bits from a sample: first as rounded, then as it chose."""
        frame, is_fine, trellis = self._frame, setting.coarseness <= _FINE_SCALE, None
        dead_zone = (NEAREST if is_fine else _DEAD_ZONE).widened(setting.widening)

        def quantize(rows: range) -> Blocks:
            if trellis:
                fine = self._analyze(rows, Quantiser.of(np.full_like(steps, _KEPT_STEP), ZIGZAG, NEAREST))
                levels = trellis.quantize(frame, fine, _KEPT_STEP, steps)
            else:
                levels = self._analyze(rows, Quantiser.of(steps, ZIGZAG, dead_zone))
            real_rows, real_columns = frame.blocks(frame.components[0])
            for plane in levels.values[::3]:  # luma, and any K
                _flatten_fillers(plane, real_rows - rows.start * frame.down, real_columns)
            return levels

        def count(rows: range) -> Array:
            return count_symbols(self._tokenize([(rows, quantize(rows))], 0), 4)[tables.AC :: 2]

        sample = self._strips[:: ceil_div(len(self._strips), _SAMPLED_STRIPS)]
        for _ in range(2 if self._style.is_best and not is_fine else 0):
            counts = np.sum(parallel_map(count, sample, self._threads), axis=0)
            trellis = Trellis.of(counts, PRICE * (1 + 16 * setting.widening))
        return quantize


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
