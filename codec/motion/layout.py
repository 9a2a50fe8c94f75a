"""Where the planes of a picture lie in one flat array of bytes."""

from typing import NamedTuple, Self

import numpy as np

from codec.media.frames import Format, Frame
from codec.runtime.access import load, load_each, store
from codec.runtime.kernel import inlined, kernel, routine
from codec.runtime.memory import LANES, Array, ceil_div, frame_buffer, round_up

MACROBLOCK = 16
"""The side of the square of luma that shares a vector."""

BYTES_AHEAD = 256 << 20
"""The most memory that any one look-ahead may spend on pictures."""


class Layout(NamedTuple):
    """Luma, and under it Cb and Cr: side by side if they are halved across. All have one pitch.

    The planes are padded to whole macroblocks, and each has a margin around it.
    """

    rows: int
    columns: int
    """The size in macroblocks."""
    planes: int
    down: int
    across: int
    """1 if chroma is subsampled in that direction, else 0."""
    margin: int
    """In luma samples."""
    pitch: int
    luma: int
    chroma: int
    """The offsets of the first samples of Y and Cb."""
    gap: int
    """The offset from a sample of Cb to that of Cr."""
    luma_size: int
    size: int

    @classmethod
    def of(cls, format: Format, margin: int = 0, rows: int | None = None) -> Self:
        rows, columns = rows or ceil_div(format.height, MACROBLOCK), ceil_div(format.width, MACROBLOCK)
        (down, across), planes = format.chroma_shifts, len(format.shapes)
        pitch = (
            round_up(columns * MACROBLOCK + 2 * margin, 2 * LANES) | 2 * LANES
        )  # an odd multiple, against cache conflicts
        luma_size = (rows * MACROBLOCK + 2 * margin) * pitch
        chroma_size = 0 if planes == 1 else luma_size >> down
        gap = pitch // 2 if across else chroma_size
        luma, chroma = margin * pitch + margin, luma_size + (margin >> down) * pitch + (margin >> across)
        size = luma_size + (chroma_size << (1 - across)) + 2 * pitch  # filters read a little past the end
        return cls(rows, columns, planes, down, across, margin, pitch, luma, chroma, gap, luma_size, size)

    def fitting(self, count: int, phases: int = 1) -> int:
        """`count`, or fewer if that many pictures would take more than `BYTES_AHEAD`."""
        return min(count, BYTES_AHEAD // (phases * self.size))

    def empty(self, phases: int = 1) -> Array:
        return frame_buffer((phases * self.size,), np.uint8)

    def views(self, picture: Array, shapes: tuple[tuple[int, int], ...], is_writable: bool = True) -> tuple[Array, ...]:
        """Each plane, without the padding. Callers get read-only ones, since later pictures are predicted from them."""
        memory, strides = picture.data if is_writable else picture.data.toreadonly(), (self.pitch, 1)
        places = zip(shapes, (self.luma, self.chroma, self.chroma + self.gap), strict=False)
        return tuple([np.ndarray(shape, np.uint8, memory, start, strides) for shape, start in places])

    def picture(self, frame: Frame) -> Array:
        """A copy, with the edges repeated over the padding and the margins."""
        picture = self.empty()
        for view, plane in zip(self.views(picture, frame.format.shapes), frame.planes, strict=True):
            view[:] = plane
        _extend(picture, self, frame.format.height, frame.format.width)
        return picture


@inlined
def plane_of(layout: Layout, plane: int) -> tuple[int, int, int]:
    """Where a plane starts, and how many times it is halved down and across."""
    if plane == 0:
        return layout.luma, 0, 0
    return layout.chroma + (plane - 1) * layout.gap, layout.down, layout.across


@routine
def extend_edges(picture: Array, layout: Layout, height: int, width: int) -> None:
    """Fill everything around the top left `height` × `width` pixels with the nearest of them."""
    for plane in range(layout.planes):
        start, down, across = plane_of(layout, plane)
        lines, samples = -(-height >> down), -(-width >> across)
        above, left = layout.margin >> down, layout.margin >> across
        right = (layout.columns * MACROBLOCK >> across) + left
        for y in range(lines):
            line = start + y * layout.pitch
            _repeat(picture, line, line - left, line)
            _repeat(picture, line + samples - 1, line + samples, line + right)
        for y in range(-above, (layout.rows * MACROBLOCK >> down) + above):
            if not 0 <= y < lines:
                source, target = start + (0 if y < 0 else lines - 1) * layout.pitch, start + y * layout.pitch
                for x in range(-left, right, LANES):
                    store(picture, (target + x,), load(picture, (source + x,)))


@inlined
def _repeat(picture: Array, source: int, start: int, stop: int) -> None:
    if stop - start < LANES:
        for at in range(start, stop):
            picture[at] = picture[source]
    else:
        row = load_each(picture, (source,), (0,))
        for at in range(start, stop, LANES):
            store(picture, (min(at, stop - LANES),), row)


@kernel
def _extend(picture: Array, layout: Layout, height: int, width: int) -> None:
    extend_edges(picture, layout, height, width)
