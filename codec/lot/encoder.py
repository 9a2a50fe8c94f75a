"""Pixels to a `.lot` file."""

import functools

import numpy as np

from codec.banks.genlot import GenLOT
from codec.entropy.tokens import write_parts
from codec.lot import fast, tiles
from codec.lot.container import varint, write_chunks
from codec.lot.header import FEWEST_SEGMENT_ROWS, MOST_SEGMENT_ROWS, SEGMENT, TABLES, Header
from codec.lot.steps import COARSEST_STEP, FINEST_STEP, Quantisation, step_for_quality
from codec.lot.tables import write_tables
from codec.media.fidelity import psnr_of_error, squared_error
from codec.quantize.kept import Analysis, remembering
from codec.quantize.scalar import NEAREST, DeadZone, centroids
from codec.quantize.search import Setting
from codec.runtime.memory import Array, ceil_div
from codec.runtime.threads import map_with_neighbours, parallel_map
from codec.transform.blocks import BANDS, SIZE, Blocks

_DEAD_ZONE = DeadZone(rounding=0.42, threshold=0.58, growth=0.025, limit=0.85)

_SEGMENT_ROWS = 20
_SEGMENT_BLOCKS = 3072


class LotEncoder:
    """One picture, coded at any step. With `searching`, it is transformed once for all the trials."""

    finest, typical, coarsest = FINEST_STEP, 20.0, COARSEST_STEP

    def __init__(self, pixels: Array, bank: GenLOT, threads: int, searching: bool = False) -> None:
        height, width, channels = pixels.shape
        self._header = Header(
            width, height, channels, 8 * pixels.itemsize, bank.name, "fast", _segment_rows(width, height)
        )
        self._segments = self._header.segments
        self._pixels, self._bank, self._threads = pixels, bank, min(threads, len(self._segments))
        analyze = functools.partial(tiles.analyze, pixels, self._header, bank)
        self._analyze: Analysis = remembering(analyze, [(1, 1)] * channels) if searching else analyze

    def coarseness(self, quality: int) -> float:
        return step_for_quality(quality, self._header.channels, self._header.depth)

    def encode(self, setting: Setting) -> bytes:
        tallies: dict[range, Array] = dict.fromkeys(self._segments, np.zeros(0))  # fixes the order of the sum

        def tokenize(rows: range) -> Array:
            segment, tallies[rows] = self._quantize(setting, rows)
            return fast.tokenize(segment)

        lengths, payloads = write_parts(self._segments, tokenize, fast.EXTRA_BITS, self._threads)
        quantisation = Quantisation.measured(self._steps(setting), centroids([*tallies.values()]))
        segments = ((SEGMENT, varint(n) + payload) for n, payload in enumerate(payloads))
        return write_chunks([self._header.chunk(), quantisation.chunk(), (TABLES, write_tables(lengths)), *segments])

    def psnr(self, setting: Setting) -> float:
        """Of the picture that the decoder would give, which is made a segment at a time."""
        segments, threads = self._segments, self._threads

        def error(n: int, neighbours: tiles.Neighbours) -> int:
            original = self._pixels[self._header.lines(segments[n])]
            decoded = np.empty(original.shape, original.dtype)
            tiles.synthesize(neighbours, self._header, self._bank, quantisation, decoded)
            return squared_error(original, decoded)

        tallies = parallel_map(lambda rows: self._quantize(setting, rows)[1], segments, threads)
        quantisation = Quantisation.measured(self._steps(setting), centroids(tallies))
        errors = map_with_neighbours(
            lambda rows: self._quantize(setting, rows)[0], error, segments, len(segments), threads
        )
        return psnr_of_error(sum(errors), self._pixels)

    def _steps(self, setting: Setting) -> Array:
        # The whole transform is orthonormal, so one step for every band and plane gives the best PSNR.
        return np.full((self._header.channels, BANDS), setting.coarseness, np.float32)

    def _quantize(self, setting: Setting, rows: range) -> tuple[Blocks, Array]:
        dead_zone = _DEAD_ZONE if setting.coarseness > 1 else NEAREST
        return self._analyze(rows, self._steps(setting), dead_zone.widened(setting.widening))


def _segment_rows(width: int, height: int) -> int:
    """Segments of equal height: small enough to share among threads, and tall enough to lap little twice."""
    rows = ceil_div(height, SIZE)
    most = min(max(_SEGMENT_ROWS, _SEGMENT_BLOCKS // ceil_div(width, SIZE)), MOST_SEGMENT_ROWS)
    return max(ceil_div(rows, ceil_div(rows, most)), FEWEST_SEGMENT_ROWS)
