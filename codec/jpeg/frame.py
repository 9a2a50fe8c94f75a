"""The frame header, and the grid of MCUs that it implies (T.81 B.2.2, A.2). Needs neither NumPy nor numba."""

import dataclasses
import struct
from functools import cached_property
from typing import NamedTuple, Self

from codec.errors import FormatError, UnsupportedError
from codec.jpeg import markers

SUBSAMPLINGS = {"4:4:4": (1, 1), "4:2:2": (2, 1), "4:2:0": (2, 2)}
"""The subsamplings that we write, each with the blocks of luma across and down an MCU."""

_SUBSAMPLING_NAMES = {factors: name for name, factors in SUBSAMPLINGS.items()} | {(1, 2): "4:4:0", (4, 1): "4:1:1"}


class Component(NamedTuple):
    label: int
    across: int
    down: int
    """Its blocks in an MCU: the sampling factors H and V."""
    quantisation_table: int


@dataclasses.dataclass(frozen=True)
class Frame:
    width: int
    height: int
    components: tuple[Component, ...]
    marker: int = markers.SOF0
    depth: int = 8

    @classmethod
    def read(cls, marker: int, payload: bytes) -> Self:
        if markers.PROCESSES[marker] == "hierarchical":
            raise UnsupportedError("hierarchical JPEG is not supported")
        if len(payload) < 9 or len(payload) != 6 + 3 * payload[5]:
            raise FormatError("the frame header has the wrong length")
        depth, height, width = struct.unpack_from(">BHH", payload)
        fields = struct.iter_unpack("BBB", payload[6:])
        components = tuple(Component(label, both >> 4, both & 15, table) for label, both, table in fields)
        if not width or not all(1 <= c.across <= 4 and 1 <= c.down <= 4 for c in components):
            raise FormatError("the frame header describes an impossible picture")
        if len(components) == 1:  # alone, a component has MCUs of one block whatever it declares (A.2.2)
            components = (components[0]._replace(across=1, down=1),)
        return cls(width, height, components, marker, depth)

    def segment(self) -> bytes:
        payload = struct.pack(">BHHB", self.depth, self.height, self.width, len(self.components))
        for label, across, down, table in self.components:
            payload += bytes([label, across << 4 | down, table])
        return markers.segment(self.marker, payload)

    @cached_property
    def across(self) -> int:
        return max(component.across for component in self.components)

    @cached_property
    def down(self) -> int:
        return max(component.down for component in self.components)

    @cached_property
    def mcu_columns(self) -> int:
        return -(-self.width // (8 * self.across))

    @cached_property
    def mcu_rows(self) -> int:
        return -(-self.height // (8 * self.down))

    @property
    def is_progressive(self) -> bool:
        return self.marker == markers.SOF2

    @property
    def uses_dct(self) -> bool:
        return self.marker & 3 != 3  # SOF3, SOF11 and JPEG-LS are lossless

    @property
    def subsampling(self) -> str | None:
        if len(self.components) == 1:
            return None
        factors = [(component.across, component.down) for component in self.components]
        if len(set(factors)) == 1:
            return "4:4:4"
        if factors[1:3] == [(1, 1)] * 2 and factors[3:] in ([], factors[:1]) and factors[0] in _SUBSAMPLING_NAMES:
            return _SUBSAMPLING_NAMES[factors[0]]
        return ",".join(f"{across}x{down}" for across, down in factors)

    def samples(self, component: Component) -> tuple[int, int]:
        """A component's height and width (A.1.1)."""
        return -(-self.height * component.down // self.down), -(-self.width * component.across // self.across)

    def blocks(self, component: Component) -> tuple[int, int]:
        """The rows and columns of blocks that hold samples. Whole MCUs may need more."""
        height, width = self.samples(component)
        return (height + 7) // 8, (width + 7) // 8

    def strips(self, mcu_rows: int) -> list[range]:
        return [range(top, min(top + mcu_rows, self.mcu_rows)) for top in range(0, self.mcu_rows, mcu_rows)]

    def lines(self, strip: range) -> slice:
        """The rows of pixels in a range of MCU rows."""
        return slice(8 * self.down * strip.start, 8 * self.down * strip.stop)


def read_frame(data: memoryview, headers: list[tuple[int, bytes]]) -> Frame:
    for marker, payload in headers:
        if marker in markers.PROCESSES:
            frame = Frame.read(marker, payload)
            return frame if frame.height else dataclasses.replace(frame, height=_later_height(data))
    raise FormatError("the file has no frame header before its picture's data or its end")


def _later_height(data: memoryview) -> int:
    """The height of a frame whose header gives 0: it is in the DNL segment after the first scan (B.2.5)."""
    for marker, payload in markers.Segments(data):
        if marker == markers.DNL and len(payload) == 2 and any(payload):
            return int.from_bytes(payload, "big")
        if marker == markers.EOI:
            break
    raise FormatError("the picture's height is missing")
