"""What every encoder and decoder of lapped video needs: a clip's geometry, and pictures that others refer to."""

from collections.abc import Callable
from typing import Any, NamedTuple

from codec.banks.store import load
from codec.errors import OptionError
from codec.lot.basis import Basis, basis_for
from codec.lot.video.residual import residuals_of
from codec.lot.video.syntax import VideoHeader
from codec.motion.layout import Layout
from codec.motion.overlapped import MARGIN, make_reference
from codec.motion.search import PHASES
from codec.runtime.memory import Array
from codec.runtime.tasks import Crew, Task
from codec.transform.dct import LEVEL_SHIFT


class Picture(NamedTuple):
    samples: Array
    ready: Task[Any]


Starter = Callable[[Crew, list[Picture], Array], Task[Any]]
"""Starts to decode a picture from its references, into the samples."""


class Reconstructor:
    def __init__(self, header: VideoHeader) -> None:
        self.format, self.basis = header.format, video_basis(header.bank)
        self.layout = Layout.of(header.format, MARGIN)
        self.residuals = residuals_of(header.format, self.layout, self.basis.size)

    def empty_picture(self, is_reference: bool) -> Array:
        return self.layout.empty(PHASES if is_reference else 1)

    def fill_grey(self, samples: Array) -> None:
        """A key picture's prediction."""
        samples[: self.layout.size] = LEVEL_SHIFT

    def finish(self, samples: Array) -> None:
        """Interpolate the half-pixel phases of a reference."""
        if len(samples) > self.layout.size:
            make_reference(samples, self.layout, self.format.height, self.format.width)


def video_basis(bank: str) -> Basis:
    basis = basis_for(load(bank))
    if basis.levels > 1:
        raise OptionError(f"video needs a bank of 8 to 16 channels a side, such as genlot-8-2 or dct-8, not {bank}")
    return basis
