"""Between a segment's pixels and its levels, with any bank."""

from codec.lot.basis import Basis, Neighbours
from codec.lot.still import multilevel, one_level
from codec.lot.still.coding import Quantisation
from codec.lot.still.header import Header
from codec.quantize.scalar import Quantiser
from codec.runtime.memory import Array
from codec.transform.blocks import Blocks


def analyze(pixels: Array, header: Header, basis: Basis, rows: range, quantiser: Quantiser) -> Blocks:
    return (one_level if basis.levels == 1 else multilevel).analyze(pixels, header, basis, rows, quantiser)  # type: ignore[no-any-return]


def synthesize(neighbours: Neighbours, header: Header, basis: Basis, quantisation: Quantisation, pixels: Array) -> None:
    """Fill `pixels`, the rows that a segment covers."""
    (one_level if basis.levels == 1 else multilevel).synthesize(neighbours, header, basis, quantisation, pixels)
