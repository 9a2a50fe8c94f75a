"""Judging codecs: the peers, rate sweeps, plots and reports.

found = codec.measure.study(["photo.png"], against=["jpeg"])
found.rates[0].psnr_percent, found.curves["lot-balanced"]
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from codec.measure.studies import Study, study

__all__ = ["Study", "study"]

DEFAULT_PEERS = "jpeg", "jpeg2000", "webp", "avif", "jpegxl"
DEFAULT_VIDEO_PEERS = "mpeg2", "x264"


def __getattr__(name: str) -> Any:
    if name in __all__:  # only on demand: the command reads the defaults above, and must start at once
        from codec.measure import studies

        return getattr(studies, name)
    raise AttributeError(f"module 'codec.measure' has no attribute {name!r}")
