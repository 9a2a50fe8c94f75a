"""From a request to a finished bank: the checks, the search, and the bands put in order."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from codec.banks.bank import Bank
from codec.banks.checks import check_layout
from codec.banks.structure import Layout, Stage, with_W_first
from codec.design import models, nsolt
from codec.design.dirlot import DirLOT, main_axis
from codec.design.fast_genlot import FastGenLOT
from codec.design.free import FreeLattice
from codec.design.hadamard import LappedHadamard
from codec.design.objectives import CodingGain, Objective, Stopband
from codec.design.request import FAMILIES, NSOLT_KINDS, OBJECTIVES, Request
from codec.design.search import Family, Problem, Progress, search
from codec.design.wavelets import OneMoment, TwoMoments
from codec.errors import CodecError, OptionError
from codec.runtime.memory import Array
from codec.transform.blocks import zigzag

MOST_TAPS = 2500
_SPARSITY_ROUNDS = 6
_SPARSITY_STEPS = 25


def design(request: Request, pictures: Sequence[Array] = (), progress: Progress = iter) -> Bank:
    """Pictures, if given, take the place of a named source model."""
    layout, order = _shape(request)
    if request.family == "nsolt":
        return _design_nsolt(request, layout, order, pictures, progress)
    _require(len(pictures) < 2, "only an NSOLT can be fitted to several pictures")
    request = replace(request, objective=request.objective or "gain")
    fitted = models.fitted(pictures[0]) if pictures else None
    family, (model, record) = _family(request, layout, order), _model(request, layout, fitted)

    def objective(shape: tuple[int, ...]) -> Objective:
        return Stopband(layout.channels, *shape) if request.objective == "stopband" else CodingGain(model, shape)

    problem, starts = Problem(layout, objective), request.starts or _starts(request, layout, order)
    found = search(family, problem, starts, request.seed, progress)
    if not found:
        raise CodecError(f"none of {starts} starts met the moments' condition; try more, or a lower order")
    stages = found.stages
    if request.objective == "gain" and request.family not in ("lht", "genlot-fast"):
        stages = _sorted(problem, stages)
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
    _require(is_plain and request.objective in (None, "stopband"), "an NSOLT is designed by stopband, or fitted")
    _require(not (pictures and request.objective), "an NSOLT that is fitted to pictures has sparsity as its objective")
    _require(any(layout.extra), "an NSOLT needs more channels than its block has samples; for as many, use md")
    family, block = _family(replace(request, objective="gain"), layout, order), layout.dct_shape
    support = tuple(side * (n + 1) for side, n in zip(block, order, strict=True))
    patches = nsolt.patches_of(pictures, block, support, request.seed) if pictures else None
    problem = Problem(layout, lambda shape: nsolt.Wedges(layout.channels, block, shape))
    starts = request.starts or _starts(request, layout, order)
    found = search(family, problem, starts, request.seed, progress)
    assert found
    stages, objective = found.stages, "stop-band energy"
    if patches is not None:
        problem, objective = Problem(layout, lambda shape: nsolt.Sparsity(patches, block, shape)), "sparsity"
        for _ in progress(range(_SPARSITY_ROUNDS)):
            score = problem.parts(stages)[1].rounds[0]
            stages = problem.climb(FreeLattice(order).chart(layout, stages), score, 0, _SPARSITY_STEPS)
    record = {"objective": objective, "dB": round(problem.figure(stages), 4), "starts": starts, "seed": request.seed}
    return Bank("nsolt", layout, stages, {"family": "nsolt", **record})


def _shape(request: Request) -> tuple[Layout, tuple[int, ...]]:
    if request.family not in FAMILIES:
        raise OptionError(f"there is no family named {request.family!r}; there are {', '.join(FAMILIES)}")
    if request.decimation and (request.family != "md" or request.channels):
        raise OptionError("a decimation matrix is for the family md, in place of the channels")
    defaults = FAMILIES[request.family]
    block, order = request.channels or (defaults.channels,), request.order or (defaults.order,)
    count = len(request.decimation or ()) or defaults.dimensions or max(len(block), len(order), 2)
    block, order = (numbers * count if len(numbers) == 1 else numbers for numbers in (block, order))
    if len(block) != count or not 1 <= min(block) <= max(block) < 1 << 16:
        raise OptionError(f"{request.family} needs a positive number of channels for each of {count} axes")
    symmetry = "axial" if request.family in ("axial", "lht") else "point"
    layout = Layout(request.decimation) if request.decimation else Layout.of(*block, symmetry=symmetry)  # type: ignore[arg-type]
    if request.family == "nsolt":
        layout = Layout.oversampled(block, *request.kinds or NSOLT_KINDS)
    _require(request.kinds is None or request.family == "nsolt", "only an NSOLT has channels such as 5+2")
    try:
        check_layout(layout, order)
    except CodecError as error:
        raise OptionError(str(error)) from None
    if np.prod(np.abs(layout.decimation) @ (np.array(order) + 1)) > MOST_TAPS:
        raise OptionError(f"filters of more than {MOST_TAPS} taps are past the limit for a design")
    return layout, order


def _family(request: Request, layout: Layout, order: tuple[int, ...]) -> Family:
    name, block = request.family, layout.block or ()
    _require(request.objective in OBJECTIVES, f"the objective must be {' or '.join(OBJECTIVES)}")
    _require(request.objective == "gain" or name in ("genlot", "genlot-full"), "stopband is for genlot and genlot-full")
    _require(not request.leaks_dc or name in ("genlot", "genlot-full", "md", "axial"), f"{name} never leaks DC")
    _require(request.starts is None or request.starts > 0, "there must be at least one start")
    _require(request.seed >= 0, "the seed must not be negative")
    _require(request.angle is None or math.isfinite(request.angle), "the angle must be finite")
    _require(name not in ("vm1", "vm2") or block == (2, 2), f"{name} has 2x2 channels")
    if name == "genlot-fast":
        _require(layout.channels % 2 == 0, "the fast GenLOT needs an even number of channels")
        return FastGenLOT(*order)
    if name == "lht":
        _require(block in ((2, 2), (4, 4), (8, 8)) and order == (1, 1), "lht has order 1 and 2x2, 4x4 or 8x8 channels")
        return LappedHadamard()
    if name == "vm1":
        return OneMoment(order)
    if name == "vm2":
        _require(min(order) >= 2, "two vanishing moments need an order of 2 or more on both axes (Adachi, 3.4.1)")
        return TwoMoments(order)
    if name == "dirlot":
        if request.angle is None:
            raise OptionError("a DirLOT needs an angle")
        _require(block[0] == block[1] and block[0] % 2 == 0, "a DirLOT needs a square block with even sides")
        axis = main_axis(request.angle)
        condition = f"trend moments at {request.angle:g} degrees need an order of 2 or more along {'yx'[axis]}"
        _require(order[axis] >= 2, f"{condition} (DirLOT paper, Theorem 5)")
        return DirLOT(order, angle=request.angle)
    return FreeLattice(order, keeps_dc=not request.leaks_dc and name != "genlot-full")


def _model(request: Request, layout: Layout, fitted: models.Model | None) -> tuple[models.Model, dict[str, Any]]:
    name = request.model or FAMILIES[request.family].model
    is_angled = request.family == "dirlot" or name == "directional"
    _require(is_angled or request.angle is None, "an angle is for a DirLOT, or for the directional model")
    if fitted is not None:
        _require(request.model is None and request.correlation is None, "a fitted model has no name or correlation")
        _require(
            layout.dimensions <= 2 and request.objective == "gain", "a picture fits only coding gain in 1-D or 2-D"
        )
        return fitted, {"objective": "coding gain", "model": "picture"}
    correlation = models.CORRELATION if request.correlation is None else request.correlation
    _require(name in models.NAMES, f"the model must be one of {', '.join(models.NAMES)}")
    _require(0 < correlation <= 0.9999, "the correlation must be above 0, and at most 0.9999")
    is_possible = name != "directional" or (layout.dimensions == 2 and request.angle is not None)
    _require(is_possible, "the directional model needs two dimensions and an angle")
    record = {"objective": "coding gain", "model": name, "correlation": correlation}
    return models.named(name, correlation, request.angle or 0), record


def _starts(request: Request, layout: Layout, order: tuple[int, ...]) -> int:
    """What takes a few seconds. Small matrices have many poor optima, and large ones few."""
    if request.family == "lht":
        return 1
    stages = sum(order) + 1
    if layout.channels <= 4 or request.family == "genlot-fast":
        return 1200 // max(stages, 5) // (4 if request.family == "vm2" else 1)
    work = layout.channels * stages**1.5 * max(layout.channels / 8, 1) * (12 if request.objective == "stopband" else 1)
    return int(np.clip(3000 / work, 1, 48))


def _sorted(problem: Problem, stages: list[Stage]) -> list[Stage]:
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


def _require(condition: bool, complaint: str) -> None:
    if not condition:
        raise OptionError(complaint)
