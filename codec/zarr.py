"""A Zarr 3 codec that stores each chunk as a `.lot` file. It needs the extra `zarr`.

zarr.create_array(store, shape=(4096, 4096, 3), chunks=(512, 512, 3), dtype="uint8",
                  serializer=LotCodec(quality=90), compressors=None)
"""

import asyncio
import dataclasses
import functools
import itertools
import math
import string
from typing import Any, Self

import numpy as np
from zarr.abc.codec import ArrayBytesCodec
from zarr.core.array_spec import ArraySpec
from zarr.core.buffer import Buffer, NDBuffer
from zarr.registry import register_codec

from codec import api
from codec.errors import FormatError, LimitError, OptionError
from codec.lot.container import Fields, chunk_bytes, deflated, read_chunks
from codec.media.limits import check_size
from codec.runtime.memory import Array
from codec.settings import DEFAULT_QUALITY, Settings

__all__ = ["LotCodec"]

_NAME = "lapcodec"
_MOST_CHANNELS = 4
_MOST_16_BIT_PSNR = 70.5  # about what the finest quantiser gives

_FILL = "f"
"""The kind of the chunk that marks the samples which are exactly the array's fill value."""
_EVERY_KIND = string.ascii_letters
_SHORTEST_FILL_RUN = 8
_PSNR_ATTEMPTS, _PSNR_TOLERANCE = 4, 0.1


@dataclasses.dataclass(frozen=True, kw_only=True)
class LotCodec(ArrayBytesCodec):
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
        return self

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
        self._check_samples(spec.shape, spec.dtype)
        pixels = chunk.as_numpy_array().reshape(_picture_shape(spec.shape))
        data = await asyncio.to_thread(_encode, pixels, int(spec.fill_value or 0), self._given)
        return spec.prototype.buffer.from_bytes(data)

    async def _decode_single(self, data: Buffer, spec: ArraySpec) -> NDBuffer:
        shape, dtype = _picture_shape(spec.shape), spec.dtype.to_native_dtype()
        pixels = await asyncio.to_thread(_decode, data.to_bytes(), shape, dtype.itemsize, int(spec.fill_value or 0))
        return spec.prototype.nd_buffer.from_numpy_array(pixels.reshape(spec.shape))


def _encode(pixels: Array, fill: int, options: dict[str, Any]) -> bytes:
    """The fill value is coded like any other, so the chunk is a plain `.lot` file. A mask then makes it exact."""
    if not options.keys() & {"quality", "psnr", "lossless", "max_error"}:
        options = options | {"quality": DEFAULT_QUALITY}  # which is tuned for PSNR, unless `tune` says else
    unwritten, peak = _unwritten(pixels, fill), (1 << int(options.get("bits", 8 * pixels.itemsize))) - 1
    is_exact = options.get("lossless") or options.get("max_error") == 0
    if fill > peak:  # `bits` is about the real samples, so this must not reach the encoder
        unwritten = pixels == fill
        pixels, is_exact = np.where(unwritten, peak, pixels).astype(pixels.dtype), False
    if "psnr" in options and not unwritten.all():
        data = _at_psnr(pixels, ~unwritten, peak, options)
    else:
        data = api.encode(pixels, threads=1, **options)
    if is_exact or not unwritten.any():
        return data
    planes = np.moveaxis(np.atleast_3d(unwritten), 2, 0)
    return data + chunk_bytes((_FILL, deflated(np.packbits(planes).tobytes())))


def _unwritten(pixels: Array, fill: int) -> Array:
    """Zarr does not say which samples were never written, or lie past the array's edge. They are the fill value.

    So are a photograph's darkest samples, which would cost many bits to mark. Unless they are common, only runs count.
    """
    is_fill = np.asarray(pixels == fill)
    if not is_fill.any() or is_fill.mean() > 1 / 4:
        return is_fill
    in_runs = np.zeros_like(is_fill)
    for axis in 0, 1:
        samples, marks = is_fill.swapaxes(0, axis), in_runs.swapaxes(0, axis)
        length = min(_SHORTEST_FILL_RUN, len(samples))
        windows = [slice(offset, offset + len(samples) - length + 1) for offset in range(length)]
        starts = functools.reduce(np.logical_and, (samples[window] for window in windows))
        for window in windows:
            marks[window] |= starts
    return in_runs


def _at_psnr(pixels: Array, is_real: Array, peak: int, options: dict[str, Any]) -> bytes:
    """The encoder's PSNR is over all samples. Its target is moved until the real samples alone reach theirs."""
    wanted, share = float(options["psnr"]), float(is_real.mean())
    asked = wanted - 10 * math.log10(share)  # right if the fill value has no error at all
    others, reaching = {name: value for name, value in options.items() if name != "psnr"}, list[bytes]()
    for attempt in itertools.count(1):
        try:
            data = api.encode(pixels, threads=1, psnr=asked, **others)
        except LimitError:
            break
        if share == 1:
            return data
        error = np.square(api.decode(data, threads=1)[is_real] - pixels[is_real].astype(np.float64)).mean()
        excess = 10 * math.log10(peak**2 / error) - wanted if error else math.inf
        reaching += [data] * (excess >= 0)
        if reaching and (attempt >= _PSNR_ATTEMPTS or excess == math.inf or 0 <= excess <= 3 * _PSNR_TOLERANCE):
            break
        # Aim a little above. A few real samples may not follow the target, so the strides grow.
        asked = max(asked - excess + _PSNR_TOLERANCE * (1 if attempt < _PSNR_ATTEMPTS else 2**attempt), 1)
    return min(reaching, key=len) if reaching else api.encode(pixels, threads=1, lossless=True)


def _decode(data: bytes, shape: tuple[int, ...], itemsize: int, fill: int) -> Array:
    pixels = api.decode(data, threads=1, max_pixels=shape[0] * shape[1])
    if pixels.shape != shape or pixels.itemsize != itemsize:
        raise FormatError(f"the chunk holds {pixels.dtype} of shape {pixels.shape}, which is not this array's")
    for kind, payload in read_chunks(memoryview(data), _EVERY_KIND):
        if kind == _FILL:
            planes, length = np.moveaxis(np.atleast_3d(pixels), 2, 0), -(-pixels.size // 8)
            if len(mask := Fields(payload, "the mask of the fill value").inflated(length)) != length:
                raise FormatError("the mask of the fill value is damaged")
            planes[np.unpackbits(np.frombuffer(mask, np.uint8), count=pixels.size).view(bool).reshape(planes.shape)] = (
                fill
            )
    return pixels


def _picture_shape(chunk: tuple[int, ...]) -> tuple[int, ...]:
    """(height, width) or (height, width, channels), with any leading axes folded into the height."""
    *lines, width, channels = chunk if len(chunk) > 2 and chunk[-1] <= _MOST_CHANNELS else (*chunk, 1)
    return (math.prod(lines), width, channels)[: 2 + (channels > 1)]


register_codec(_NAME, LotCodec)
