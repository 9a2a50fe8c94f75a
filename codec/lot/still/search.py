"""The choices around the encoder: the step that meets a target, the bank that suits the picture, and the level code."""

import functools
import math

import numpy as np

from codec.banks.bank import Bank
from codec.banks.store import load
from codec.levels.modelled import HALF_STEP, LAMBDA
from codec.lot.still.encoder import SAMPLE_SIDE, Coded, decoded_pixels, encode_picture
from codec.lot.still.header import PLAIN
from codec.lot.still.presets import BALANCED, FAST, PRESETS, Preset
from codec.lot.still.source import Content, Source
from codec.lot.still.steps import COARSEST_STEP, step_for_quality
from codec.media.picture import Picture, middle
from codec.metrics.squared_error import psnr
from codec.quantize.search import Setting, Target, meet


def encode_still(picture: Picture, target: Target, preset_name: str, bank: Bank | None, threads: int) -> bytes:
    """With no `bank`, the preset chooses among its own."""
    content, preset = Content.of(picture), PRESETS[preset_name]
    # Huffman codes adapt to any picture, so `fast` wins on one that the learned model misfits.
    contenders = [
        functools.partial(
            Trials, content, one, [bank] if bank else [*map(load, one.banks)], threads, target.needs_search
        )
        for one in dict.fromkeys([preset, FAST])
    ]
    return meet(contenders, target, picture.pixels)


class Trials:
    """Runs the encoder at the settings that a search asks for, each time with the best of `banks`."""

    typical, coarsest = 20.0, COARSEST_STEP

    def __init__(self, content: Content, preset: Preset, banks: list[Bank], threads: int, is_searched: bool) -> None:
        self._preset, self._bank, self._bank_step = preset, banks[0], math.inf
        self._source = functools.lru_cache(1)(lambda bank: Source.of(content, bank, threads, is_searched))
        self._samples = {bank: _sample_trials(content, bank, threads, is_searched) for bank in banks if len(banks) > 1}
        self._latest: tuple[Setting, bytes, Coded] | None = None
        self.finest = self._source(self._bank).finest_step

    def coarseness(self, quality: int) -> float:
        header = self._source(self._bank).header
        return max(step_for_quality(quality, header.channels, header.depth), self.finest)

    def encode(self, setting: Setting) -> bytes:
        return self._run(setting)[0]

    def psnr(self, setting: Setting) -> float:
        coded, source = self._run(setting)[1], self._source(self._bank)
        return psnr(source.content.pixels, decoded_pixels(source, coded))

    def cost(self, step: float) -> float:
        """The squared error, plus the bits at the quantiser's lambda."""
        error = self._source(self._bank).content.pixels.size * 255**2 * 10 ** (-self.psnr(Setting(step)) / 10)
        return error + 8 * len(self.encode(Setting(step))) * LAMBDA * (step * HALF_STEP) ** 2

    def _run(self, setting: Setting) -> tuple[bytes, Coded]:
        if not self._latest or self._latest[0] != setting:  # a search asks for both the size and the PSNR of a trial
            self._latest = None  # frees its levels
            self._choose_bank(setting.coarseness)
            self._latest = setting, *encode_picture(self._source(self._bank), self._preset, setting)
        return self._latest[1:]

    def _choose_bank(self, step: float) -> None:
        """The choice stands for nearby steps, or the last trials of a search would jump between banks."""
        if self._samples and not 0.7 < step / self._bank_step < 1.4:
            first, *others = self._samples
            usable = [first, *(bank for bank in others if step >= 2 * self._samples[bank].finest)]
            self._bank, self._bank_step = min(usable, key=lambda bank: self._samples[bank].cost(step)), step


def _sample_trials(content: Content, bank: Bank, threads: int, is_searched: bool) -> Trials:
    """A bank is judged on the middle of the picture, without the filter."""
    rows, columns = (middle(side, SAMPLE_SIDE) for side in content.pixels.shape[:2])
    sample = Content(np.ascontiguousarray(content.transformed[rows, columns]), PLAIN, [], [])
    return Trials(sample, BALANCED, [bank], threads, is_searched)
