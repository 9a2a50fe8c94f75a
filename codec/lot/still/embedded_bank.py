"""A user's own bank in a `.lot` file. A small one has its matrices as float32, and a large one as reflections."""

import functools
from collections.abc import Callable, Iterator

import numpy as np

from codec.banks.bank import Bank, structure_of
from codec.banks.checks import check_layout, check_stages
from codec.banks.reflections import ONE, Reflections
from codec.banks.store import is_stored
from codec.banks.structure import Layout, Stage, axes_of
from codec.errors import CodecError, FormatError
from codec.lot.basis import basis_for
from codec.lot.container import Chunk, Fields, deflated, next_chunk
from codec.lot.ids import EMBEDDED
from codec.lot.still.header import BANK, COMPACT_BANK
from codec.runtime.memory import Array

_IDENTITY, _GIVEN = 0, 1
_MOST_PLAIN_BYTES = 2048  # up to here a bank keeps the plain chunk, which release 1.0.0 can read
_MOST_INFLATED_BYTES = 1 << 17  # 66 matrices of 32 rows


class _CompactBank(Bank):
    """A bank that is exactly what a decoder makes of `payload`."""

    def __init__(self, name: str, payload: bytes) -> None:
        super().__init__(name, *structure_of(_read(Fields(payload, "the bank"), is_compact=True)))
        self.payload = payload

    def __reduce__(self) -> tuple[type, tuple[str, bytes]]:
        return type(self), (self.name, self.payload)


@functools.lru_cache(maxsize=8)
def as_embedded(bank: Bank) -> Bank:
    """The bank that the encoder must run. A large one is rounded first, so that the decoder inverts the very same."""
    basis_for(bank)  # refuses one that cannot code a picture
    if is_stored(bank) or isinstance(bank, _CompactBank) or len(bank_chunk(bank)[1]) <= _MOST_PLAIN_BYTES:
        return bank
    return _CompactBank(bank.name, _shape_bytes(bank) + deflated(_matrices_bytes(bank, _reflections_bytes)))


def bank_chunk(bank: Bank) -> Chunk:
    if isinstance(bank, _CompactBank):
        return COMPACT_BANK, bank.payload
    return BANK, _shape_bytes(bank) + _matrices_bytes(bank, lambda matrix: matrix.astype(">f4").tobytes())


def next_bank(chunks: Iterator[Chunk]) -> Bank:
    """From the next chunk, which may be of either kind."""
    chunk = next(chunks, None)
    if chunk and chunk[0] == COMPACT_BANK:
        return _read(Fields(chunk[1], "the bank"), is_compact=True)
    return _read(next_chunk(iter([chunk] if chunk else []), BANK, "the bank"), is_compact=False)


def _shape_bytes(bank: Bank) -> bytes:
    layout, _ = structure_of(bank)
    return bytes([layout.dimensions, layout.decimation[0][0], layout.symmetry == "axial", *bank.order])


def _matrices_bytes(bank: Bank, write: Callable[[Array], bytes]) -> bytes:
    return b"".join(
        bytes([_IDENTITY]) if np.array_equal(matrix, np.eye(len(matrix))) else bytes([_GIVEN]) + write(matrix)
        for stage in structure_of(bank)[1]
        for matrix in (stage.W, stage.U)
    )


def _reflections_bytes(matrix: Array) -> bytes:
    """The high bytes come apart from the low ones: they are nearly all alike, so deflate all but removes them."""
    is_negative, integers = Reflections.nearest(matrix)
    high, low = np.divmod(integers + 128, 256)
    return b"".join(part.astype(np.int8).tobytes() for part in (is_negative, high, low - 128))


def _read(fields: Fields, is_compact: bool) -> Bank:
    try:
        dimensions, side, is_axial = fields.unpack("BBB")
        if dimensions not in (1, 2) or is_axial > 1:
            raise FormatError("its shape is impossible")
        layout = Layout.of(*[side] * dimensions, symmetry="axial" if is_axial else "point")
        order = tuple(fields.take(dimensions))
        check_layout(layout, order)
        if is_compact:
            fields = Fields(fields.inflated(_MOST_INFLATED_BYTES), "the bank")
        stages = [
            Stage(axis, *(_matrix(fields, len(half), is_compact) for half in layout.halves(axis)))
            for axis in axes_of(order)
        ]
        fields.finish()
        check_stages(layout, stages, slack=2)
    except CodecError as error:
        raise type(error)(f"the embedded bank is refused: {error}") from error
    return Bank(EMBEDDED, layout, stages)


def _matrix(fields: Fields, size: int, is_compact: bool) -> Array:
    if (form := fields.byte()) not in (_IDENTITY, _GIVEN):
        raise FormatError("a matrix is damaged")
    if form == _IDENTITY:
        return np.eye(size)
    if is_compact:
        return _read_reflections(fields, size).matrix()
    with np.errstate(invalid="ignore"):  # a signalling NaN; the checks refuse it
        return np.frombuffer(fields.take(4 * size * size), ">f4").reshape(size, size).astype(np.float64)


def _read_reflections(fields: Fields, size: int) -> Reflections:
    count = size * (size - 1) // 2
    signs, high, low = (np.frombuffer(fields.take(n), np.int8).astype(np.int64) for n in (size, count, count))
    integers = 256 * high + low
    if not np.isin(signs, (0, 1)).all() or np.abs(integers).max(initial=0) > ONE:
        raise FormatError("a matrix is damaged")
    return Reflections(signs == 1, integers)
