"""What a bank must satisfy, wherever it comes from. Each check raises an error that names the condition."""

import numpy as np

from codec.banks.structure import Layout, Stage, axes_of, orders
from codec.errors import FormatError, LimitError

MOST_DIMENSIONS = 4
MOST_CHANNELS = 64
MOST_CHANNELS_1D = 32
HIGHEST_ORDER = 16
MOST_TAPS = 1 << 15
TOLERANCE = 1e-6
"""How far each entry of a matrix times its transpose may be from the identity's."""


def check_layout(layout: Layout, order: tuple[int, ...]) -> None:
    count = layout.dimensions
    if not 1 <= count <= MOST_DIMENSIONS or any(len(row) != count for row in layout.decimation):
        raise FormatError(f"the decimation must be a square matrix of 1 to {MOST_DIMENSIONS} rows")
    most = MOST_CHANNELS if count > 1 else MOST_CHANNELS_1D
    entries = [*layout.extra, *(entry for row in layout.decimation for entry in row)]
    if max(map(abs, entries)) > most or max(layout.samples, layout.channels) > most:
        raise LimitError(f"the bank is past the limit of {most} channels in {count}-D")
    if min(layout.extra) < 0:
        least = f"{(layout.samples + 1) // 2} symmetric and {layout.samples // 2} antisymmetric channels"
        raise FormatError(f"a block of {layout.samples} needs at least {least} (NSOLT paper, Theorem 1)")
    if any(layout.extra) and (
        count not in (2, 3) or not layout.block or layout.symmetry != "point" or not layout.pairs
    ):
        raise FormatError(
            "an oversampled bank needs a rectangular 2-D or 3-D block, point symmetry and channels of both kinds"
        )
    if layout.channels < 2:
        raise FormatError("a bank needs at least 2 channels")
    if not layout.block and count != 2:
        raise FormatError("the decimation must be diagonal and positive, except in two dimensions")
    if len(order) != count or min(order) < 0:
        raise FormatError(f"a {count}-D bank needs {count} order{'s' * (count > 1)}, none of them negative")
    if max(order) > HIGHEST_ORDER:
        raise LimitError(f"the order {max(order)} is past the limit of {HIGHEST_ORDER}")
    if np.prod(np.abs(layout.decimation) @ (np.array(order) + 1)) > MOST_TAPS:
        raise LimitError(f"the filters are past the limit of {MOST_TAPS} taps")
    if np.ptp(layout.cosets + layout.cosets[::-1], axis=0).any():  # `np.unique` would import numpy.ma
        raise FormatError("linear phase needs a block that is its own reflection (Muramatsu, Lemma 4.4)")
    if any(layout.extra) and layout.has_spares and any(n % 2 for n in order):
        raise FormatError("unequal numbers of symmetric and antisymmetric channels need even orders (NSOLT paper, 3.2)")
    if layout.channels % 2 and any(n % 2 for n in order):
        raise FormatError("an odd number of channels needs an even order (Muramatsu, Theorem 4.7)")
    if layout.symmetry == "axial" and (count != 2 or not layout.block or any(side % 2 for side in layout.block)):
        raise FormatError("axial symmetry needs a rectangular 2-D block with even sides (Muramatsu, Eq. 5.33)")


def check_stages(layout: Layout, stages: list[Stage], slack: int = 1) -> None:
    """A `slack` of 2 allows for matrices that passed, and were then rounded to float32."""
    tolerance = slack * TOLERANCE
    if [stage.axis for stage in stages] != axes_of(orders(layout, stages)):
        raise FormatError("the first stage must have no axis, and the others must run from the last axis to axis 0")
    for n, stage in enumerate(stages):
        for name, matrix, half in zip("WU", stage[1:], layout.halves(stage.axis), strict=True):
            if matrix.shape != (len(half), len(half)):
                raise FormatError(f"{name} of stage {n} must be {len(half)}x{len(half)}")
            if not np.isfinite(matrix).all():
                raise FormatError(f"{name} of stage {n} is not finite")
            error = np.inf if np.abs(matrix).max() > 2 else np.abs(matrix @ matrix.T - np.eye(len(half))).max()
            if error > tolerance:
                raise FormatError(f"{name} of stage {n} is not orthonormal: it is off by {error:.1g}")
            if n % 2 and np.abs(matrix - np.eye(len(half)))[layout.pairs :].max(initial=0) > tolerance:
                raise FormatError(
                    f"{name} of stage {n} must leave the bands with no partner alone (Muramatsu, Eq. 2.44)"
                )
        if np.abs(layout.rotation(stage)[layout.kinds[:, None] != layout.kinds]).max() > tolerance:
            raise FormatError(f"stage {n} mixes bands of different axial symmetry")
