"""Squared error and PSNR, from one mean over all samples."""

import math

import numpy as np

from codec.runtime.kernel import kernel
from codec.runtime.memory import Array, read_only


def squared_error(original: Array, decoded: Array) -> int:
    if original.shape != decoded.shape or original.dtype != decoded.dtype:
        raise ValueError("the two pictures differ in shape or type")
    return _squared_error(read_only(original).reshape(-1), read_only(decoded).reshape(-1))


def psnr_of_error(error: int, original: Array) -> float:
    return 10 * math.log10(np.iinfo(original.dtype).max ** 2 * original.size / error) if error else math.inf


def psnr(original: Array, decoded: Array) -> float:
    return psnr_of_error(squared_error(original, decoded), original)


@kernel
def _squared_error(original: Array, decoded: Array) -> int:
    total = 0
    for n in range(len(original)):
        difference = np.int64(original[n]) - np.int64(decoded[n])
        total += difference * difference  # type: ignore[assignment]
    return total
