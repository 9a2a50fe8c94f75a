"""A lossy Zarr 3 codec that stores each chunk as a `.lot` file. It needs the extra `zarr`.

zarr.create_array(store, shape=(4096, 4096, 3), chunks=(512, 512, 3), dtype="uint8",
                  serializer=LotCodec(quality=90), compressors=None)
"""

import asyncio
import dataclasses
import math
from typing import Any, Self

import numpy as np
from zarr.abc.codec import ArrayBytesCodec
from zarr.core.array_spec import ArraySpec
from zarr.core.buffer import Buffer, NDBuffer
from zarr.registry import register_codec

from codec import api
from codec.errors import FormatError, OptionError
from codec.settings import Settings

__all__ = ["LotCodec"]

_NAME = "lapcodec"
_MOST_CHANNELS = 4


@dataclasses.dataclass(frozen=True, kw_only=True)
class LotCodec(ArrayBytesCodec):
    """For uint8 and uint16 arrays. The options are those of `codec.encode`.

    A chunk's last axes are (height, width), or (height, width, channels) if the last is no longer than 4. Along
    any axes before those, the pictures are put one under another.
    """

    quality: int | None = None
    psnr: float | None = None
    preset: str | None = None

    is_fixed_size = False

    def __post_init__(self) -> None:
        Settings(**dataclasses.asdict(self))

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        return cls(**data.get("configuration", {}))

    def to_dict(self) -> dict[str, Any]:
        given = {name: value for name, value in dataclasses.asdict(self).items() if value is not None}
        return {"name": _NAME, "configuration": {name: np.asarray(value).item() for name, value in given.items()}}

    def validate(self, *, shape: tuple[int, ...], dtype: Any, chunk_grid: Any) -> None:
        _check(shape, dtype)

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: ArraySpec) -> int:
        raise NotImplementedError("the size depends on the picture")

    async def _encode_single(self, chunk: NDBuffer, spec: ArraySpec) -> Buffer:
        _check(spec.shape, spec.dtype)  # inside a shard, nothing else has
        pixels = chunk.as_numpy_array().reshape(_picture_shape(spec.shape))
        data = await asyncio.to_thread(api.encode, pixels, threads=1, **dataclasses.asdict(self))
        return spec.prototype.buffer.from_bytes(data)

    async def _decode_single(self, data: Buffer, spec: ArraySpec) -> NDBuffer:
        shape = _picture_shape(spec.shape)
        pixels = await asyncio.to_thread(api.decode, data.to_bytes(), threads=1, max_pixels=shape[0] * shape[1])
        if pixels.shape != shape or pixels.itemsize != spec.dtype.to_native_dtype().itemsize:
            raise FormatError(f"the chunk holds {pixels.dtype} of shape {pixels.shape}, which is not this array's")
        return spec.prototype.nd_buffer.from_numpy_array(pixels.reshape(spec.shape))


def _check(shape: tuple[int, ...], dtype: Any) -> None:
    samples = dtype.to_native_dtype()
    if samples.kind != "u" or samples.itemsize > 2 or len(shape) < 2:
        raise OptionError(f"the array must be uint8 or uint16 with at least two axes, not {samples} of shape {shape}")


def _picture_shape(chunk: tuple[int, ...]) -> tuple[int, ...]:
    *lines, width, channels = chunk if len(chunk) > 2 and chunk[-1] <= _MOST_CHANNELS else (*chunk, 1)
    return (math.prod(lines), width, channels)[: 2 + (channels > 1)]


register_codec(_NAME, LotCodec)
