"""What the encoder and the decoder of the second generation do alike."""

import functools
import threading
from typing import NamedTuple

import numpy as np

from codec.entropy import counted
from codec.entropy.context import Model, load_model
from codec.entropy.ranges import Tape
from codec.levels import modelled
from codec.levels.schedule import plane_by_plane
from codec.levels.step_map import StepMap
from codec.lot import postfilter
from codec.lot.video.reconstruction import Reconstructor
from codec.lot.video.residual import Residual, analyze
from codec.lot.video.syntax import VideoHeader
from codec.lot.video.trees.side import COARSEST_INDEX, FINEST_INDEX, IS_CODED, Trees, code_flag
from codec.motion import leaves
from codec.quantize.scalar import NEAREST
from codec.runtime.memory import LANES, Array, ceil_div, round_up
from codec.transform.dct import LEVEL_SHIFT

REGION = 32
"""The side of a cell of the step map, in pixels."""
FILTERS = "", "filter-small-psnr", "filter-psnr"
"""By their ids in a picture."""
FULL_STRENGTH = 8
FACTORS = np.sqrt(np.ldexp(1.0, np.arange(FINEST_INDEX, COARSEST_INDEX + 1))).astype(np.float32)

_SEGMENT_BLOCKS = 4096
_KEY_MODELS = {"balanced": "trellis", "best": "trellis-wide"}
_KEPT_COUNT = 200


class Legacy(NamedTuple):
    """What a picture hands on to those that have it as their parent."""

    number: int
    references: tuple[int, ...]
    depth: int
    """In its run's hierarchy: 0 for the anchor."""
    motion: Array
    counts: Array
    probabilities: Array


class Coding(NamedTuple):
    """A picture that is being written or read."""

    legacy: Legacy
    step: float
    indices: Array
    """The step map: a region's step is the picture's times √2 to this power."""
    channel: counted.Channel
    tape: Tape


class Segment(NamedTuple):
    rows: slice
    model: Model
    plan: modelled.Plan
    probabilities: Array | None
    """None in a key picture, whose segments each start from the model's."""


def role_of(residual: Residual, references: int) -> int:
    """The model of an error has three roles: for luma in P pictures, for luma in B pictures, and for chroma."""
    return 2 if residual.planes > 1 else references - 1


class TreePictures(Reconstructor):
    def __init__(self, header: VideoHeader) -> None:
        super().__init__(header)
        self.areas, self.unit = leaves.areas_of(self.format, self.layout), self.basis.size / 64
        self._key_model = load_model(header.bank, self.basis.size, _KEY_MODELS[header.preset])
        model = load_model(header.bank, self.basis.size, "video")
        self._error_models = [model.for_role(role) for role in range(3)]
        self._threads, self._grey = threading.local(), np.full(self.layout.size, LEVEL_SHIFT, np.uint8)

    def begin(self, number: int, references: tuple[int, ...], earlier: list[Legacy]) -> tuple[Legacy, Trees]:
        """A picture's legacy, for it to fill. `earlier` has those of its references."""
        motion = leaves.empty_map(self.format)
        changes = np.zeros(motion.shape[:2], np.uint8)
        if not references:
            own = Legacy(number, (), 0, motion, counted.first_counts(), self._error_models[0].probabilities)
            return own, Trees(motion, changes, (0, 0), motion, 1, (1, 0))
        is_b = len(references) == 2
        is_later = is_b and earlier[1].depth >= earlier[0].depth
        parent, direction = earlier[is_later], int(is_b and not is_later)
        counts = parent.counts * _KEPT_COUNT // np.maximum(parent.counts.sum(1, np.int32, keepdims=True), _KEPT_COUNT)
        own = Legacy(
            number, references, is_b * (parent.depth + 1), motion, np.maximum(counts, 2), parent.probabilities.copy()
        )
        span = parent.references[direction] - parent.number if parent.references else 1
        distances = references[0] - number, references[-1] - number
        return own, Trees(motion, changes, distances, parent.motion, 1 + 2 * direction, (span, parent.number - number))

    def scene(self, references: list[Array]) -> leaves.Scene:
        if not hasattr(self._threads, "sums"):
            self._threads.sums = leaves.Sums.zeros(self.layout)
        return leaves.Scene(references[0], references[-1], self.layout, self._threads.sums)

    def empty_indices(self) -> Array:
        return np.zeros((ceil_div(self.format.height, REGION), ceil_div(self.format.width, REGION)), np.int8)

    def scale(self, coding: Coding) -> float:
        return self.unit / (modelled.HALF_STEP * coding.step)

    def code_flag(self, coding: Coding, residual: Residual, is_coded: bool) -> bool:
        """Whether a segment has any levels. Those of a key picture always have."""
        context = IS_CODED + residual.planes - 1
        return not coding.legacy.references or code_flag(coding.channel, coding.tape, context, is_coded)

    def segments(self, coding: Coding, residual: Residual) -> list[Segment]:
        references = len(coding.legacy.references)
        size, role = self.basis.size, role_of(residual, references)
        ys, xs = self._regions(residual)
        factors = FACTORS[coding.indices - FINEST_INDEX].take(xs, 1).take(ys, 0)
        model, given = (self._error_models[role], 1) if references else (self._key_model, 0)
        schedule = plane_by_plane(1 + given, size)[given * size**2 :]
        return [
            Segment(
                rows,
                model,
                modelled.Plan(schedule, StepMap.given(factors[rows])),
                coding.legacy.probabilities if references else None,
            )
            for rows in residual.segments(_SEGMENT_BLOCKS)
        ]

    @functools.cache  # noqa: B019
    def _regions(self, residual: Residual) -> tuple[Array, Array]:
        """For each row and column of blocks, that of the step map which holds its first sample."""
        size, (down, across) = self.basis.size, self.format.chroma_shifts if residual.planes > 1 else (0, 0)
        columns = np.minimum(np.arange(round_up(residual.columns + 1, 2 * LANES)), residual.columns - 1)
        return np.tile(np.arange(residual.rows) * size << down, residual.planes) // REGION, (
            columns * size << across
        ) // REGION

    def known_levels(self, coding: Coding, prediction: Array, residual: Residual) -> Array:
        """The prediction's own coefficients."""
        if not coding.legacy.references:
            return modelled.NOTHING_GIVEN
        return analyze(prediction, self._grey, residual, self.basis, self.unit, NEAREST)[0].data

    def planes(self, samples: Array) -> list[Array]:
        """Each as a grey picture."""
        return [view[:, :, None] for view in self.layout.views(samples, self.format.shapes)]


def filtered(plane: Array, filter: int, step: float, strength: int = FULL_STRENGTH) -> Array:
    """A copy, through a filter of the still pictures."""
    pixels = plane.copy()
    postfilter.apply(pixels, FILTERS[filter], step, strength * postfilter.FULL_STRENGTH // FULL_STRENGTH, 1, (0, 255))
    return pixels
