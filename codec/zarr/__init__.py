"""A Zarr 3 codec that stores each chunk as a `.lot` file. It needs the extra `zarr`.

zarr.create_array(store, shape=(4096, 4096, 3), chunks=(512, 512, 3), dtype="uint8",
                  serializer=LotCodec(quality=90), compressors=None)
"""

import asyncio
import copy
import dataclasses
import math
import re
from typing import Any, Self

import numpy as np
from zarr.abc.codec import ArrayBytesCodec, ArrayBytesCodecPartialEncodeMixin
from zarr.abc.store import ByteSetter
from zarr.core.array_spec import ArraySpec
from zarr.core.buffer import Buffer, NDBuffer
from zarr.registry import register_codec

from codec.errors import LimitError, OptionError
from codec.media.limits import check_size
from codec.runtime.memory import Array
from codec.settings import Settings
from codec.zarr import chunks
from codec.zarr.chunks import Contents

__all__ = ["LotCodec"]

_NAME = "lapcodec"
_MOST_CHANNELS = 4
_LOSSLESS = {"lossless": True, "preset": "fast"}
_MOST_16_BIT_PSNR = 70.5  # about what the finest quantiser gives


@dataclasses.dataclass(frozen=True, kw_only=True)
class LotCodec(ArrayBytesCodec, ArrayBytesCodecPartialEncodeMixin):
    """For uint8 and uint16 arrays. The options are those of `codec.encode`.

    A chunk's last axes are (height, width), or (height, width, channels) if the last is no longer than 4. Along
    any axes before those, the pictures are put one under another.
    """

    quality: int | None = None
    psnr: float | None = None
    preset: str | None = None
    lossless: bool | None = None
    max_error: int | None = None
    bits: int | None = None
    tune: str | None = None

    is_fixed_size = False
    _is_stored = False  # an array that exists must open, even with options that it could not be created with
    _array_shape = tuple[int, ...]()  # unknown inside a shard

    def __post_init__(self) -> None:
        Settings(**dataclasses.asdict(self))

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        options, known = data.get("configuration", {}), [field.name for field in dataclasses.fields(cls)]
        if unknown := sorted(options.keys() - known):
            raise OptionError(f"the Zarr codec has no option {unknown[0]!r}; it has {', '.join(known)}")
        codec = cls(**options)
        object.__setattr__(codec, "_is_stored", True)
        return codec

    def to_dict(self) -> dict[str, Any]:
        return {"name": _NAME, "configuration": {name: np.asarray(value).item() for name, value in self._given.items()}}

    @property
    def _given(self) -> dict[str, Any]:
        options = dataclasses.asdict(self) | {"lossless": self.lossless or None}
        return {name: value for name, value in options.items() if value is not None}

    def evolve_from_array_spec(self, array_spec: ArraySpec) -> Self:
        """Zarr calls this as an array is created, inside a shard too, which it does not do with `validate`."""
        if not self._is_stored:
            self._check_samples(array_spec.shape, array_spec.dtype)
            if array_spec.dtype.to_native_dtype().itemsize == 2 and (self.psnr or 0) > _MOST_16_BIT_PSNR:
                way = "use max_error or lossless"
                raise OptionError(f"psnr {self.psnr} is out of reach: 16-bit samples get about 70 dB at most; {way}")
        evolved = copy.copy(self)  # it compares equal, so a shard, which passes its inner chunks' shape, discards it
        object.__setattr__(evolved, "_array_shape", array_spec.shape)
        return evolved

    def validate(self, *, shape: tuple[int, ...], dtype: Any, chunk_grid: Any) -> None:
        self._check_samples(shape, dtype)
        if not self._is_stored and (chunk := getattr(chunk_grid, "chunk_shape", None)):
            height, width = _picture_shape(chunk)[:2]
            try:
                check_size(width, height)
            except LimitError as error:
                raise LimitError(f"the chunks are too large: {str(error).partition(';')[0]}") from None

    def _check_samples(self, shape: tuple[int, ...], dtype: Any) -> None:
        samples = dtype.to_native_dtype()
        if samples.kind != "u" or samples.itemsize > 2 or len(shape) < 2:
            found = f"{samples} of shape {shape}"
            raise OptionError(f"the array must be uint8 or uint16 with at least two axes, not {found}")
        if (self.bits or 0) > 8 * samples.itemsize:
            raise OptionError(f"bits is {self.bits}, but the array is {samples}")

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: ArraySpec) -> int:
        raise NotImplementedError("the size depends on the picture")

    async def _encode_single(self, chunk: NDBuffer, spec: ArraySpec) -> Buffer:
        """With filters or compressors, Zarr merges a write into the chunk itself, and calls this."""
        self._check_samples(spec.shape, spec.dtype)
        pixels = chunk.as_numpy_array().reshape(_picture_shape(spec.shape))
        contents = Contents(pixels, chunks.guess_unwritten(pixels, _fill_of(spec)))
        return spec.prototype.buffer.from_bytes(await asyncio.to_thread(chunks.encode, contents, self._given))

    async def _encode_partial_single(
        self, store: ByteSetter, values: NDBuffer, selection: Any, spec: ArraySpec
    ) -> None:
        """Without them, it calls this for every write, with the part of the chunk that is written.

        Loss at each of several writes would add up, so a chunk is stored without loss until all of it is written.
        """
        self._check_samples(spec.shape, spec.dtype)
        untouched, blank = np.ones(spec.shape, bool), np.full(spec.shape, _fill_of(spec), spec.dtype.to_native_dtype())
        untouched[selection] = False
        stored = await store.get(prototype=spec.prototype) if untouched.any() else None
        old = Contents(blank, np.ones(spec.shape, bool)) if stored is None else await _decoded(stored, spec)
        samples, unwritten, new = old.samples, old.unwritten & untouched, values.as_numpy_array()
        samples[selection] = new.reshape(np.shape(samples[selection]) if new.size > 1 else ())
        if not spec.config.write_empty_chunks and (samples == _fill_of(spec)).all():
            await store.delete()
            return
        is_first = not (untouched & ~old.unwritten).any()
        is_bound_used_up = self.max_error is not None and not is_first and not old.is_pending
        is_pending = not (self.lossless or is_bound_used_up or self._is_complete(store, unwritten, is_first))
        shape, options = _picture_shape(spec.shape), _LOSSLESS if is_pending or is_bound_used_up else self._given
        contents = Contents(samples.reshape(shape), unwritten.reshape(shape), is_pending)
        await store.set(spec.prototype.buffer.from_bytes(await asyncio.to_thread(chunks.encode, contents, options)))

    def _is_complete(self, store: ByteSetter, unwritten: Array, is_first_write: bool) -> bool:
        """Whether all that is unwritten lies past the array's edge. Only the chunk's key tells where it lies."""
        indices = re.findall(r"\d+", getattr(store, "path", ""))[-unwritten.ndim :]
        if not len(indices) == len(self._array_shape) == unwritten.ndim:  # in a shard: a box may be an edge chunk's all
            return not unwritten.any() or (is_first_write and _is_box_at_origin(~unwritten))
        axes = zip(indices, unwritten.shape, self._array_shape, strict=True)
        return not unwritten[tuple(slice(max(whole - int(index) * side, 1)) for index, side, whole in axes)].any()

    async def _decode_single(self, data: Buffer, spec: ArraySpec) -> NDBuffer:
        return spec.prototype.nd_buffer.from_numpy_array((await _decoded(data, spec)).samples)


async def _decoded(data: Buffer, spec: ArraySpec) -> Contents:
    """In the chunk's own shape."""
    how = _picture_shape(spec.shape), spec.dtype.to_native_dtype().itemsize, _fill_of(spec)
    samples, unwritten, is_pending = await asyncio.to_thread(chunks.decode, data.to_bytes(), *how)
    return Contents(samples.reshape(spec.shape), unwritten.reshape(spec.shape), is_pending)


def _is_box_at_origin(written: Array) -> bool:
    axes = range(written.ndim)
    sides = (written.any(tuple(other for other in axes if other != axis)).sum() for axis in axes)
    return bool(written[tuple(map(slice, sides))].all())


def _fill_of(spec: ArraySpec) -> int:
    return int(spec.fill_value or 0)


def _picture_shape(chunk: tuple[int, ...]) -> tuple[int, ...]:
    """(height, width) or (height, width, channels), with any leading axes folded into the height."""
    *lines, width, channels = chunk if len(chunk) > 2 and chunk[-1] <= _MOST_CHANNELS else (*chunk, 1)
    return (math.prod(lines), width, channels)[: 2 + (channels > 1)]


register_codec(_NAME, LotCodec)
