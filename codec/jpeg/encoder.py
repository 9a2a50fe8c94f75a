"""Pixels to a baseline JFIF file with optimal Huffman tables."""

import functools

import numpy as np

from codec.entropy.huffman import HuffmanTables
from codec.entropy.tokens import write_parts
from codec.errors import LimitError, UnsupportedError
from codec.jpeg import markers, sequential, tables
from codec.jpeg.analysis import analyze
from codec.jpeg.frame import SUBSAMPLINGS, Component, Frame
from codec.jpeg.strip import Walk, strip_height
from codec.jpeg.stuffing import stuff
from codec.jpeg.synthesis import Neighbours, Synthesis
from codec.media.fidelity import psnr_of_error, squared_error
from codec.quantize.kept import Analysis, remembering
from codec.quantize.scalar import NEAREST, DeadZone, Quantiser
from codec.quantize.search import Setting
from codec.runtime.memory import Array
from codec.runtime.threads import map_with_neighbours
from codec.transform.blocks import ZIGZAG, Blocks

LONGEST_SIDE = 65500  # the format allows 65535, but libjpeg reads no more than this

_DEAD_ZONE = DeadZone(rounding=0.47, threshold=0.53, growth=0.01, limit=0.65)
_FINE_SCALE = 10  # from quality 95 up, people want the least error, not the fewest bits
_KEPT_STEP = 1 / 24  # coefficients lie within 1024
_PIXELS_FOR_RESTARTS = 1 << 20
_JFIF = b"JFIF\0" + bytes([1, 1, 0, 0, 1, 0, 1, 0, 0])  # version 1.01, square pixels, no thumbnail


class JpegEncoder:
    """One picture, coded at any scale of the example tables, in percent.

    `restart` is the number of MCUs between restart markers, or 0 for none. With None, a large picture
    gets one at each strip, which lets threads share the work both ways.
    """

    finest, typical, coarsest = 1.0, 50.0, 2550.0

    def __init__(
        self, pixels: Array, subsampling: str, restart: int | None, threads: int, searching: bool = False
    ) -> None:
        self._frame = frame = _frame_for(pixels, subsampling)
        height = strip_height(frame)
        if restart is None:
            restart = height * frame.mcu_columns if frame.width * frame.height >= _PIXELS_FOR_RESTARTS else 0
        self._pixels, self._restart, self._strips = pixels, restart, frame.strips(height)
        self._parts: list[list[range]] = []  # each starts at a restart, so it can be coded alone
        for rows in self._strips:
            if rows.start == 0 or (restart and rows.start * frame.mcu_columns % restart == 0):
                self._parts.append([])
            self._parts[-1].append(rows)
        self._threads = min(threads, len(self._parts))
        analysis = functools.partial(analyze, pixels, frame)
        shrinking = [(frame.across // across, frame.down // down) for _, across, down, _ in frame.components]
        self._analyze: Analysis = remembering(analysis, _KEPT_STEP, shrinking) if searching else analysis

    def coarseness(self, quality: int) -> float:
        return tables.scale_for_quality(quality)

    def encode(self, setting: Setting) -> bytes:
        frame, steps = self._frame, self._steps(setting)

        def tokenize(part: list[range]) -> Array:
            predictions = np.zeros(len(steps), np.int64)
            tokens: list[Array] = []
            for rows in part:
                levels, walk = self._quantize(setting, steps, rows), Walk.through(frame, rows, scanned)
                tokens.append(sequential.tokenize(levels, walk, self._restart, predictions, bool(tokens)).copy())
            return np.concatenate(tokens) if len(tokens) > 1 else tokens[0]

        scanned, slot_count = tuple(range(len(steps))), min(len(steps), 2)
        extra_bits = tables.EXTRA_BITS[: 2 * slot_count]
        lengths, intervals = write_parts(self._parts, tokenize, extra_bits, self._threads, reserve_all_ones=True)
        slots = b"".join(bytes([label, 0x11 * slot]) for label, _, _, slot in frame.components)
        return b"".join(
            [
                markers.marker(markers.SOI),
                markers.segment(markers.APP0, _JFIF),
                tables.quantisation_segment(steps[:slot_count]),
                frame.segment(),
                tables.huffman_segment(HuffmanTables.from_lengths(lengths)),
                markers.segment(markers.DRI, self._restart.to_bytes(2, "big")) if self._restart else b"",
                markers.segment(markers.SOS, bytes([len(frame.components), *slots, 0, 63, 0])),
                *stuff(intervals),
                markers.marker(markers.EOI),
            ]
        )

    def psnr(self, setting: Setting) -> float:
        """Of the picture that the decoder would give, which is made a strip at a time."""
        frame, steps = self._frame, self._steps(setting)
        synthesis = Synthesis(frame, steps, is_ycbcr=len(steps) == 3)

        def decode(rows: range) -> Array:
            return synthesis.samples(self._quantize(setting, steps, rows))

        def error(n: int, neighbours: Neighbours) -> int:
            original = self._pixels[frame.lines(self._strips[n])]
            decoded = np.empty(original.shape, original.dtype)
            synthesis.paint(neighbours, self._strips[n], decoded)
            return squared_error(original, decoded)

        errors = map_with_neighbours(decode, error, self._strips, len(self._strips), self._threads)
        return psnr_of_error(sum(errors), self._pixels)

    def _steps(self, setting: Setting) -> Array:
        slots = [component.quantisation_table for component in self._frame.components]
        return tables.scaled_steps(setting.coarseness).take(slots, 0)

    def _quantize(self, setting: Setting, steps: Array, rows: range) -> Blocks:
        dead_zone = (_DEAD_ZONE if setting.coarseness > _FINE_SCALE else NEAREST).widened(setting.widening)
        levels = self._analyze(rows, Quantiser.of(steps, ZIGZAG, dead_zone))
        real_rows, real_columns = self._frame.blocks(self._frame.components[0])
        _flatten_fillers(levels.values[0], real_rows - rows.start * self._frame.down, real_columns)
        return levels


def _frame_for(pixels: Array, subsampling: str) -> Frame:
    height, width, channels = pixels.shape
    if channels in (2, 4):
        raise UnsupportedError("JPEG cannot hold an alpha channel; .lot can")
    if pixels.dtype != np.uint8:
        raise UnsupportedError("JPEG cannot hold 16 bits a sample; .lot can")
    if max(width, height) > LONGEST_SIDE:
        raise LimitError(f"the picture is {width}x{height}, past JPEG's limit of {LONGEST_SIDE} pixels a side")
    if channels == 1:
        return Frame(width, height, (Component(1, 1, 1, 0),))
    luma = Component(1, *SUBSAMPLINGS[subsampling], 0)
    return Frame(width, height, (luma, Component(2, 1, 1, 1), Component(3, 1, 1, 1)))


def _flatten_fillers(luma: Array, rows: int, columns: int) -> None:
    """Make the blocks that only fill an MCU as cheap as can be: the DC of the block before, and no AC."""
    if columns < luma.shape[2]:
        luma[:, 1:, columns] = 0
        luma[:, 0, columns] = luma[:, 0, columns - 1]
    if rows < len(luma):
        luma[rows, 1:] = 0
        luma[rows, 0] = luma[rows - 1, 0, 1::2].repeat(2)
