"""The encoders of `balanced` and `best`, which share the transform and the container with `fast`'s."""

import functools
import math

import numpy as np

from codec.banks.bank import Bank
from codec.banks.store import load
from codec.entropy.context import TRAINED_BANKS, load_model
from codec.lot import modelled, postfilter
from codec.lot.decoder import decode_lot
from codec.lot.encoder import LotEncoder
from codec.lot.steps import HALF_STEP, Modelling, Quantisation
from codec.media.fidelity import psnr, squared_error
from codec.quantize.scalar import NEAREST, Quantiser
from codec.quantize.search import Setting
from codec.runtime.memory import Array
from codec.runtime.threads import parallel_map
from codec.transform.blocks import Blocks

_SAMPLE_SIDE = 1024
_FINEST_FILTERED = 4


class ModelledEncoder(LotEncoder):
    """`balanced`. A picture that the model does not suit, and that Huffman codes do better on, is coded as `fast`."""

    preset, thrift = "balanced", modelled.Thrift()

    @property
    def fine_step(self) -> float:
        return float(np.float32(self._tiling.peak / 32000))

    def fine_levels(self, rows: range) -> Blocks:
        return self._analyze(rows, Quantiser.of(self._steps(Setting(self.fine_step)), self._tiling.scan, NEAREST))

    def encode(self, setting: Setting) -> bytes:
        return _unless_larger(self.encode_modelled(setting), super().encode(setting))

    def psnr(self, setting: Setting) -> float:
        return psnr(self._pixels, decode_lot(memoryview(self.encode(setting)), self._threads))

    def encode_modelled(self, setting: Setting) -> bytes:
        header = self._header._replace(preset=self.preset)
        modelling = Modelling(float(np.float32(self.fine_step / (setting.coarseness * HALF_STEP))))
        model = load_model(header.bank, header.block)
        thrift = self.thrift._replace(price=self.thrift.price * (1 + 8 * setting.widening))

        def code(rows: range) -> bytes:
            return modelled.encode(self.fine_levels(rows), header.block, modelling.scale, thrift, model)

        payloads = parallel_map(code, self.segments, self._threads)
        quantisation = Quantisation(self._steps(Setting(self.fine_step)), np.zeros((header.channels, 2), np.float32))
        data = self._file(header, quantisation, modelling.chunk(), payloads)
        if strength := self._strength(data, modelling.step(quantisation)):
            return self._file(header, quantisation, modelling._replace(strength=strength).chunk(), payloads)
        return data

    def _strength(self, data: bytes, step: float) -> int:
        return 0


class FilteredEncoder(ModelledEncoder):
    """`best` with a given bank: fewer bands left out, and the filter after decoding."""

    preset, thrift = "best", modelled.Thrift(negligible=1.5)

    def encode_modelled(self, setting: Setting) -> bytes:
        """The filter wins back some PSNR, more at coarse steps. Spend that, so that a quality means the same."""
        gain = float(np.interp(setting.coarseness, (_FINEST_FILTERED, 16, 200), (1, 1.04, 1.2)))
        return super().encode_modelled(setting._replace(coarseness=setting.coarseness * gain))

    def _strength(self, data: bytes, step: float) -> int:
        if step < _FINEST_FILTERED:
            return 0
        decoded = decode_lot(memoryview(data), self._threads)
        return postfilter.best_strength(_middle(self._pixels), _middle(decoded), step, self._threads)


class ChoosingEncoder:
    """`best` with the bank that suits the picture, judged on its middle."""

    typical, coarsest = LotEncoder.typical, LotEncoder.coarsest

    def __init__(self, pixels: Array, threads: int, searching: bool = False) -> None:
        self._banks = [load(name) for name in TRAINED_BANKS]
        self._encoder_for = functools.lru_cache(1)(lambda bank: FilteredEncoder(pixels, bank, threads, searching))
        self._sample, self._threads = np.ascontiguousarray(_middle(pixels)), threads
        self._chosen, self._chosen_at = self._banks[0], math.inf
        self._pixels, self._plain = pixels, LotEncoder(pixels, self._banks[0], threads)
        self.finest = self._plain.finest

    def coarseness(self, quality: int) -> float:
        return self._plain.coarseness(quality)

    def encode(self, setting: Setting) -> bytes:
        encoder = self._encoder(setting)
        if self._chosen is self._banks[0]:
            return encoder.encode(setting)
        return _unless_larger(encoder.encode_modelled(setting), self._plain.encode(setting))

    def psnr(self, setting: Setting) -> float:
        return psnr(self._pixels, decode_lot(memoryview(self.encode(setting)), self._threads))

    def _encoder(self, setting: Setting) -> FilteredEncoder:
        if not 0.7 < setting.coarseness / self._chosen_at < 1.4:  # or the last trials of a search would waver
            self._chosen = min(self._banks, key=lambda bank: self._cost(bank, setting.coarseness))
            self._chosen_at = setting.coarseness
        return self._encoder_for(self._chosen)

    def _cost(self, bank: Bank, step: float) -> float:
        """The squared error, plus the bits at the trellis's price."""
        encoder = ModelledEncoder(self._sample, bank, self._threads)
        if step < 2 * encoder.finest and bank is not self._banks[0]:
            return math.inf
        data = encoder.encode_modelled(Setting(step))
        error = squared_error(self._sample, decode_lot(memoryview(data), self._threads))
        return (
            error / (np.iinfo(self._sample.dtype).max / 255) ** 2
            + 8 * len(data) * modelled.PRICE * (step * HALF_STEP) ** 2
        )


def _unless_larger(modelled_file: bytes, fast_file: bytes) -> bytes:
    return fast_file if len(fast_file) < 0.99 * len(modelled_file) else modelled_file


def _middle(pixels: Array) -> Array:
    top, left = (max(side - _SAMPLE_SIDE, 0) // 32 * 16 for side in pixels.shape[:2])
    return pixels[top : top + _SAMPLE_SIDE, left : left + _SAMPLE_SIDE]
