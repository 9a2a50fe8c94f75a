"""`codec.design.bank`: the options of `lapcodec design`, checked and turned into a request.

Importing this needs neither NumPy nor numba, so that the command line starts quickly.
"""

from __future__ import annotations

import numbers
import os
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from codec.design.request import Request
from codec.errors import CodecError, OptionError

if TYPE_CHECKING:
    from codec.banks import Bank
    from codec.runtime.memory import Array

Numbers = int | str | Sequence[int]


def bank(
    family: str,
    *,
    channels: Numbers | None = None,
    order: Numbers | None = None,
    angle: float | None = None,
    decimation: Numbers | Sequence[Sequence[int]] | None = None,
    type: str | None = None,
    model: str | None = None,
    correlation: float | None = None,
    fit: Any = None,
    objective: str | None = None,
    leak_dc: bool = False,
    starts: int | None = None,
    seed: int = 0,
    progress: Callable[[range], Iterable[int]] | None = None,
) -> Bank:
    """Design a filter bank. An option that is left out takes the family's default.

    Args:
        family: One of genlot, genlot-full, genlot-fast, md, axial, lht, vm1, vm2, dirlot and nsolt.
        channels: Along each axis: 8, (4, 4) or "4x4". For nsolt, the symmetric and the antisymmetric: (5, 2) or "5+2".
        order: Along each axis, y before x. A filter spans order + 1 blocks.
        angle: In degrees, of the ramp that a DirLOT annihilates, or of the directional model. 0 is along x.
        decimation: For md, a 2x2 matrix in place of `channels`. For nsolt, the block: (2, 2) or (2, 2, 2).
        type: For lht: "I" to "IV", or "I'" to "IV'".
        model: The source: "separable", "isotropic" or "directional".
        correlation: Of the source; 0.95 by default.
        fit: A picture to fit the bank to: an array, a PIL image or a path. For dirlot and nsolt, also a list of them.
        objective: "gain"; "stopband" for a 1-D bank and for nsolt; or "passband" for dirlot.
        leak_dc: Allow DC leakage, for a little more gain.
        starts: How many starts the search tries.
        seed: Of the random starts.
        progress: Wraps the range of starts, as `tqdm` does.

    Raises:
        CodecError: An option or a picture cannot be used, or no bank meets the conditions.
    """
    from codec.design.designer import design

    block, rows, kinds = _shape(family, channels, _numbers("decimation", decimation))
    request = Request(
        _checked("family", family, str),
        channels=block,
        order=_numbers("order", order),
        angle=_real("angle", angle),
        decimation=rows,
        model=_checked("model", model, str),
        correlation=_real("correlation", correlation),
        objective=_checked("objective", objective, str),
        leaks_dc=bool(leak_dc),
        starts=None if starts is None else int(_checked("starts", starts, numbers.Integral)),
        seed=int(_checked("seed", seed, numbers.Integral) or 0),
        kinds=kinds,
        hadamard_type=_checked("type", type, str),
    )
    pictures = [] if fit is None else fit if isinstance(fit, list | tuple) else [fit]
    return design(request, list(map(_samples, pictures)), progress or iter)


def _shape(family: str, channels: Numbers | None, decimation: tuple[int, ...] | None) -> tuple[Any, Any, Any]:
    """A request's `channels`, `decimation` and `kinds`."""
    if family == "nsolt":
        return decimation, None, _kinds(channels)
    if decimation and len(decimation) != 4:
        raise OptionError("the decimation must be four numbers")
    return _numbers("channels", channels), (decimation[:2], decimation[2:]) if decimation else None, None


def _kinds(channels: Numbers | None) -> tuple[int, ...] | None:
    if isinstance(channels, str):
        match = re.fullmatch(r"\s*(\d{1,9})\s*[+,-]\s*(\d{1,9})\s*", channels)
        kinds = tuple(map(int, match.groups())) if match else ()
    elif (given := _numbers("channels", channels)) is None:
        return None
    else:
        kinds = given
    if len(kinds) != 2:
        raise OptionError(f"an NSOLT's channels are the symmetric and the antisymmetric, such as 5+2, not {channels!r}")
    return kinds


def _numbers(option: str, value: Any) -> tuple[int, ...] | None:
    """From a number, text as on the command line, a sequence, or a matrix row by row."""
    import numpy as np

    if value is None:
        return None
    try:
        if isinstance(value, str):
            return tuple(map(int, re.split("[x×,;]", value.lower())))
        if (array := np.asarray(value)).dtype.kind in "iu" and array.size:
            return tuple(array.ravel().tolist())
    except ValueError:
        pass
    raise OptionError(f"the {option} must be whole numbers, such as 4 or 4x4, not {value!r}")


def _real(option: str, value: Any) -> float | None:
    return None if value is None else float(_checked(option, value, numbers.Real))


def _checked(option: str, value: Any, kind: type) -> Any:
    if value is not None and (isinstance(value, bool) or not isinstance(value, kind)):
        wanted = "a name" if kind is str else "a whole number" if kind is numbers.Integral else "a number"
        raise OptionError(f"the {option} must be {wanted}, not {value!r}")
    return value


def _samples(picture: Any) -> Array:
    import numpy as np
    from PIL.Image import Image

    from codec.media.limits import MOST_PIXELS
    from codec.media.picture import as_pixels
    from codec.media.reading import open_pages, picture_of
    from codec.media.samples import Request as ReadingRequest

    if isinstance(picture, str | os.PathLike):
        try:
            return open_pages(Path(picture).read_bytes(), ReadingRequest(MOST_PIXELS)).read(0).samples
        except (OSError, CodecError) as error:
            raise CodecError(f"{picture}: {getattr(error, 'strerror', error)}") from error
    if isinstance(picture, Image):
        return picture_of(picture, MOST_PIXELS).samples
    if isinstance(picture, np.ndarray) and picture.dtype.kind == "f":
        as_pixels(np.broadcast_to(np.uint8(0), picture.shape), MOST_PIXELS)  # for its checks of the shape
        if not np.isfinite(picture).all():
            raise CodecError("the samples of a picture to fit must be finite")
        return picture
    return as_pixels(picture, MOST_PIXELS)


def describe(bank: Bank) -> dict[str, Any]:
    """What `lapcodec banks --json` prints of a bank: its shape, its vanishing moments and its coding gains."""
    from codec.design.properties import measure

    order, support = (bank.order, bank.filters.shape[1:]) if bank.order else (None, None)
    shape = {"channels": bank.channels, "redundancy": bank.redundancy, "order": order, "support": support}
    return {"name": bank.name, **measure(bank)._asdict(), **shape}
