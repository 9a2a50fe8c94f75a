"""Arrays that suit vector loads."""

import ctypes
import math
import mmap
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]

LANES = 16
"""How many values a kernel handles at once: one AVX-512 register of float32, or two of AVX2."""

_CACHE_LINE = 64
_LARGE_BUFFER = 10 << 20

# glibc returns each freed strip buffer to the system, and the next strip then pays for its page faults again. It stops
# once it has seen a larger block freed (mallopt(3), the dynamic M_MMAP_THRESHOLD). This one is never touched.
np.empty(30 << 20, np.uint8)


def aligned_empty(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Like `np.empty`, but starting on a cache line, so that no vector straddles two."""
    dtype = np.dtype(dtype)
    memory = np.empty(math.prod(shape) * dtype.itemsize + _CACHE_LINE, np.uint8)
    address = ctypes.addressof(ctypes.c_char.from_buffer(memory.data))  # quicker than `memory.ctypes`
    return np.ndarray(shape, dtype, memory, -address % _CACHE_LINE)


def frame_buffer(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """`aligned_empty` for what a clip needs again and again. Large ones bypass the heap, which they would fragment."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size < _LARGE_BUFFER:
        return aligned_empty(shape, dtype)
    return np.ndarray(shape, dtype, mmap.mmap(-1, size, access=mmap.ACCESS_COPY))


def read_only(array: Array) -> Array:
    """A contiguous read-only view, so that writable and read-only inputs share one compiled kernel."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def ceil_div(value: int, divisor: int) -> int:
    return -(-value // divisor)


def round_up(value: int, multiple: int) -> int:
    return ceil_div(value, multiple) * multiple
