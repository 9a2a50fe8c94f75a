"""Between a segment's pixels and its levels, with any bank."""

from codec.lot import tiles, trees
from codec.lot.header import Header
from codec.lot.steps import Quantisation
from codec.lot.tiling import Neighbours, Tiling
from codec.quantize.scalar import Quantiser
from codec.runtime.memory import Array
from codec.transform.blocks import Blocks


def analyze(pixels: Array, header: Header, tiling: Tiling, rows: range, quantiser: Quantiser) -> Blocks:
    return (tiles if tiling.levels == 1 else trees).analyze(pixels, header, tiling, rows, quantiser)  # type: ignore[no-any-return]


def synthesize(
    neighbours: Neighbours, header: Header, tiling: Tiling, quantisation: Quantisation, pixels: Array
) -> None:
    """Fill `pixels`, the rows that a segment covers."""
    (tiles if tiling.levels == 1 else trees).synthesize(neighbours, header, tiling, quantisation, pixels)
