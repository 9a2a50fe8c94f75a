"""What the encoder and the decoder do alike: from a picture's modes and levels to its samples."""

from typing import NamedTuple

import numpy as np

from codec.banks.store import load
from codec.entropy.context import Model, load_model
from codec.errors import OptionError
from codec.lot.basis import Basis, basis_for
from codec.lot.video.residual import residuals_of, synthesize
from codec.lot.video.syntax import VideoHeader
from codec.motion.layout import Layout
from codec.motion.overlapped import MARGIN, MODE_FIELDS, make_reference, predict
from codec.motion.search import PHASES
from codec.runtime.kernel import kernel
from codec.runtime.memory import Array
from codec.runtime.tasks import Task
from codec.transform.blocks import Blocks
from codec.transform.dct import LEVEL_SHIFT


class Picture(NamedTuple):
    samples: Array
    ready: Task[object]


class Reconstructor:
    """Rebuilds the pictures of one clip: `predict`, then `correct`."""

    def __init__(self, header: VideoHeader) -> None:
        self.format, self.basis = header.format, video_basis(header.bank)
        self.layout = Layout.of(header.format, MARGIN)
        self.residuals = residuals_of(header.format, self.layout, self.basis.size)
        self.is_fast, self._bank = header.preset == "fast", header.bank

    def model(self, is_key: bool) -> Model:
        """The context model. Predicted pictures use the stills' model without its prediction of signs and DC terms."""
        size = self.basis.size
        return load_model(self._bank, size) if is_key else load_model("", size)._replace(has_dc=False)

    def unit(self, step: float) -> float:
        """The coefficient that a level of 1 stands for. The modelled coder quantises itself, from very fine levels."""
        return step if self.is_fast else self.basis.size / 64

    def dc_units(self, step: float) -> int:
        """The step of a predicted picture's DC terms, in units."""
        return min(max(round(step / self.unit(step)), 1), 1 << 14)

    def empty_modes(self) -> Array:
        return np.zeros((self.layout.rows, self.layout.columns, MODE_FIELDS), np.int32)

    def empty_picture(self, is_reference: bool) -> Array:
        return self.layout.empty(PHASES if is_reference else 1)

    def predict(self, samples: Array, references: list[Array], modes: Array | None) -> None:
        if modes is None:
            samples[: self.layout.size] = LEVEL_SHIFT
        else:
            predict(samples, references[0], references[-1], self.layout, modes)

    def correct(self, samples: Array, levels: list[Blocks | None], step: float) -> None:
        """Add the residuals to the prediction; and for a reference picture, interpolate its half-pixel phases."""
        for residual, blocks in zip(self.residuals, levels, strict=True):
            if blocks:
                synthesize(blocks, residual, self.basis, self.unit(step), samples)
        if len(samples) > self.layout.size:
            make_reference(samples, self.layout, self.format.height, self.format.width)


def with_dc(levels: Blocks, dc: Array, units: int) -> Blocks:
    _put_dc(levels.data, dc, units)
    return levels


@kernel
def _put_dc(levels: Array, dc: Array, units: int) -> None:
    for row in range(len(dc)):
        for column in range(dc.shape[1]):
            levels[0, row, 0, column] = min(max(int(dc[row, column]) * units, -32767), 32767)


def video_basis(bank: str) -> Basis:
    basis = basis_for(load(bank))
    if basis.levels > 1:
        raise OptionError(f"video needs a bank of 8 to 16 channels a side, such as genlot-8-2 or dct-8, not {bank}")
    return basis
