"""The quantiser chunk of a `.lot` file, and the step that a quality stands for."""

import functools
import math
import struct
from typing import NamedTuple, Self

import numpy as np

from codec.errors import FormatError
from codec.levels.modelled import HALF_STEP
from codec.lot.container import Chunk, Fields, varint
from codec.lot.still.header import MODEL, QUANTISER
from codec.runtime.memory import Array

FINEST_STEP = 0.25
COARSEST_STEP = 16384.0

_OFFSET_UNITS = 256

# From `tools/train quality`: two photographs in three get at least libjpeg-turbo's PSNR. Past 94 the
# steps fall faster, to near-lossless.
_QUALITIES = (1, 3, 5, 10, 20, 35, 55, 75, 87, 94, 100)
_COLOUR_STEPS = (462.0, 441.6, 289.4, 153.5, 87.4, 61.9, 48.3, 34.7, 23.3, 14.8)
_GREY_STEPS = (257.5, 242.4, 147.0, 77.4, 43.4, 29.5, 21.1, 14.8, 9.2, 5.3)


@functools.cache
def step_for_quality(quality: int, channels: int, depth: int) -> float:
    steps = (*(_COLOUR_STEPS if channels >= 3 else _GREY_STEPS), FINEST_STEP if depth == 16 else 1)
    return round(math.exp(np.interp(quality, _QUALITIES, np.log(steps))), 3)


class Quantisation(NamedTuple):
    steps: Array
    """float32 [plane, band]."""
    offsets: Array
    """float32 [plane, 2]: see `Offsets`."""

    @classmethod
    def measured(cls, steps: Array, centroids: Array) -> Self:
        """With the centroids rounded as the file will hold them."""
        units = np.rint(np.minimum(np.maximum(centroids * _OFFSET_UNITS, -128), 127))
        return cls(steps, (units / _OFFSET_UNITS).astype(np.float32))

    def chunk(self) -> Chunk:
        steps = self.steps.reshape(-1)
        starts = [0, *(np.flatnonzero(steps[1:] != steps[:-1]) + 1).tolist()]
        runs = zip(starts, [*starts[1:], len(steps)], strict=True)
        payload = b"".join(varint(end - start) + struct.pack(">f", steps[start]) for start, end in runs)
        return QUANTISER, payload + (self.offsets * _OFFSET_UNITS).astype(np.int8).tobytes()

    @classmethod
    def read(cls, fields: Fields, planes: int, bands: int) -> Self:
        steps, filled = np.empty(planes * bands, np.float32), 0
        while filled < len(steps):
            count, (step,) = fields.varint(), fields.unpack(">f")
            if not (0 < count <= len(steps) - filled and 2**-8 <= step <= 2**16):
                raise FormatError("the quantiser has an impossible step")
            steps[filled : filled + count] = step
            filled += count
        offsets = np.frombuffer(fields.take(2 * planes), np.int8) / np.float32(_OFFSET_UNITS)
        fields.finish()
        return cls(steps.reshape(planes, bands), offsets.reshape(planes, 2))


class Modelling(NamedTuple):
    """What `balanced` and `best` need beside the steps, which for them are those of the fine levels."""

    scale: float
    """The size of a fine level, in halves of the real step. A float32."""
    strength: int = 0
    """Of the filter after decoding, in 32nds."""

    def step(self, quantisation: Quantisation) -> float:
        """What the filter takes as its unit."""
        return float(quantisation.steps[0, 0]) / (self.scale * HALF_STEP)

    def chunk(self) -> Chunk:
        return MODEL, struct.pack(">fB", *self)

    @classmethod
    def read(cls, fields: Fields) -> Self:
        scale, strength = fields.unpack(">fB")
        fields.finish()
        if not 2**-20 <= scale <= 2**4:
            raise FormatError("the model has an impossible step")
        return cls(scale, strength)
