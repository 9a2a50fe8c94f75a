"""From a request to a finished bank: the search, and the bands put in order."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from codec.banks.bank import Bank
from codec.banks.structure import Layout, Stage, with_W_first
from codec.design import models, nsolt
from codec.design.choices import family_for, model_for, require, shape_for, starts_for
from codec.design.free import FreeLattice
from codec.design.objectives import CodingGain, Objective, Stopband
from codec.design.request import Request
from codec.design.search import Problem, Progress, search
from codec.errors import CodecError
from codec.runtime.memory import Array
from codec.transform.blocks import zigzag

_SPARSITY_ROUNDS = 6
_SPARSITY_STEPS = 25


def design(request: Request, pictures: Sequence[Array] = (), progress: Progress = iter) -> Bank:
    """Pictures, if given, take the place of a named source model."""
    layout, order = shape_for(request)
    if request.family == "nsolt":
        return _design_nsolt(request, layout, order, pictures, progress)
    require(len(pictures) < 2, "only an NSOLT can be fitted to several pictures")
    request = replace(request, objective=request.objective or "gain")
    fitted = models.fitted(pictures[0]) if pictures else None
    family, (model, record) = family_for(request, layout, order), model_for(request, layout, fitted)

    def objective(shape: tuple[int, ...]) -> Objective:
        return Stopband(layout.channels, *shape) if request.objective == "stopband" else CodingGain(model, shape)

    problem, starts = Problem(layout, objective), request.starts or starts_for(request, layout, order)
    found = search(family, problem, starts, request.seed, progress)
    if not found:
        raise CodecError(f"none of {starts} starts met the moments' condition; try more, or a lower order")
    stages = found.stages
    if request.objective == "gain" and request.family not in ("lht", "genlot-fast"):
        stages = _sorted_by_variance(problem, stages)
    if layout.symmetry == "point" and layout.channels % 2 == 0:
        stages = with_W_first(stages)
    record = {"objective": "stop-band attenuation"} if request.objective == "stopband" else record
    record |= {"dB": round(float(problem.figure(stages)), 4), "starts": starts, "seed": request.seed}
    angle = {} if request.angle is None else {"angle": float(request.angle)}
    return Bank(request.family, layout, stages, {"family": request.family, **angle, **record})


def _design_nsolt(
    request: Request, layout: Layout, order: tuple[int, ...], pictures: Sequence[Array], progress: Progress
) -> Bank:
    """By stop-band energy, and from there by sparsity if there are pictures."""
    is_plain = request.model is None and request.correlation is None and request.angle is None
    require(is_plain and request.objective in (None, "stopband"), "an NSOLT is designed by stopband, or fitted")
    require(not (pictures and request.objective), "an NSOLT that is fitted to pictures has sparsity as its objective")
    require(any(layout.extra), "an NSOLT needs more channels than its block has samples; for as many, use md")
    family, block = family_for(replace(request, objective="gain"), layout, order), layout.dct_shape
    support = tuple(side * (n + 1) for side, n in zip(block, order, strict=True))
    patches = nsolt.patches_of(pictures, block, support, request.seed) if pictures else None
    problem = Problem(layout, lambda shape: nsolt.Wedges(layout.channels, block, shape))
    starts = request.starts or starts_for(request, layout, order)
    found = search(family, problem, starts, request.seed, progress)
    assert found
    stages, objective = found.stages, "stop-band energy"
    if patches is not None:
        problem, objective = Problem(layout, lambda shape: nsolt.Sparsity(patches, block, shape)), "sparsity"
        for _ in progress(range(_SPARSITY_ROUNDS)):
            score = problem.parts(stages)[1].rounds[0]
            stages = problem.maximise(FreeLattice(order).parameters(layout, stages), score, 0, _SPARSITY_STEPS)
    record = {"objective": objective, "dB": round(problem.figure(stages), 4), "starts": starts, "seed": request.seed}
    return Bank("nsolt", layout, stages, {"family": "nsolt", **record})


def _sorted_by_variance(problem: Problem, stages: list[Stage]) -> list[Stage]:
    """Within each kind of band, put larger variances earlier in the zigzag scan; make the lowpass positive."""
    layout, (expansion, objective) = problem.layout, problem.parts(stages)
    assert isinstance(objective, CodingGain)
    filters, shape = expansion.filters(stages), layout.dct_shape
    variances = objective.variances(filters)
    variances[np.abs(filters.sum(axis=1)).argmax()] = np.inf
    scan = zigzag(shape[0]) if len(shape) == 2 and shape[0] == shape[1] else np.arange(layout.channels)
    permutation = np.zeros((layout.channels, layout.channels))
    for kind in np.unique(layout.kinds):
        places = scan[layout.kinds[scan] == kind]
        permutation[places, places[np.argsort(-variances[places], kind="stable")]] = 1
    permutation[0] *= np.sign(permutation[0] @ filters.sum(axis=1))
    return [*stages[:-1], layout.stage(stages[-1].axis, permutation @ layout.rotation(stages[-1]))]
