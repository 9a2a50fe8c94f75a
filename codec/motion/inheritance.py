"""How often each macroblock's error counts: once for itself, plus what the pictures predicted from it inherit."""

from codec.motion.layout import MACROBLOCK
from codec.motion.search import PIXEL, X, Y
from codec.runtime.kernel import kernel
from codec.runtime.memory import Array


@kernel
def pass_on(weights: Array, novelty: Array, shares: Array, field: Array, inherited: Array) -> None:
    """Add to a reference's weights those of a picture, at the places where its vectors point.

    A block whose prediction is poor codes its own error, and inherits little. That starts where `novelty` times its
    weight is 1, since a block that counts more has a finer step. `shares` is how much it takes from this reference.
    """
    rows, columns = weights.shape
    for row in range(rows):
        for column in range(columns):
            weight = weights[row, column]
            amount = shares[row, column] * weight / (1 + novelty[row, column] * weight)
            y, down = divmod(row * MACROBLOCK * PIXEL + field[row, column, Y], MACROBLOCK * PIXEL)
            x, across = divmod(column * MACROBLOCK * PIXEL + field[row, column, X], MACROBLOCK * PIXEL)
            for dy in range(2):
                for dx in range(2):
                    if 0 <= y + dy < rows and 0 <= x + dx < columns:
                        height = down if dy else MACROBLOCK * PIXEL - down
                        width = across if dx else MACROBLOCK * PIXEL - across
                        inherited[y + dy, x + dx] += amount * height * width / (MACROBLOCK * PIXEL) ** 2
