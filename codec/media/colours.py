"""What a picture's sample values mean: a colour profile, a cICP tag, or gamma and chromaticities.

Every type that holds any of these holds a profile, so the other two become one where needed. Little CMS does the sums.
"""

import contextlib
import logging
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np

from codec.media.metadata import NAMES, Metadata, listed
from codec.runtime.memory import Array

GREY, RGB, CMYK = b"GRAY", b"RGB ", b"CMYK"
"""The colour spaces of pixels, as a profile's header names them (ICC.1 7.2.6)."""

Curve = float | Array
"""From samples to linear light: an exponent, or a table over the samples' range."""

_D65 = 0.3127, 0.3290
_PRIMARIES = {  # x and y of white, red, green and blue, by the code of H.273 Table 2
    1: (*_D65, 0.640, 0.330, 0.300, 0.600, 0.150, 0.060),  # BT.709 and sRGB
    5: (*_D65, 0.640, 0.330, 0.290, 0.600, 0.150, 0.060),  # BT.601, 625 lines
    6: (*_D65, 0.630, 0.340, 0.310, 0.595, 0.155, 0.070),  # BT.601, 525 lines
    9: (*_D65, 0.708, 0.292, 0.170, 0.797, 0.131, 0.046),  # BT.2020
    11: (0.314, 0.351, 0.680, 0.320, 0.265, 0.690, 0.150, 0.060),  # DCI P3
    12: (*_D65, 0.680, 0.320, 0.265, 0.690, 0.150, 0.060),  # Display P3
}
_EXPONENTS = {4: 2.2, 5: 2.8, 8: 1.0}  # by the code of H.273 Table 3
_BT709_CURVES, _SRGB_CURVE = (1, 6, 14, 15), 13
_TABLE_LENGTH = 1024
_PNG_UNIT = 100_000
_FIXED_DATE = struct.pack(">6H", 2000, 1, 1, 0, 0, 0)  # in place of the time of day, so that outputs repeat

_log = logging.getLogger("codec")


def space_of(channels: int, is_cmyk: bool) -> bytes:
    return CMYK if is_cmyk else GREY if channels < 3 else RGB


def fitted(metadata: Metadata, space: bytes) -> Metadata:
    """With a profile that is valid for pixels of this space. Between grey and RGB, its tone curve carries over."""
    profile = metadata.icc_profile
    if profile[36:40] != b"acsp" or profile[16:20] == space:
        return metadata
    if {profile[16:20], space} == {GREY, RGB}:
        with contextlib.suppress(RuntimeError, ValueError):
            ramp = np.linspace(0, 0xFFFF, _TABLE_LENGTH).round().astype(np.uint16)
            curve = _srgb_to_linear(_greys_in_srgb(ramp, profile) / 0xFFFF)
            return metadata._replace(icc_profile=_new_profile(space, _PRIMARIES[1], curve))
    return metadata._replace(icc_profile=b"").with_extras("colour profile of another colour space")


def as_profile(metadata: Metadata, space: bytes, output: str) -> Metadata:
    """For an output that holds only a profile. What no profile can say, such as HDR, stays for the caller to report."""
    metadata = fitted(metadata, space)
    if metadata.cicp and not _is_like_a_profile(metadata.cicp):
        return metadata
    names = [NAMES[field] for field in ("cicp", "gamma", "chromaticities") if getattr(metadata, field)]
    if not names:
        return metadata
    profile = _implied_profile(metadata, space)
    if profile is None:
        return metadata
    if profile and profile != metadata.icc_profile:
        _log.warning("the %s went into %s as a colour profile", listed(names), output)
    return metadata._replace(icc_profile=profile, cicp=b"", gamma=b"", chromaticities=b"")


def differing_profile(metadata: Metadata, space: bytes) -> bytes | None:
    """The profile by which the samples show. Empty if they show the same without it; None if no profile can say how."""
    metadata = fitted(metadata, space)
    if metadata.cicp and not _is_like_a_profile(metadata.cicp):
        return None
    if not (profile := _implied_profile(metadata, space)):
        return b""
    levels, channels = np.arange(0, 256, 17, dtype=np.uint8), {GREY: 1, RGB: 3, CMYK: 4}[space]
    probe = np.stack(np.meshgrid(*[levels] * channels), axis=-1).reshape(len(levels), -1, channels)
    try:
        shown = in_srgb(probe, profile)
    except (RuntimeError, ValueError):  # viewers ignore a damaged profile
        return b""
    return b"" if space != CMYK and np.abs(shown.astype(int) - probe).max() <= 2 else profile


