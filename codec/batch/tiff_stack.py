"""A TIFF file of many slices, as volumes for `restore`. tifffile reads and writes it."""

import contextlib
import io
import logging
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import tifffile

from codec.errors import CodecError, FormatError, LimitError
from codec.runtime.memory import Array

_SIGNATURES = b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"
_PLAIN_COLOURS = tifffile.PHOTOMETRIC.MINISBLACK, tifffile.PHOTOMETRIC.MINISWHITE, tifffile.PHOTOMETRIC.RGB
_MOST_SAMPLES_IN_A_PIXEL = 4
_IMAGEJ_LAYOUT = "ImageJ", "images", "channels", "slices", "frames"  # tifffile writes these from the array's shape


class Stack(NamedTuple):
    samples: Array
    axes: str
    """tifffile's letter for each axis: Z is depth, T time, C a channel, and S the colours of a pixel."""
    tags: dict[str, Any]
    """The arguments for `tifffile.imwrite` that keep the colours' meaning, the voxels' size and the description."""

    def volumes(self) -> list[Array]:
        """Views [z, y, x, colour]. A hyperstack has one for each time and each channel."""
        samples, axes = (self.samples, self.axes) if "S" in self.axes else (self.samples[..., None], self.axes + "S")
        depth = _depth_axis(axes, samples.shape)
        ordered = np.moveaxis(samples, [axes.rindex(axis) for axis in (depth, *"YXS")], range(-4, 0))
        if self.tags["photometric"] != tifffile.PHOTOMETRIC.RGB:  # further samples are channels, and not colours
            ordered = np.moveaxis(ordered, -1, 0)[..., None]
        return [ordered[index] for index in np.ndindex(ordered.shape[:-4])]


def read_stack(data: bytes, max_pixels: int) -> Stack | None:
    """None if the file is no TIFF, or holds no more than one slice of a size."""
    if data[:4] not in _SIGNATURES:
        return None
    is_stack = False
    try:
        with _complaints() as complaints, tifffile.TiffFile(io.BytesIO(data)) as file:
            is_stack = (file.imagej_metadata or {}).get("images", 1) > 1 or len(file.pages) > 1
            series = _slices_of(file)
            if not _depth_axis(series.axes, series.shape) and not (is_stack and complaints):
                return None
            is_stack = True
            _check_size(series.shape, series.keyframe.samplesperpixel, max_pixels)
            if series.keyframe.photometric not in _PLAIN_COLOURS or series.keyframe.dtype.kind == "c":
                raise CodecError("the slices of a stack must be grey or RGB")
            stack = Stack(series.asarray(maxworkers=1), series.axes, _tags(file, series))
            if complaints:  # tifffile goes on with fewer slices, or with zeros
                raise ValueError(complaints[0])
            return stack
    except CodecError:
        raise
    except Exception as error:  # a damaged file fails in many ways
        if is_stack:
            raise FormatError(f"the TIFF stack is damaged: {' '.join(str(error).split())[:200]}") from error
        return None


def stack_bytes(stack: Stack, strip: bool) -> bytes:
    """Without compression, which every program for volumes reads."""
    tags = {"photometric": stack.tags["photometric"], "metadata": {"axes": stack.axes}}
    if "S" in stack.axes:
        tags["planarconfig"] = "contig" if stack.axes.endswith("S") else "separate"
    file = io.BytesIO()
    tifffile.imwrite(file, stack.samples, **(tags if strip else tags | stack.tags))
    return file.getvalue()


def _depth_axis(axes: str, shape: tuple[int, ...]) -> str:
    """Empty for a single picture. Writers that are not told the axes call the slices channels, so many are taken so."""
    sides = dict(zip(axes, shape, strict=True))
    found = [axis for axis in ("Z", *reversed(axes)) if axis not in "CYXS" and sides.get(axis, 1) > 1]
    return found[0] if found else "C" if sides.get("C", 1) > _MOST_SAMPLES_IN_A_PIXEL else ""


def _slices_of(file: Any) -> Any:
    """The first series of pages. Slices that were appended one at a time are a series each, and are joined."""
    first, *others = file.series
    if others and all(len(s) == 1 and (s.shape, s.dtype) == (first.shape, first.dtype) for s in file.series):
        pages = [series.pages[0] for series in file.series]
        return tifffile.TiffPageSeries(pages, (len(pages), *first.shape), first.dtype, "I" + first.axes, parent=file)
    return first


def _check_size(shape: tuple[int, ...], samples_in_a_pixel: int, max_pixels: int) -> None:
    voxels = math.prod(shape) // min(samples_in_a_pixel, _MOST_SAMPLES_IN_A_PIXEL)
    if voxels > max_pixels:
        raise LimitError(f"the stack has {voxels} voxels, past the limit of {max_pixels}")


def _tags(file: Any, series: Any) -> dict[str, Any]:
    page = series.keyframe
    tags = {"photometric": page.photometric}
    if "XResolution" in page.tags:
        tags |= {"resolution": page.resolution, "resolutionunit": page.resolutionunit}
    if page.iccprofile:
        tags["iccprofile"] = page.iccprofile
    if file.is_imagej and set(series.axes) <= set("TZCYXS"):
        kept = {name: value for name, value in file.imagej_metadata.items() if name not in _IMAGEJ_LAYOUT}
        return tags | {"imagej": True, "metadata": kept | {"axes": series.axes}}
    if page.description and not (file.is_ome or file.is_imagej):  # theirs say where each page lies in the old file
        return tags | {"description": page.description.encode(), "metadata": None} if not file.is_shaped else tags
    return tags


@contextlib.contextmanager
def _complaints() -> Iterator[list[str]]:
    """Collects the errors and warnings that tifffile logs, and keeps them off the terminal."""
    found: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR or "missing" in record.getMessage():
            found.append(record.getMessage())
        return False

    logging.getLogger("tifffile").addFilter(collect)
    try:
        yield found
    finally:
        logging.getLogger("tifffile").removeFilter(collect)
