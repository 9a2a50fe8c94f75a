"""The bank chunk of a `.lot` file: a user's own bank, with its matrices as float32."""

import numpy as np

from codec.banks.bank import Bank, structure_of
from codec.banks.checks import check_layout, check_stages
from codec.banks.structure import Layout, Stage, axes_of
from codec.errors import CodecError, FormatError
from codec.lot.container import Chunk, Fields
from codec.lot.ids import EMBEDDED
from codec.lot.still.header import BANK
from codec.runtime.memory import Array

_IDENTITY, _GIVEN = 0, 1


def bank_chunk(bank: Bank) -> Chunk:
    layout, stages = structure_of(bank)
    payload = bytes([layout.dimensions, layout.decimation[0][0], layout.symmetry == "axial", *bank.order])
    for matrix in (matrix for stage in stages for matrix in (stage.W, stage.U)):
        is_identity = np.array_equal(matrix, np.eye(len(matrix)))
        payload += bytes([_IDENTITY]) if is_identity else bytes([_GIVEN]) + matrix.astype(">f4").tobytes()
    return BANK, payload


def read_bank(fields: Fields) -> Bank:
    try:
        dimensions, side, is_axial = fields.unpack("BBB")
        if dimensions not in (1, 2) or is_axial > 1:
            raise FormatError("its shape is impossible")
        layout = Layout.of(*[side] * dimensions, symmetry="axial" if is_axial else "point")
        order = tuple(fields.take(dimensions))
        check_layout(layout, order)
        stages = [Stage(axis, *(_matrix(fields, len(half)) for half in layout.halves(axis))) for axis in axes_of(order)]
        fields.finish()
        check_stages(layout, stages, slack=2)
    except CodecError as error:
        raise type(error)(f"the embedded bank is refused: {error}") from error
    return Bank(EMBEDDED, layout, stages)


def _matrix(fields: Fields, size: int) -> Array:
    if (form := fields.byte()) not in (_IDENTITY, _GIVEN):
        raise FormatError("a matrix is damaged")
    if form == _IDENTITY:
        return np.eye(size)
    with np.errstate(invalid="ignore"):  # a signalling NaN; the checks refuse it
        return np.frombuffer(fields.take(4 * size * size), ">f4").reshape(size, size).astype(np.float64)
