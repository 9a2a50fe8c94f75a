"""Some lines of a picture to bytes and back: the syntax around the two codes."""

from typing import NamedTuple

import numpy as np

from codec.errors import FormatError, UnsupportedError
from codec.exact import values
from codec.exact.blocks import map_shape, per_pixel
from codec.exact.choice import promising_maps
from codec.exact.glance import Glance
from codec.exact.photo.code import Photo, code_photo
from codec.exact.photo.models import MODELS, Model
from codec.exact.screen.code import code_screen
from codec.exact.stream import Stream
from codec.runtime.memory import Array, ceil_div, round_up

_RAW = 0  # the first byte; else it is 1 more than the model's number
_SCREEN, _PHOTO, _BOTH = range(3)


class _Plan(NamedTuple):
    """How the encoder codes a segment."""

    model: Model
    max_error: int
    tones: Array
    """The block map of what takes the photo code."""
    holes: Array
    """The block map of what is not coded."""


def segment_lines(pixels: Array) -> int:
    """The height of a picture's segments. Those of a page are large, because only they share their repeats."""
    height, width, _ = pixels.shape
    area = (1 << 23 if height * width <= 1 << 25 else 1 << 21) if Glance.at(pixels).may_be_page else 1 << 19
    most = max(area // width, 64 if width <= 1 << 16 else 16)
    return round_up(ceil_div(height, ceil_div(height, most)), 16)


def no_holes(pixels: Array) -> Array:
    return np.zeros(map_shape(*pixels.shape[:2]), bool)


def encode(pixels: Array, max_error: int, preset: str, holes: Array | None = None, limit: int | None = None) -> bytes:
    """Code (lines, width, channels) uint8 or uint16 pixels.

    With a block map of `holes`, those blocks are left out, and all others take the screen code. The encoder gives up
    at `limit` bytes, and returns the raw samples.
    """
    model = next(model for model in MODELS if model.name == preset)
    nothing, room = no_holes(pixels), min(pixels.nbytes, limit or pixels.nbytes)
    plan = _Plan(model, max_error, nothing, nothing if holes is None else holes)

    def trial_size(part: Array, tones: Array) -> int:
        return len(_write(part, plan._replace(tones=tones, holes=tones & False), 4 * part.nbytes + 4096) or b"")

    maps = promising_maps(pixels, preset, trial_size) if holes is None else [nothing]
    payloads = [payload for tones in maps if (payload := _write(pixels, plan._replace(tones=tones), room))]
    if payloads and len(best := min(payloads, key=len)) <= pixels.nbytes:
        return best
    return bytes([_RAW]) + pixels.astype(pixels.dtype.newbyteorder(">")).tobytes()


def decode(payload: bytes | memoryview, out: Array, holes: Array | None = None, is_cut: bool = False) -> None:
    """Fill `out`. A payload that `is_cut` short gives the lines that it still holds."""
    if not payload or (payload[0] == _RAW and not is_cut and len(payload) != 1 + out.nbytes):
        raise FormatError("a segment has the wrong length")
    if payload[0] == _RAW:
        samples = bytes(payload[1 : 1 + out.nbytes]).ljust(out.nbytes, b"\0")
        out[:] = np.frombuffer(samples, out.dtype.newbyteorder(">")).reshape(out.shape)
        return
    if payload[0] > len(MODELS):
        raise UnsupportedError(f"the file needs exact model {payload[0]}, which this lapcodec does not know")
    stream = Stream.reader(payload[1:])
    _read(stream, MODELS[payload[0] - 1], no_holes(out) if holes is None else holes, out)
    if not (is_cut or stream.ends_well()):
        raise FormatError("a segment's samples are damaged")


def _coding_order(channels: int) -> list[int]:
    """Green goes first: it tells the most about the others."""
    return [1, 0, 2, 3][:channels] if channels >= 3 else list(range(channels))


def _write(pixels: Array, plan: _Plan, room: int) -> bytes | None:
    samples, peaks, tables, max_error = _prepared(pixels, plan)
    stream, coverage = Stream.writer(room), _PHOTO if plan.tones.all() else _BOTH if plan.tones.any() else _SCREEN
    stream.write_numbers([max_error, coverage])
    for peak, table in zip(peaks, tables, strict=True):
        stream.write_numbers([peak, table is not None])
        if table is not None:
            stream.write_numbers(np.diff(table, prepend=-1) - 1)
    if coverage == _BOTH:
        _code_map(stream, plan.tones)
    _code_samples(stream, samples, np.array([peak for peak in peaks if peak]), plan._replace(max_error=max_error))
    written = stream.written()
    return written and bytes([1 + MODELS.index(plan.model)]) + written


def _prepared(pixels: Array, plan: _Plan) -> tuple[Array, list[int], list[Array | None], int]:
    """The channels that vary, as they are coded; each channel's peak and table; and the bound on the error."""
    samples = np.empty(pixels.shape, np.uint16)
    for n, channel in enumerate(_coding_order(pixels.shape[2])):
        samples[:, :, n] = pixels[:, :, channel]
    counts, max_error = values.histograms(samples, np.iinfo(pixels.dtype).max), plan.max_error
    used = [np.flatnonzero(own) for own in counts]
    varying = [n for n, own in enumerate(used) if len(own) > 1]
    sparse = [n for n in varying if (plan.tones.any() or pixels.itemsize > 1) and values.has_gaps(counts[n])]
    if max_error and sparse == varying and all(values.mean_gap(counts[n]) > 2 * max_error for n in sparse):
        max_error = 0  # the values lie farther apart than the bins would

    peaks, tables = [], []
    for n, own in enumerate(used):
        has_table = n not in varying or (n in sparse and not max_error)
        peaks.append(len(own) - 1 if has_table else int(own[-1]))
        tables.append(own if has_table else None)
        if has_table and n in varying:
            samples[:, :, n] = (np.cumsum(counts[n] > 0) - 1).astype(np.uint16)[samples[:, :, n]]
        elif max_error and n in varying and not plan.tones.all():  # the screen code itself loses nothing
            rounded = values.rounding_table(counts[n], max_error)[samples[:, :, n]]
            np.copyto(samples[:, :, n], rounded, where=per_pixel(~plan.tones, *pixels.shape[:2]))
    return samples if len(varying) == len(used) else samples.take(varying, axis=2), peaks, tables, max_error


def _read(stream: Stream, model: Model, holes: Array, out: Array) -> None:
    (height, width, channels), largest = out.shape, np.iinfo(out.dtype).max
    (max_error, coverage), peaks, tables = stream.read_numbers(2).tolist(), [], []
    for _ in range(channels):
        peak, has_table = stream.read_numbers(2).tolist()
        if peak > largest or has_table > 1 or coverage > _BOTH or max_error > 65535:
            raise FormatError("a segment's header is damaged")
        peaks.append(peak)
        tables.append(np.cumsum(stream.read_numbers(peak + 1) + 1) - 1 if has_table else None)
        if has_table and tables[-1][-1] > largest:  # type: ignore[index]
            raise FormatError("a segment's table of values is damaged")
    tones = np.full(holes.shape, coverage == _PHOTO)
    if coverage == _BOTH:
        tones = _code_map(stream, tones)
    samples = np.zeros((height, width, np.count_nonzero(peaks)), np.uint16)
    _code_samples(stream, samples, np.array([peak for peak in peaks if peak]), _Plan(model, max_error, tones, holes))

    planes = iter(samples.transpose(2, 0, 1))
    for channel, peak, table in zip(_coding_order(channels), peaks, tables, strict=True):
        plane = next(planes) if peak else 0
        out[:, :, channel] = plane if table is None else table.astype(out.dtype).take(plane, mode="clip")


def _code_map(stream: Stream, blocks: Array) -> Array:
    """A block map is a picture of two colours."""
    picture = blocks.astype(np.uint16)[:, :, None].copy()
    code_screen(stream, picture, np.ones(map_shape(*blocks.shape), bool), np.array([1]))
    return picture[:, :, 0] > 0


def _code_samples(stream: Stream, samples: Array, peaks: Array, plan: _Plan) -> None:
    """The screen code goes first, and the photo code sees its pixels as neighbours."""
    if len(peaks) and (sharp := ~(plan.tones | plan.holes)).any():
        code_screen(stream, samples, np.ascontiguousarray(sharp), peaks)
    if len(peaks) and plan.tones.any():
        code_photo(stream, Photo(samples, np.ascontiguousarray(plan.tones), peaks, plan.max_error), plan.model)
