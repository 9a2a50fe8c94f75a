"""What the encoder and the decoder of the first generation do alike: `predict`, then `correct`."""

import numpy as np

from codec.lot.video.reconstruction import Reconstructor
from codec.lot.video.residual import synthesize
from codec.lot.video.syntax import VideoHeader
from codec.motion.overlapped import MODE_FIELDS, predict
from codec.runtime.kernel import kernel
from codec.runtime.memory import Array
from codec.transform.blocks import Blocks

SEGMENT_BLOCKS = 2048


class MacroblockPictures(Reconstructor):
    def __init__(self, header: VideoHeader) -> None:
        super().__init__(header)
        self.is_fast = header.preset == "fast"

    def unit(self, step: float) -> float:
        """The coefficient that a level of 1 stands for. The modelled code gives very fine levels."""
        return step if self.is_fast else self.basis.size / 64

    def dc_units(self, step: float) -> int:
        """The step of a predicted picture's DC terms, in units."""
        return min(max(round(step / self.unit(step)), 1), 1 << 14)

    def empty_modes(self) -> Array:
        return np.zeros((self.layout.rows, self.layout.columns, MODE_FIELDS), np.int32)

    def predict(self, samples: Array, references: list[Array], modes: Array | None) -> None:
        if modes is None:
            self.fill_grey(samples)
        else:
            predict(samples, references[0], references[-1], self.layout, modes)

    def correct(self, samples: Array, levels: list[Blocks | None], step: float) -> None:
        """Add the residuals to the prediction."""
        for residual, blocks in zip(self.residuals, levels, strict=True):
            if blocks:
                synthesize(blocks, residual, self.basis, self.unit(step), samples)
        self.finish(samples)


def with_dc(levels: Blocks, dc: Array, units: int) -> Blocks:
    _put_dc(levels.data, dc, units)
    return levels


@kernel
def _put_dc(levels: Array, dc: Array, units: int) -> None:
    for row in range(len(dc)):
        for column in range(dc.shape[1]):
            levels[0, row, 0, column] = min(max(int(dc[row, column]) * units, -32767), 32767)
