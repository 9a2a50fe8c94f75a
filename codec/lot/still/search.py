"""The choices around the encoder: the step that meets a target, the bank that suits the picture, and the level code."""

import functools
import math
from collections.abc import Callable

import numpy as np

from codec.banks.bank import Bank
from codec.banks.store import is_stored, load
from codec.errors import LimitError
from codec.levels.modelled import HALF_STEP, LAMBDA
from codec.lot.still.embedded_bank import as_embedded, bank_chunk
from codec.lot.still.encoder import SAMPLE_SIDE, Coded, decoded_pixels, encode_picture
from codec.lot.still.hidden import without_hidden_colour
from codec.lot.still.presets import BALANCED, FAST, GAIN_STEPS, PRESETS, Preset
from codec.lot.still.source import Content, Source
from codec.lot.still.tunings import COARSEST_STEP, TUNINGS, step_for_quality
from codec.media.picture import Picture, middle
from codec.metrics.squared_error import psnr, squared_error
from codec.metrics.ssimulacra import SMALLEST_SIDE, ssimulacra2
from codec.quantize.search import Setting, Target, meet
from codec.runtime.memory import Array

_ELASTICITY = 1.25  # a picture's bits fall by this many percent for each percent that it falls further short of 100


def encode_still(picture: Picture, target: Target, preset_name: str, bank: Bank | None, threads: int) -> bytes:
    """With no `bank`, the preset chooses among its own."""
    # A PSNR counts what is hidden too, and the highest qualities stand for nearly no loss at all.
    if picture.has_alpha and not (target.psnr or target.quality >= 95 or target.keeps_hidden_colour):
        picture = picture._replace(pixels=without_hidden_colour(picture.pixels))
    content, preset, tuning = Content.of(picture, target.bits), PRESETS[preset_name], TUNINGS[target.tune]
    bank = bank and as_embedded(bank)
    # Huffman codes adapt to any picture, so by PSNR `fast` wins on one that the learned model misfits.
    presets = [preset] if preset is FAST or tuning.is_weighted else [preset, FAST]
    sources = functools.partial(Source.of, content, tuning, threads=threads, is_searched=target.needs_search)
    contenders = [
        functools.partial(Trials, sources, one, [bank] if bank else [*map(load, one.banks)], target.likely_quality)
        for one in presets
    ]
    try:
        return meet(contenders, target, picture, threads)
    except LimitError as error:
        if not bank or is_stored(bank) or not target.bpp or "smallest file" not in str(error):
            raise
        length = len(bank_chunk(bank)[1])
        bpp = 8 * length / picture.pixels[:, :, 0].size
        raise LimitError(f"{error}; the embedded bank {bank.name} takes {bpp:.4g} of that ({length} bytes)") from None


class Trials:
    """Runs the encoder at the settings that a search asks for, each time with the best of `banks`."""

    coarsest = COARSEST_STEP

    def __init__(
        self, sources: Callable[[Bank], Source], preset: Preset, banks: list[Bank], likely_quality: float = 75
    ) -> None:
        self._sources, self._preset, self._source, self._chosen_at = sources, preset, sources(banks[0]), math.inf
        self._samples = {bank: _sample_trials(self._source, bank) for bank in banks if len(banks) > 1}
        self._latest: tuple[Setting, bytes, Coded] | None = None
        self.finest = self._source.finest_step
        self.typical = self.coarseness(likely_quality) if self._source.tuning.is_weighted else 20.0

    def coarseness(self, quality: float) -> float:
        _, tuning, header, *_ = self._source
        step = step_for_quality(tuning, quality, header.channels, header.depth)
        return max(step * float(np.interp(step, GAIN_STEPS, self._preset.tools[tuning.name].gains)), self.finest)

    def encode(self, setting: Setting) -> bytes:
        return self._run(setting)[0]

    def decoded(self, setting: Setting) -> Array:
        coded = self._run(setting)[1]
        return decoded_pixels(self._source, coded)

    def psnr(self, setting: Setting) -> float:
        return psnr(self._source.content.pixels, self.decoded(setting))

    def cost(self, step: float) -> float:
        """The error and the bits in one figure, at the rate at which the tuning trades them."""
        setting, (content, tuning, header, *_) = Setting(step), self._source
        bits = 8 * len(self.encode(setting))
        if tuning.is_weighted and min(header.width, header.height) >= SMALLEST_SIDE:
            shortfall = 100 - ssimulacra2(
                content.pixels[:, :, :3], self.decoded(setting)[:, :, :3], self._source.threads
            )
            return math.log(bits) + _ELASTICITY * math.log(shortfall + 0.01)
        black, white = header.sample_range
        error = squared_error(content.pixels, self.decoded(setting)) * (255 / (white - black)) ** 2
        return error + bits * LAMBDA * (step * HALF_STEP) ** 2

    def _run(self, setting: Setting) -> tuple[bytes, Coded]:
        if not self._latest or self._latest[0] != setting:  # a search asks for both the size and the error of a trial
            self._latest = None  # frees its levels
            self._choose_bank(setting.coarseness)
            self._latest = setting, *encode_picture(self._source, self._preset, setting)
        return self._latest[1:]

    def _choose_bank(self, step: float) -> None:
        """The choice stands for nearby steps, or the last trials of a search would jump between banks."""
        # For the eye, banks differ too much for that. But there a search starts near its end: the first choice stands.
        is_settled = 0.7 < step / self._chosen_at < 1.4 or (
            self._source.tuning.is_weighted and self._chosen_at < math.inf
        )
        if self._samples and not is_settled:
            first, *others = self._samples
            usable = [first, *(bank for bank in others if step >= 2 * self._samples[bank].finest)]
            bank, self._chosen_at = min(usable, key=lambda bank: self._samples[bank].cost(step)), step
            if bank.name != self._source.basis.bank.name:
                self._source = self._sources(bank)


def _sample_trials(source: Source, bank: Bank) -> Trials:
    """A bank is judged by `balanced`, on the middle of the picture."""
    content = source.content
    rows, columns = (middle(side, SAMPLE_SIDE) for side in content.pixels.shape[:2])
    sample = Content(np.ascontiguousarray(content.transformed[rows, columns]), in_use=content.in_use)
    return Trials(
        functools.partial(Source.of, sample, source.tuning, threads=source.threads, is_searched=True), BALANCED, [bank]
    )
