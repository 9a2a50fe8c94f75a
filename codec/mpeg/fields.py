"""Reading and writing the bit fields of MPEG's headers, from tables that list them as the standard does."""

from collections.abc import Mapping
from types import SimpleNamespace

from bitarray import bitarray
from bitarray.util import ba2int, int2ba

from codec.errors import FormatError

Syntax = Mapping[str, int]
"""The fields of a header in order, each with its length in bits."""


class FieldReader:
    """Reads the fields of the header `what` one after another, and never past its end."""

    def __init__(self, data: bytes, what: str) -> None:
        self._bits, self._position, self.what = bitarray(buffer=data), 0, what

    def read(self, syntax: Syntax) -> SimpleNamespace:
        return SimpleNamespace(**{name: self.number(length) for name, length in syntax.items()})

    def number(self, length: int) -> int:
        return ba2int(self.bits(length))

    def bits(self, length: int) -> bitarray:
        self._position += length
        if self._position > len(self._bits):
            raise FormatError(f"{self.what} is cut short")
        return self._bits[self._position - length : self._position]


def packed(syntax: Syntax, **values: int) -> bytes:
    """The low bits of each value, padded to whole bytes. A field that is not given is 0, or all ones for a marker."""
    assert values.keys() <= syntax.keys()
    bits = bitarray()
    for name, length in syntax.items():
        bits += int2ba(values.get(name, -name.startswith("marker")) % (1 << length), length)
    return bits.tobytes()