def in_srgb(colours: Array, profile: bytes) -> Array:
    """(height, width, 1, 3 or 4) samples without alpha. Grey stays grey, and CMYK becomes RGB."""
    if colours.shape[2] == 1:
        ramp = np.arange(np.iinfo(colours.dtype).max + 1, dtype=colours.dtype)
        return np.asarray(_greys_in_srgb(ramp, profile)[colours])
    return _transform(colours, profile, "cmyk" if colours.shape[2] == 4 else "rgb")


def _implied_profile(metadata: Metadata, space: bytes) -> bytes | None:
    """By PNG's order: cICP, then a profile, then gamma. Empty for sRGB, and None for numbers that make no profile."""
    if metadata.cicp:
        primaries, curve = _PRIMARIES[metadata.cicp[0]], _cicp_curve(metadata.cicp[1])
        is_srgb = tuple(metadata.cicp[:2]) == (1, _SRGB_CURVE)
    elif metadata.icc_profile:
        return metadata.icc_profile
    else:
        exponent = _PNG_UNIT / max(int.from_bytes(metadata.gamma[:4]), 1) if metadata.gamma else 2.2
        primaries = _PRIMARIES[1]
        if len(metadata.chromaticities) == 32:
            primaries = tuple(number / _PNG_UNIT for number in struct.unpack(">8I", metadata.chromaticities))
        if not 0.1 <= exponent <= 10 or not all(0 <= number < 1 for number in primaries) or not primaries[1]:
            return None
        # Many writers put a gamma of 1/2.2 and these primaries into every file, to say sRGB.
        is_srgb = abs(exponent - 2.2) < 0.03 and np.allclose(primaries, _PRIMARIES[1], atol=0.001)
        curve = exponent if metadata.gamma else _cicp_curve(_SRGB_CURVE)
    try:
        return b"" if is_srgb else None if space == CMYK else _new_profile(space, primaries, curve)
    except (RuntimeError, ValueError):  # such as three primaries on one line
        return None


def _is_like_a_profile(cicp: bytes) -> bool:
    curves = *_EXPONENTS, *_BT709_CURVES, _SRGB_CURVE
    return cicp[2:] == b"\0\1" and cicp[0] in _PRIMARIES and cicp[1] in curves


def _cicp_curve(code: int) -> Curve:
    samples = np.linspace(0, 1, _TABLE_LENGTH)
    if code in _BT709_CURVES:
        return np.where(samples < 0.081, samples / 4.5, ((samples + 0.099) / 1.099) ** (1 / 0.45))
    return _EXPONENTS.get(code) or _srgb_to_linear(samples)


def _srgb_to_linear(samples: Array) -> Array:
    return np.where(samples <= 0.04045, samples / 12.92, ((samples + 0.055) / 1.055) ** 2.4)


def _new_profile(space: bytes, primaries: Sequence[float], curve: Curve) -> bytes:
    import imagecodecs

    white, *colours = ([x, y, 1.0] for x, y in zip(primaries[::2], primaries[1::2], strict=True))
    options: dict[str, Any] = {"whitepoint": white}
    if space == RGB:
        options["primaries"] = np.ravel(colours).tolist()
    if isinstance(curve, float):
        options["gamma"] = curve
    else:
        options["transferfunction"] = np.rint(curve * 0xFFFF).astype(np.uint16)
    profile = bytes(imagecodecs.cms_profile("rgb" if space == RGB else "gray", **options))
    return profile[:24] + _FIXED_DATE + profile[36:]


def _greys_in_srgb(ramp: Array, profile: bytes) -> Array:
    if profile[16:20] == GREY:
        return _transform(ramp[None], profile, "gray")[0, :, 1]
    return _transform(np.dstack([ramp] * 3), profile, "rgb")[0, :, 1]


def _transform(samples: Array, profile: bytes, space: str) -> Array:
    import imagecodecs

    options = {"colorspace": space, "outcolorspace": "rgb", "planar": False, "outdtype": samples.dtype}
    srgb = imagecodecs.cms_profile("srgb")
    return np.asarray(imagecodecs.cms_transform(np.ascontiguousarray(samples), profile, srgb, **options))
