"""Running the fast GenLOT as its few rotations (Muramatsu Eq. 2.31 to 2.34).

Its W are all I, and each U is a product .. T_1 T_0, where T_i rotates the bands i and i + 1. A bank file holds only the
matrices, so the rotations are found in them again. A seam keeps its matrix (U + I) / 4: rotating, adding and scaling
would take about as many operations, and they would have to wait for one another.
"""

import math

import numpy as np

from codec.runtime.memory import Array
from codec.transform.lattice import Kind, Step

_EXACT = 1e-13


def in_rotation_form(step: Step) -> Step:
    """The same step as plane rotations, if its matrix is such a product or the inverse of one."""
    if step.kind == Kind.ROTATION and len(step.even) > 2:
        # The inverse rotates the last two bands first: it is the same product with the bands in reverse order.
        for order in slice(None), slice(None, None, -1):
            if (angles := _angles(step.matrix[order, order])) is not None:
                return step._replace(kind=Kind.PLANE_ROTATIONS, matrix=angles, even=step.even[order])
    return step


def _angles(U: Array) -> Array | None:
    """Row i starts with the cos and sin of T_i."""
    rest, angles = U.copy(), np.zeros_like(U)
    for i in range(len(U) - 1):
        angles[i, :2] = cos, sin = rest[i, i], -rest[i, i + 1]  # no later rotation touches row i
        if abs(math.hypot(cos, sin) - 1) > _EXACT:
            return None
        rest[:, i : i + 2] = rest[:, i : i + 2] @ [[cos, sin], [-sin, cos]]
    return angles if np.abs(rest - np.eye(len(U))).max() < _EXACT else None
