"""A *block map* holds one boolean for each square of 8×8 pixels: which of two codes the square takes."""

from codec.runtime.memory import Array, ceil_div

BLOCK_BITS = 3
BLOCK = 1 << BLOCK_BITS


def map_shape(height: int, width: int) -> tuple[int, int]:
    return ceil_div(height, BLOCK), ceil_div(width, BLOCK)


def per_pixel(blocks: Array, height: int, width: int) -> Array:
    """A block map, enlarged to one boolean for each pixel."""
    return blocks.repeat(BLOCK, 0)[:height].repeat(BLOCK, 1)[:, :width]


def rows_of(lines: slice) -> slice:
    """The rows of a block map that cover some lines of pixels."""
    return slice(lines.start // BLOCK, ceil_div(lines.stop, BLOCK))
