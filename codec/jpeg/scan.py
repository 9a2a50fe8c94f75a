"""The scan header: which components, bands and bits a scan holds (T.81 B.2.3, G.1.1)."""

from typing import NamedTuple, Self

from codec.errors import FormatError
from codec.jpeg import markers
from codec.jpeg.frame import Frame

LAST_POSITION = 63

_MOST_BLOCKS_IN_MCU = 10
_LARGEST_SHIFT = 13


class Band(NamedTuple):
    """What a progressive scan holds of each block. The fields are those of `Scan`."""

    first: int
    last: int
    shift: int
    refines: bool


class Scan(NamedTuple):
    components: tuple[int, ...]
    """Indices into the frame's components."""
    first: int = 0
    last: int = LAST_POSITION
    """The bands, as places in the zigzag."""
    shift: int = 0
    """How many low bits of each level are left to later scans."""
    refines: bool = False
    """Whether it adds one bit to what an earlier scan gave."""

    @classmethod
    def read(cls, header: bytes, frame: Frame) -> tuple[Self, bytes]:
        """Also gives, for each component, the byte that selects its DC and AC Huffman tables."""
        if not header or not 1 <= header[0] <= len(frame.components) or len(header) != 4 + 2 * header[0]:
            raise FormatError("a scan header is damaged")
        components: list[int] = []
        for label in header[1:-3:2]:
            # Some writers give two components one label; they then come in order.
            matches = [n for n, known in enumerate(frame.components) if known.label == label and n not in components]
            if not matches:
                raise FormatError("a scan names a component that the frame lacks")
            components.append(matches[0])
        blocks = sum(frame.components[n].across * frame.components[n].down for n in components)
        if len(components) > 1 and blocks > _MOST_BLOCKS_IN_MCU:
            raise FormatError(f"an MCU has more than {_MOST_BLOCKS_IN_MCU} blocks")
        if not frame.is_progressive:  # libjpeg ignores the other fields too
            return cls(tuple(components)), header[2:-3:2]

        first, last, (earlier_shift, shift) = header[-3], header[-2], divmod(header[-1], 16)
        is_band = last == 0 if first == 0 else first <= last <= LAST_POSITION and len(components) == 1
        if not is_band or shift > _LARGEST_SHIFT or earlier_shift not in (0, shift + 1):
            raise FormatError("a scan header names impossible bands or bits")
        return cls(tuple(components), first, last, shift, bool(earlier_shift)), header[2:-3:2]

    def segment(self, frame: Frame, slots: tuple[int, ...]) -> bytes:
        """`slots` has, for each component, the number of both its DC and its AC Huffman table."""
        picks = 0x11 if self.is_sequential else 0x01 if self.first else 0x10
        fields = [len(self.components)]
        for n, slot in zip(self.components, slots, strict=True):
            fields += frame.components[n].label, picks * slot
        bits = (self.shift + 1) * self.refines << 4 | self.shift
        return markers.segment(markers.SOS, bytes([*fields, self.first, self.last, bits]))

    @property
    def band(self) -> Band:
        return Band(self.first, self.last, self.shift, self.refines)

    @property
    def is_sequential(self) -> bool:
        return self.first == 0 < self.last

    def mcus(self, frame: Frame) -> tuple[int, int]:
        """Its rows and columns of MCUs. Alone in a scan, a component has MCUs of one block."""
        if len(self.components) > 1:
            return frame.mcu_rows, frame.mcu_columns
        return frame.blocks(frame.components[self.components[0]])
