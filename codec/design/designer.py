"""From a request to a finished bank: the objective, the search, and the record of the design."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from codec.banks.bank import Bank
from codec.banks.structure import Layout, Stage, with_W_first
from codec.design import models, nsolt
from codec.design.choices import family_for, model_for, require, shape_for, starts_for
from codec.design.dirlot import DirLOT
from codec.design.dirlot_fit import fitted_dirlot
from codec.design.free import FreeLattice
from codec.design.objectives import CodingGain, Stopband
from codec.design.passbands import Passbands, shear_for
from codec.design.request import Request
from codec.design.search import Problem, Progress, search
from codec.errors import CodecError
from codec.runtime.memory import Array

_SPARSITY_ROUNDS = 6
_SPARSITY_STEPS = 25


def design(request: Request, pictures: Sequence[Array] = (), progress: Progress = iter) -> Bank:
    """Pictures, if given, take the place of a named source model."""
    layout, order = shape_for(request)
    if request.family == "nsolt":
        return _design_nsolt(request, layout, order, pictures, progress)
    request = replace(request, objective=request.objective or "gain")
    family = family_for(request, layout, order)
    if isinstance(family, DirLOT):
        request = replace(request, angle=family.angle)
        if pictures:
            return _fit_dirlot(request, layout, family, pictures, progress)
    require(len(pictures) < 2, "only an NSOLT or a DirLOT can be fitted to several pictures")
    problem, record = _problem_for(request, layout, pictures)
    starts = request.starts or starts_for(request, layout, order)
    found = search(family, problem, starts, request.seed, progress)
    if not found:
        raise CodecError(f"none of {starts} starts met the moments' condition; try more, or a lower order")
    stages = found.stages
    if request.objective == "gain" and request.family not in ("lht", "genlot-fast"):
        stages = problem.sorted_by_variance(stages)
    elif request.objective == "passband":  # the codec's scan wants the order that photographs have
        photographs = Problem(layout, lambda shape: CodingGain(models.named("isotropic"), shape))
        stages = photographs.sorted_by_variance(stages)
    if layout.symmetry == "point" and layout.channels % 2 == 0:
        stages = with_W_first(stages)
    return _finished(
        request, layout, stages, record | {"dB": round(float(problem.figure(stages)), 4), "starts": starts}
    )


def _problem_for(request: Request, layout: Layout, pictures: Sequence[Array]) -> tuple[Problem, dict[str, Any]]:
    """What to maximise, and how the bank's file records that."""
    model, record = model_for(request, layout, models.fitted(pictures[0]) if pictures else None)
    if request.objective == "stopband":
        return Problem(layout, lambda shape: Stopband(layout.channels, *shape)), {"objective": "stop-band attenuation"}
    if request.objective == "passband":
        require(request.model is None and request.correlation is None, "passband needs no model or correlation")
        objective = functools.partial(Passbands, layout.dct_shape[0], *shear_for(request.angle or 0))
        return Problem(layout, objective), {"objective": "passband and stopband error"}
    return Problem(layout, lambda shape: CodingGain(model, shape)), record


def _finished(request: Request, layout: Layout, stages: list[Stage], record: dict[str, Any]) -> Bank:
    given = {"angle": None if request.angle is None else float(request.angle), "type": request.hadamard_type}
    options = {name: value for name, value in given.items() if value is not None}
    return Bank(request.family, layout, stages, {"family": request.family, **options, **record, "seed": request.seed})


def _fit_dirlot(
    request: Request, layout: Layout, family: DirLOT, pictures: Sequence[Array], progress: Progress
) -> Bank:
    require(request.model is None and request.correlation is None, "a fitted model has no name or correlation")
    require(request.objective == "gain", "a DirLOT that is fitted to pictures has sparsity as its objective")
    stages, figure = fitted_dirlot(layout, family.order, family.angle, pictures, request.seed, progress)
    record = {"objective": "sparsity", "model": "picture", "dB": round(figure, 4), "starts": 1}
    return _finished(request, layout, stages, record)


def _design_nsolt(
    request: Request, layout: Layout, order: tuple[int, ...], pictures: Sequence[Array], progress: Progress
) -> Bank:
    """By stop-band energy, and from there by sparsity if there are pictures."""
    is_plain = request.model is None and request.correlation is None and request.angle is None
    require(is_plain and request.objective in (None, "stopband"), "an NSOLT is designed by stopband, or fitted")
    require(not (pictures and request.objective), "an NSOLT that is fitted to pictures has sparsity as its objective")
    require(not pictures or layout.dimensions == 2, "only a 2-D NSOLT can be fitted to pictures")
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
    record = {"objective": objective, "dB": round(problem.figure(stages), 4), "starts": starts}
    return _finished(request, layout, stages, record)
