"""lapcodec: JPEG and a lapped transform on one block DCT.

data = codec.encode(pixels, quality=75)  # a .lot file; format="jpeg" gives a JPEG
pixels = codec.decode(data)
"""

import importlib
from types import ModuleType

from codec.api import decode, encode, pack_jpeg, unpack_jpeg
from codec.describe import Info, info
from codec.errors import CodecError, FormatError, LimitError, UnsupportedError

__version__ = "1.1.0"

__all__ = [
    "CodecError",
    "FormatError",
    "Info",
    "LimitError",
    "UnsupportedError",
    "decode",
    "encode",
    "info",
    "pack_jpeg",
    "unpack_jpeg",
]


def __getattr__(name: str) -> ModuleType:
    if name in (
        "banks",
        "batch",
        "design",
        "measure",
        "metrics",
        "restore",
        "video",
    ):  # only on demand: they take long to import
        return importlib.import_module(f"codec.{name}")
    raise AttributeError(f"module 'codec' has no attribute {name!r}")
