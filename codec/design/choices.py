"""From a request to its layout, family, source model and number of starts. Each refuses what cannot be designed."""

import math
from typing import Any

import numpy as np

from codec.banks.checks import check_layout
from codec.banks.structure import Layout
from codec.design import models
from codec.design.dirlot import DirLOT, main_axis, singular_angles
from codec.design.fast_genlot import FastGenLOT
from codec.design.free import FreeLattice
from codec.design.hadamard import LappedHadamard
from codec.design.request import FAMILIES, OBJECTIVES, Request
from codec.design.search import Family
from codec.design.wavelets import OneMoment, TwoMoments
from codec.errors import CodecError, OptionError

MOST_TAPS = 2500


def shape_for(request: Request) -> tuple[Layout, tuple[int, ...]]:
    if request.family not in FAMILIES:
        raise OptionError(f"there is no family named {request.family!r}; there are {', '.join(FAMILIES)}")
    if request.decimation and (request.family != "md" or request.channels):
        raise OptionError("a decimation matrix is for the family md, in place of the channels")
    defaults = FAMILIES[request.family]
    block, order = request.channels or (defaults.channels,), request.order or (defaults.order,)
    if request.family == "nsolt" and max(len(block), len(order)) == 3:
        order = request.order or (2,)  # the paper's order of 4 would give filters of 1,000 taps
    count = len(request.decimation or ()) or defaults.dimensions or max(len(block), len(order), 2)
    block, order = (numbers * count if len(numbers) == 1 else numbers for numbers in (block, order))
    if len(block) != count or not 1 <= min(block) <= max(block) < 1 << 16:
        what = "side of its block" if request.family == "nsolt" else "number of channels"
        raise OptionError(f"{request.family} needs a positive {what} for each of {count} axes")
    symmetry = "axial" if request.family in ("axial", "lht") else "point"
    layout = Layout(request.decimation) if request.decimation else Layout.of(*block, symmetry=symmetry)  # type: ignore[arg-type]
    if request.family == "nsolt":
        layout = Layout.oversampled(block, *request.kinds or _default_kinds(block))
    require(request.kinds is None or request.family == "nsolt", "only an NSOLT has channels such as 5+2")
    require(request.hadamard_type is None or request.family == "lht", "only lht has a type")
    try:
        check_layout(layout, order)
    except CodecError as error:
        raise OptionError(str(error)) from None
    if np.prod(np.abs(layout.decimation) @ (np.array(order) + 1)) > MOST_TAPS:
        raise OptionError(f"filters of more than {MOST_TAPS} taps are past the limit for a design")
    return layout, order


def _default_kinds(block: tuple[int, ...]) -> tuple[int, int]:
    """The NSOLT paper's 5+2, or three more symmetric channels than a larger block's DCT has."""
    samples = max(math.prod(block), 4)
    return (samples + 1) // 2 + 3, samples // 2


def family_for(request: Request, layout: Layout, order: tuple[int, ...]) -> Family:
    name, block = request.family, layout.block or ()
    require(request.objective in OBJECTIVES, f"the objective must be one of {', '.join(OBJECTIVES)}")
    is_genlot = name in ("genlot", "genlot-full")
    require(request.objective != "stopband" or is_genlot, "stopband is for genlot, genlot-full and nsolt")
    require(request.objective != "passband" or name == "dirlot", "passband is for dirlot")
    require(not request.leaks_dc or name in ("genlot", "genlot-full", "md", "axial"), f"{name} never leaks DC")
    require(request.starts is None or request.starts > 0, "there must be at least one start")
    require(request.seed >= 0, "the seed must not be negative")
    require(request.angle is None or math.isfinite(request.angle), "the angle must be finite")
    require(name not in ("vm1", "vm2") or block == (2, 2), f"{name} has 2x2 channels")
    if name == "genlot-fast":
        require(layout.channels % 2 == 0, "the fast GenLOT needs an even number of channels")
        return FastGenLOT(*order)
    if name == "lht":
        require(block in ((2, 2), (4, 4), (8, 8)) and order == (1, 1), "lht has order 1 and 2x2, 4x4 or 8x8 channels")
        return LappedHadamard(request.hadamard_type or "I")
    if name == "vm1":
        return OneMoment(order)
    if name == "vm2":
        require(min(order) >= 2, "two vanishing moments need an order of 2 or more on both axes (Adachi, 3.4.1)")
        return TwoMoments(order)
    if name == "dirlot":
        if request.angle is None:
            raise OptionError("a DirLOT needs an angle")
        require(block[0] == block[1] and block[0] % 2 == 0, "a DirLOT needs a square block with even sides")
        return DirLOT(order, angle=_trend_angle(request.angle, block[0], order))
    return FreeLattice(order, keeps_dc=not request.leaks_dc and name != "genlot-full")


def _trend_angle(angle: float, side: int, order: tuple[int, ...]) -> float:
    """The angle, if the order allows trend moments there. One that is nearly singular becomes exactly so."""
    axis = main_axis(angle)
    condition = f"trend moments at {angle:g} degrees need an order of 2 or more along {'yx'[axis]}"
    if sum(order) != 1:
        require(order[axis] >= 2, f"{condition} (DirLOT paper, Theorem 5)")
        return angle
    singular = singular_angles(side, order.index(1))
    miss = min(((each - angle + 90) % 180 - 90 for each in singular), key=abs)
    listed = " and ".join(f"{each:.2f}" for each in singular)
    require(abs(miss) <= 0.01, f"{condition}; this order has them only at {listed} (DirLOT paper, Theorem 4)")
    return round(angle + miss, 13)


def model_for(request: Request, layout: Layout, fitted: models.Model | None) -> tuple[models.Model, dict[str, Any]]:
    name = request.model or FAMILIES[request.family].model
    is_angled = request.family == "dirlot" or name == "directional"
    require(is_angled or request.angle is None, "an angle is for a DirLOT, or for the directional model")
    if fitted is not None:
        require(request.model is None and request.correlation is None, "a fitted model has no name or correlation")
        require(layout.dimensions <= 2 and request.objective == "gain", "a picture fits only coding gain in 1-D or 2-D")
        return fitted, {"objective": "coding gain", "model": "picture"}
    correlation = models.CORRELATION if request.correlation is None else request.correlation
    require(name in models.NAMES, f"the model must be one of {', '.join(models.NAMES)}")
    require(0 < correlation <= 0.9999, "the correlation must be above 0, and at most 0.9999")
    is_possible = name != "directional" or (layout.dimensions == 2 and request.angle is not None)
    require(is_possible, "the directional model needs two dimensions and an angle")
    record = {"objective": "coding gain", "model": name, "correlation": correlation}
    return models.named(name, correlation, request.angle or 0), record


def starts_for(request: Request, layout: Layout, order: tuple[int, ...]) -> int:
    """As many as take a few seconds. Small matrices have many poor optima, and large ones have few."""
    if request.family == "lht":
        return 1
    stages = sum(order) + 1
    if layout.channels <= 4 or request.family == "genlot-fast":
        return 1200 // max(stages, 5) // (4 if request.family == "vm2" else 1)
    work = layout.channels * stages**1.5 * max(layout.channels / 8, 1) * (12 if request.objective == "stopband" else 1)
    return int(np.clip(3000 / work, 1, 48))


def require(condition: bool, complaint: str) -> None:
    if not condition:
        raise OptionError(complaint)
