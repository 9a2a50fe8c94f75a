"""Video as an iterator of frames: Y4M, MPEG-1, MPEG-2, lapped video in `.lot`, and numbered pictures.

With PyAV, MP4 and most other types come in too. The frames carry their sound along.

frames = codec.video.read("film.mpg")  # told by content
codec.video.write("film.lot", frames, quality=75)  # told by extension
"""

import importlib
from typing import TYPE_CHECKING, Any

from codec.media.frames import Format, Frame

if TYPE_CHECKING:
    from codec.video.conversion import from_rgb, to_rgb
    from codec.video.describe import Info, info
    from codec.video.reading import read
    from codec.video.writing import write

__all__ = ["Format", "Frame", "Info", "from_rgb", "info", "read", "to_rgb", "write"]

# Loaded at their first use: every command imports this package for its settings, and most need no more of it.
_MODULES = {"from_rgb": "conversion", "to_rgb": "conversion", "Info": "describe", "info": "describe"}
_MODULES |= {"read": "reading", "write": "writing"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return globals().setdefault(name, getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name))


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
