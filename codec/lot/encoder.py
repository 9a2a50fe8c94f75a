"""Pixels to a `.lot` file, with the `fast` preset."""

import functools

import numpy as np

from codec.banks.bank import Bank
from codec.banks.store import is_stored
from codec.entropy.tokens import write_parts
from codec.lot import fast, segment
from codec.lot.container import Chunk, write_chunks
from codec.lot.embedded import bank_chunk
from codec.lot.header import EMBEDDED, FEWEST_SEGMENT_ROWS, MOST_SEGMENT_ROWS, TABLES, Header
from codec.lot.segments import segment_chunks
from codec.lot.steps import COARSEST_STEP, FINEST_STEP, Quantisation, step_for_quality
from codec.lot.tables import write_tables
from codec.lot.tiling import Neighbours, Tiling, tiling_for
from codec.media.fidelity import psnr_of_error, squared_error
from codec.quantize.kept import Analysis, remembering
from codec.quantize.scalar import NEAREST, DeadZone, Quantiser, centroids
from codec.quantize.search import Setting
from codec.runtime.memory import Array, ceil_div
from codec.runtime.threads import map_with_neighbours, parallel_map
from codec.transform.blocks import Blocks

_DEAD_ZONE = DeadZone(rounding=0.42, threshold=0.58, growth=0.025, limit=0.85)

_SEGMENT_LINES = 160
_SEGMENT_PIXELS = 3 << 16
_LARGEST_LEVEL = 16000  # so that the difference of two DC levels fits int16 too


class LotEncoder:
    """One picture, coded at any step. With `searching`, it is transformed once for all the trials."""

    typical, coarsest = 20.0, COARSEST_STEP

    def __init__(self, pixels: Array, bank: Bank, threads: int, searching: bool = False) -> None:
        height, width, channels = pixels.shape
        self._tiling = tiling = tiling_for(bank)
        name, rows = bank.name if is_stored(bank) else EMBEDDED, _segment_rows(width, height, tiling)
        self._header = Header(width, height, channels, 8 * pixels.itemsize, name, tiling.size, "fast", rows)
        self.finest = max(FINEST_STEP, tiling.peak / _LARGEST_LEVEL)
        self.fine_step = float(np.float32(tiling.peak / (2 * _LARGEST_LEVEL)))
        self._searching = searching
        self.segments = self._header.segments
        self._pixels, self._threads = pixels, min(threads, len(self.segments))
        analyze = functools.partial(segment.analyze, pixels, self._header, tiling)
        self._analyze: Analysis = remembering(analyze, self.fine_step, [(1, 1)] * channels) if searching else analyze

    def coarseness(self, quality: int) -> float:
        return max(step_for_quality(quality, self._header.channels, self._header.depth), self.finest)

    def encode(self, setting: Setting) -> bytes:
        tallies: dict[range, Array] = dict.fromkeys(self.segments, np.zeros(0))  # fixes the order of the sum

        def tokenize(rows: range) -> Array:
            levels, tallies[rows] = self._quantize(setting, rows)
            return fast.tokenize(levels, self._tiling.scan)

        lengths, payloads = write_parts(self.segments, tokenize, fast.EXTRA_BITS, self._threads, frugal=self._searching)
        quantisation = Quantisation.measured(self._steps(setting), centroids([*tallies.values()]))
        return self._file(self._header, quantisation, (TABLES, write_tables(lengths)), payloads)

    def psnr(self, setting: Setting) -> float:
        """Of the picture that the decoder would give, which is made a segment at a time."""
        segments, threads = self.segments, self._threads

        def error(n: int, neighbours: Neighbours) -> int:
            original = self._pixels[self._header.lines(segments[n])]
            decoded = np.empty(original.shape, original.dtype)
            segment.synthesize(neighbours, self._header, self._tiling, quantisation, decoded)
            return squared_error(original, decoded)

        tallies = parallel_map(lambda rows: self._quantize(setting, rows)[1], segments, threads)
        quantisation = Quantisation.measured(self._steps(setting), centroids(tallies))
        errors = map_with_neighbours(
            lambda rows: self._quantize(setting, rows)[0], error, segments, len(segments), threads
        )
        return psnr_of_error(sum(errors), self._pixels)

    def _file(self, header: Header, quantisation: Quantisation, coder: Chunk, payloads: list[bytes]) -> bytes:
        bank = [bank_chunk(self._tiling.bank)] if header.bank == EMBEDDED else []
        return write_chunks([header.chunk(), *bank, quantisation.chunk(), coder, *segment_chunks(payloads)])

    def _steps(self, setting: Setting) -> Array:
        # The whole transform is orthonormal, so one step for every band and plane gives the best PSNR.
        return np.full((self._header.channels, len(self._tiling.scan)), setting.coarseness, np.float32)

    def _quantize(self, setting: Setting, rows: range) -> tuple[Blocks, Array]:
        dead_zone = _DEAD_ZONE if setting.coarseness > 1 else NEAREST
        quantiser = Quantiser.of(self._steps(setting), self._tiling.scan, dead_zone.widened(setting.widening))
        return self._analyze(rows, quantiser), quantiser.tally


def _segment_rows(width: int, height: int, tiling: Tiling) -> int:
    """Segments of equal height: small enough to share among threads, and tall enough to lap little twice."""
    rows, lines = ceil_div(height, tiling.size), max(_SEGMENT_LINES, _SEGMENT_PIXELS // width)
    most = min(max(lines // tiling.size, 8 * tiling.reach), MOST_SEGMENT_ROWS)
    return max(ceil_div(rows, ceil_div(rows, most)), FEWEST_SEGMENT_ROWS)
