"""How a still picture's levels were made: the chunks that hold its steps, its context model and its filter.

The first generation of files has the chunks `Q` and `M`. The second has the chunk `C`, with a curve of weights in place
of each band's step.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from codec.entropy.context import MODELS, TRAINED_BANKS
from codec.errors import FormatError
from codec.levels.modelled import HALF_STEP
from codec.lot.basis import Basis
from codec.lot.container import Chunk, Fields, next_chunk, varint
from codec.lot.ids import name_of
from codec.lot.postfilter import FILTERS, REFINER
from codec.lot.still.header import CODING, MODEL, QUANTISER, Header
from codec.lot.still.tunings import PSNR, TUNINGS
from codec.quantize.weights import KNOTS, between_knots
from codec.runtime.memory import Array

_OFFSET_UNITS = 256
_WEIGHTS = np.ldexp(32.0 + np.arange(256) % 32, np.arange(256) // 32 - 5)  # a byte is a tiny float, from 1 to 252


class Quantisation(NamedTuple):
    """As the kernels take it."""

    steps: Array
    """float32 [plane, band]."""
    offsets: Array
    """float32 [plane, 2]: see `codec.quantize.scalar.Offsets`."""


class Steps(NamedTuple):
    """As a file of the second generation holds them."""

    unit: float
    knots: bytes = b""
    """For luma, and for each chroma plane if there are any: the weights at `KNOTS`. Empty if all are 1."""

    @classmethod
    def weighted(cls, unit: float, knots: Array, planes: int) -> Self:
        nearest = np.abs(np.log(knots[: 3 if planes >= 3 else 1, :, None] / _WEIGHTS)).argmin(axis=2)
        return cls(unit, nearest.astype(np.uint8).tobytes())

    def of_bands(self, header: Header) -> Array:
        """float32 [plane, band]. Alpha and a fourth ink are weighted like luma."""
        if not self.knots:
            return np.full((header.channels, header.block**2), self.unit, np.float32)
        weights = between_knots(_WEIGHTS[np.frombuffer(self.knots, np.uint8).reshape(-1, len(KNOTS))], header.block)
        roles = [plane if plane < len(weights) else 0 for plane in range(header.channels)]
        return np.asarray(weights[roles] * float(np.float32(self.unit)), np.float32)


class Modelling(NamedTuple):
    """What the modelled code needs beside the steps, which for it are those of the fine levels."""

    scale: float
    """The size of a fine level, in halves of the real step. A float32."""
    model: str = MODELS[0]
    filter: str = FILTERS[0]
    strength: int = 0
    """How much of the filter's correction is added, in 32nds."""


class Coding(NamedTuple):
    """All that the decoder knows before it reads the levels."""

    header: Header
    basis: Basis
    steps: Steps
    quantisation: Quantisation
    modelling: Modelling | None
    """None where the levels have the Huffman code."""

    @property
    def real_step(self) -> float:
        """Of the modelled code, for the first plane's lowest band. It is the filter's unit."""
        assert self.modelling
        return float(self.quantisation.steps[0, 0]) / (self.modelling.scale * HALF_STEP)

    def chunks(self) -> list[Chunk]:
        """The Huffman code with one step is still written as in the first generation, which release 1.0.0 reads."""
        step, offsets = struct.pack(">f", self.steps.unit), (self.quantisation.offsets * _OFFSET_UNITS).astype(np.int8)
        if not self.header.tune:
            return [(QUANTISER, varint(self.quantisation.steps.size) + step + offsets.tobytes())]
        if not self.modelling:
            return [(CODING, step + self.steps.knots + offsets.tobytes())]
        scale, model, filter, strength = self.modelling
        modelling = struct.pack(">fBBB", scale, MODELS.index(model), FILTERS.index(filter), strength)
        return [(CODING, step + self.steps.knots + modelling)]

    @classmethod
    def read(cls, header: Header, basis: Basis, chunks: Iterator[Chunk]) -> Self:
        if not header.tune:
            return cls(header, basis, *_read_first_generation(header, chunks))
        fields, modelling = next_chunk(chunks, CODING, "the quantiser"), None
        count = len(KNOTS) * (3 if header.channels >= 3 else 1) * TUNINGS[header.tune or PSNR.name].is_weighted
        steps, offsets = Steps(_read_step(fields), bytes(fields.take(count))), no_offsets(header)
        if header.preset == "fast":
            offsets = _read_offsets(fields, header)
        else:
            scale, (model, filter, strength) = _read_scale(fields), fields.unpack("BBB")
            modelling = Modelling(
                scale, name_of(MODELS, model, "context model"), name_of(FILTERS, filter, "filter"), strength
            )
            if modelling.filter == REFINER and header.bank not in TRAINED_BANKS:
                raise FormatError("the refiner does not suit the bank")
            if steps.knots and modelling.model == MODELS[0]:
                raise FormatError("the context model has no contexts for the step map")
        fields.finish()
        return cls(header, basis, steps, Quantisation(steps.of_bands(header), offsets), modelling)


def no_offsets(header: Header) -> Array:
    return np.zeros((header.channels, 2), np.float32)


def stored_offsets(centroids: Array) -> Array:
    """Rounded as a file holds them."""
    return np.asarray(np.rint(np.minimum(np.maximum(centroids * _OFFSET_UNITS, -128), 127)) / _OFFSET_UNITS, np.float32)


def _read_first_generation(header: Header, chunks: Iterator[Chunk]) -> tuple[Steps, Quantisation, Modelling | None]:
    fields, modelling = next_chunk(chunks, QUANTISER, "the quantiser"), None
    steps, filled = np.empty(header.channels * header.block**2, np.float32), 0
    while filled < len(steps):
        count, step = fields.varint(), _read_step(fields)
        if not 0 < count <= len(steps) - filled:
            raise FormatError("the quantiser has an impossible step")
        steps[filled : filled + count] = step
        filled += count
    quantisation = Quantisation(steps.reshape(header.channels, -1), _read_offsets(fields, header))
    fields.finish()
    if header.preset != "fast":
        fields = next_chunk(chunks, MODEL, "the model's step")
        modelling = Modelling(_read_scale(fields), strength=fields.byte())
        fields.finish()
    return Steps(float(steps[0])), quantisation, modelling


def _read_step(fields: Fields) -> float:
    if not 2**-8 <= (step := fields.unpack(">f")[0]) <= 2**16:
        raise FormatError("the quantiser has an impossible step")
    return float(step)


def _read_scale(fields: Fields) -> float:
    if not 2**-20 <= (scale := fields.unpack(">f")[0]) <= 2**4:
        raise FormatError("the model has an impossible step")
    return float(scale)


def _read_offsets(fields: Fields, header: Header) -> Array:
    return np.frombuffer(fields.take(2 * header.channels), np.int8).reshape(-1, 2) / np.float32(_OFFSET_UNITS)
