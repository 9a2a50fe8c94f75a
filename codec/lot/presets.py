"""The encoders of `balanced` and `best`, which share the transform and the container with `fast`'s."""

import functools
import math
from typing import Any

import numpy as np

from codec.banks.store import load
from codec.entropy.context import TRAINED_BANKS, load_model
from codec.lot import modelled, postfilter, segment
from codec.lot.decoder import decode_lot
from codec.lot.encoder import LotEncoder
from codec.lot.steps import HALF_STEP, Modelling, Quantisation
from codec.media.fidelity import psnr
from codec.media.picture import middle
from codec.quantize.scalar import NEAREST, Quantiser
from codec.quantize.search import Setting
from codec.runtime.memory import Array, ceil_div
from codec.runtime.threads import parallel_map
from codec.transform.blocks import Blocks

_SAMPLE_SIDE = 1024
_FINEST_FILTERED = 4


class ModelledEncoder(LotEncoder):
    """`balanced`."""

    preset, thrift = "balanced", modelled.Thrift()
    _latest: tuple[Setting | None, bytes] = None, b""

    def fine_levels(self, rows: range) -> Blocks:
        return self._analyze(rows, Quantiser.of(self._steps(Setting(self.fine_step)), self._tiling.scan, NEAREST))

    def encode(self, setting: Setting) -> bytes:
        if self._latest[0] != setting:  # a search asks for both the size and the PSNR of its winner
            self._latest = setting, self._encode(setting)
        return self._latest[1]

    def psnr(self, setting: Setting) -> float:
        return psnr(self._pixels, decode_lot(memoryview(self.encode(setting)), self._threads, self._pixels.size))

    def _encode(self, setting: Setting) -> bytes:
        header = self._header._replace(preset=self.preset)
        modelling = Modelling(float(np.float32(self.fine_step / (setting.coarseness * HALF_STEP))))
        quantisation = Quantisation(self._steps(Setting(self.fine_step)), np.zeros((header.channels, 2), np.float32))
        model = load_model(header.bank, header.block)
        thrift = self.thrift._replace(price=self.thrift.price * (1 + 8 * setting.widening))
        judged = self._judged_segments(setting)

        def code(n: int) -> tuple[bytes, Blocks | None]:
            levels = self.fine_levels(self.segments[n])
            payload = modelled.encode(levels, header.block, modelling.scale, thrift, model)
            return payload, levels if judged and judged.start - 1 <= n <= judged.stop else None

        payloads, kept = zip(*parallel_map(code, range(len(self.segments)), self._threads), strict=True)
        if judged:
            strength = self._strength(judged, [None, *kept, None], quantisation, modelling.step(quantisation))
            modelling = modelling._replace(strength=strength)
        return self._file(header, quantisation, modelling.chunk(), list(payloads))

    def _judged_segments(self, setting: Setting) -> range:
        """Those on which the filter is tried."""
        return range(0)

    def _strength(self, judged: range, kept: list[Any], quantisation: Quantisation, step: float) -> int:
        """`kept[n : n + 3]` are the decoder's levels of segment n and of its neighbours."""

        def decode(n: int) -> list[Array]:
            original = self._pixels[self._header.lines(self.segments[n])]
            decoded = np.empty(original.shape, original.dtype)
            segment.synthesize((kept[n], kept[n + 1], kept[n + 2]), self._header, self._tiling, quantisation, decoded)
            return [lines[:, _middle(self._header.width)].copy() for lines in (original, decoded)]

        original, decoded = map(np.concatenate, zip(*parallel_map(decode, judged, self._threads), strict=True))
        return postfilter.best_strength(original, decoded, step, self._threads)


class FilteredEncoder(ModelledEncoder):
    """`best` with a given bank: fewer bands left out, and the filter after decoding."""

    preset, thrift = "best", modelled.Thrift(negligible=1.8, toll=0.0)

    def _encode(self, setting: Setting) -> bytes:
        """The filter wins back some PSNR, more at coarse steps. Spend that, so that a quality means the same."""
        gain = float(np.interp(setting.coarseness, (_FINEST_FILTERED, 16, 200), (1, 1.04, 1.27)))
        return super()._encode(setting._replace(coarseness=setting.coarseness * gain))

    def _judged_segments(self, setting: Setting) -> range:
        lines, height = _middle(self._header.height), self._header.segment_rows * self._header.block
        return range(lines.start // height, ceil_div(lines.stop, height) * (setting.coarseness >= _FINEST_FILTERED))


class ChoosingEncoder:
    """`best` with the bank that suits the picture, judged on its middle."""

    typical, coarsest = LotEncoder.typical, LotEncoder.coarsest

    def __init__(self, pixels: Array, threads: int, searching: bool = False) -> None:
        self._sample = np.ascontiguousarray(pixels[_middle(pixels.shape[0]), _middle(pixels.shape[1])])
        self._trials = {name: ModelledEncoder(self._sample, load(name), threads, searching) for name in TRAINED_BANKS}
        self._encoder_for = functools.lru_cache(1)(lambda name: FilteredEncoder(pixels, load(name), threads, searching))
        self._chosen, self._chosen_at = TRAINED_BANKS[0], math.inf
        self.finest = self._trials[self._chosen].finest

    def coarseness(self, quality: int) -> float:
        return self._trials[TRAINED_BANKS[0]].coarseness(quality)

    def encode(self, setting: Setting) -> bytes:
        return self._encoder(setting).encode(setting)

    def psnr(self, setting: Setting) -> float:
        return self._encoder(setting).psnr(setting)

    def _encoder(self, setting: Setting) -> FilteredEncoder:
        if not 0.7 < setting.coarseness / self._chosen_at < 1.4:  # or the last trials of a search would waver
            self._chosen = min(TRAINED_BANKS, key=lambda name: self._cost(name, setting.coarseness))
            self._chosen_at = setting.coarseness
        return self._encoder_for(self._chosen)

    def _cost(self, bank: str, step: float) -> float:
        """The squared error, plus the bits at the quantiser's price."""
        trial = self._trials[bank]
        if step < 2 * trial.finest and bank != TRAINED_BANKS[0]:
            return math.inf
        error = self._sample.size * 255**2 * 10 ** (-trial.psnr(Setting(step)) / 10)
        return error + 8 * len(trial.encode(Setting(step))) * modelled.PRICE * (step * HALF_STEP) ** 2


def _middle(side: int) -> slice:
    return middle(side, _SAMPLE_SIDE)
