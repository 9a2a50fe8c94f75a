"""Linking one position-independent x86-64 ELF object into a flat image (System V ABI, AMD64 supplement, 4.4)."""

import struct
from typing import NamedTuple

from codec.runtime import loader
from codec.runtime.memory import round_up

_SYMBOL_TABLE, _RELOCATIONS, _PROGRAM_DATA = 2, 4, 1  # types of section
_IS_LOADED = 2  # a section's flag
_UNDEFINED = 0  # a symbol's section

_ABSOLUTE = 1  # R_X86_64_64
_RELATIVE = 2, 4  # R_X86_64_PC32, PLT32
_THROUGH_TABLE = 9, 41, 42  # R_X86_64_GOTPCREL, GOTPCRELX, REX_GOTPCRELX

_JUMP = b"\xff\x25\x02\x00\x00\x00\xcc\xcc"  # jmp [rip + 2]: to the address in the 8 bytes after these


class _Section(NamedTuple):
    name: int
    kind: int
    flags: int
    address: int
    offset: int
    size: int
    link: int
    info: int
    alignment: int
    entry_size: int


class _Symbol(NamedTuple):
    name: str
    section: int
    offset: int


def link(elf: bytes, entry: str) -> loader.Image:
    """Raises NotImplementedError if the code needs more than `loader` gives it."""
    sections, symbols = _read(elf)
    code = bytearray()
    starts: dict[int, int] = {}  # of each section that is in `code`
    addresses: list[tuple[int, str, int]] = []
    stubs: dict[_Symbol, int] = {}

    def append(data: bytes, alignment: int) -> int:
        code.extend(bytes(round_up(len(code), alignment) - len(code)) + data)
        return len(code) - len(data)

    def place(symbol: _Symbol) -> tuple[str, int]:
        if symbol.section in starts:
            return loader.OWN_START, starts[symbol.section] + symbol.offset
        if symbol.section != _UNDEFINED or not _can_be_found(symbol.name):
            raise NotImplementedError(f"the symbol {symbol.name}")
        return symbol.name, 0

    def stub(symbol: _Symbol) -> int:
        """A jump to the symbol, then its address: its entries in the procedure linkage and global offset tables."""
        if symbol not in stubs:
            stubs[symbol] = append(_JUMP + bytes(8), 16)
            addresses.append((stubs[symbol] + len(_JUMP), *place(symbol)))
        return stubs[symbol]

    for n, section in enumerate(sections):
        if section.kind == _PROGRAM_DATA and section.flags & _IS_LOADED:
            starts[n] = append(_content(elf, section), max(section.alignment, 64))
    for section in sections:
        if section.kind != _RELOCATIONS or section.info not in starts:
            continue
        for offset, kind, index, addend in struct.iter_unpack("<QIIq", _content(elf, section)):
            at, symbol = starts[section.info] + offset, symbols[index]
            base, distance = place(symbol)
            if kind == _ABSOLUTE:
                addresses.append((at, base, distance + addend))
                continue
            if kind in _THROUGH_TABLE:
                distance = stub(symbol) + len(_JUMP)
            elif kind not in _RELATIVE:
                raise NotImplementedError(f"relocations of type {kind}")
            elif base != loader.OWN_START:
                distance = stub(symbol)
            struct.pack_into("<i", code, at, distance + addend - at)
    return loader.Image(bytes(code), place(next(symbol for symbol in symbols if symbol.name == entry))[1], addresses)


def _read(elf: bytes) -> tuple[list[_Section], list[_Symbol]]:
    table, size, count = struct.unpack_from("<Q10xHH", elf, 0x28)
    sections = [_Section(*struct.unpack_from("<IIQQQQIIQQ", elf, table + n * size)) for n in range(count)]
    (symbols,) = (section for section in sections if section.kind == _SYMBOL_TABLE)
    names = _content(elf, sections[symbols.link])
    return sections, [
        _Symbol(names[name : names.index(0, name)].decode(), section, offset)
        for name, section, offset in struct.iter_unpack("<I2xHQ8x", _content(elf, symbols))
    ]


def _content(elf: bytes, section: _Section) -> bytes:
    return elf[section.offset : section.offset + section.size]


def _can_be_found(name: str) -> bool:
    try:
        return name.startswith((loader.ARGUMENT_CLASS, loader.OBJECT)) or bool(loader.c_address(name))
    except AttributeError:
        return False
