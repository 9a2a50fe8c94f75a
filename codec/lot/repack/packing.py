"""A JPEG file in a smaller `.lot` file, and back to the same bytes."""

import functools
import logging
import zlib
from collections.abc import Callable, Iterator

import numpy as np

from codec.errors import CodecError, FormatError, LimitError
from codec.jpeg.decoder import decode_jpeg, paint_levels
from codec.jpeg.frame import Frame
from codec.jpeg.parsing import report_faults
from codec.jpeg.reader import Parsed, read_jpeg
from codec.jpeg.recipe import Edit, Recipe, ScanRecipe, put_together, recipes, take_apart
from codec.jpeg.strip import empty_levels
from codec.jpeg.tokenizing import Runs
from codec.lot.container import Chunk, Fields, read_chunks, varint, write_chunks
from codec.lot.repack import ans_code, modelled_code
from codec.lot.repack.header import FIRST_QUICK, LARGEST_JPEG, MODELLED, PACKED, QUICK, Packed, most_recipe_bytes
from codec.lot.segment_chunks import MOST_SEGMENT_ROWS, SEGMENT, Segments, segment_chunks
from codec.runtime.memory import Array, ceil_div
from codec.runtime.threads import parallel_map
from codec.transform.blocks import Blocks

_SEGMENT_PIXELS = 1 << 19
_FEWEST_LINES = 128
_ENCODERS: dict[int, Callable[..., bytes]] = {QUICK: ans_code.encode, MODELLED: modelled_code.encode}
_DECODERS = {FIRST_QUICK: ans_code.decode_first_generation, QUICK: ans_code.decode, MODELLED: modelled_code.decode}

_log = logging.getLogger("codec")


def pack(data: memoryview, preset: str, threads: int, max_pixels: int, keeps_damage: bool) -> bytes:
    if len(data) > LARGEST_JPEG:
        raise LimitError(f"the file has {len(data)} bytes, past the limit of {LARGEST_JPEG} for repacking")
    for head, packed in _attempts(data, MODELLED if preset == "best" else QUICK, threads, max_pixels, keeps_damage):
        is_sound = len(head.skeleton + head.scans) <= most_recipe_bytes(len(data))
        if is_sound := is_sound and _comes_back(packed, data, threads, max_pixels):
            break
    if is_sound and len(packed) < 0.9 * len(data):
        return packed
    plain = write_chunks([head._replace(segment_rows=0, skeleton=bytes(data), scans=b"").chunk()])
    if not is_sound:
        _log.warning("the file's coding could not be modelled, so it was kept as plain bytes")
    return min(packed, plain, key=len) if is_sound else plain


def unpack(data: memoryview, threads: int, max_pixels: int) -> bytes:
    chunks = read_chunks(data, PACKED + SEGMENT)
    head = Packed.read(chunks)
    pieces, size = [head.skeleton], len(head.skeleton)
    if head.segment_rows:
        skeleton = read_jpeg(memoryview(head.skeleton), max_pixels)
        recipe, strips = _read_recipe(head, skeleton), _Strips(head, skeleton, list(chunks), partial=False)
        levels = parallel_map(strips.read, range(len(strips.rows)), min(threads, len(strips.rows)))
        pieces, size = [], 0
        for piece in put_together(recipe, skeleton, list(zip(strips.rows, levels, strict=True))):
            pieces.append(bytes(piece))
            if (size := size + len(piece)) > head.size:
                break
    elif next(chunks, None):
        raise FormatError("the file goes on after its end")
    jpeg = b"".join(pieces)
    if size != head.size or zlib.crc32(jpeg) != head.checksum:
        raise FormatError("the JPEG inside is damaged: its checksum does not match")
    return jpeg


def decode_packed(data: memoryview, threads: int, max_pixels: int, partial: bool) -> Array:
    try:
        jpeg = unpack(data, threads, max_pixels)
    except FormatError:
        chunks = read_chunks(data, PACKED + SEGMENT, partial)
        if not partial or not (head := Packed.read(chunks)).segment_rows:
            raise
        skeleton = read_jpeg(memoryview(head.skeleton), max_pixels)
        strips = _Strips(head, skeleton, list(chunks), partial)
        pixels = paint_levels(skeleton, strips.rows, map(strips.read, range(len(strips.rows))), threads)
        strips.segments.report([skeleton.frame.lines(rows) for rows in strips.rows], len(pixels))
        _log.warning("the JPEG inside cannot be had whole: the picture was made from its levels")
        return pixels
    return decode_jpeg(memoryview(jpeg), threads, max_pixels, partial)


class _Strips:
    def __init__(self, head: Packed, skeleton: Parsed, chunks: list[Chunk], partial: bool) -> None:
        self._frame, self._steps, self.rows = skeleton.frame, skeleton.steps, skeleton.frame.strips(head.segment_rows)
        self._decode, self.segments = _DECODERS[head.coder], Segments(chunks, len(self.rows), partial)

    def read(self, n: int) -> Blocks:
        def parse(payload: memoryview, is_cut: bool) -> Blocks:
            return self._decode(payload, self._frame, self._steps, self.rows[n], is_cut)

        return self.segments.levels(n, parse, lambda: empty_levels(self._frame, self.rows[n]))


def _attempts(
    data: memoryview, coder: int, threads: int, max_pixels: int, keeps_damage: bool
) -> Iterator[tuple[Packed, bytes]]:
    parsed = read_jpeg(data, max_pixels)
    rows = _segment_rows(parsed.frame)
    strips, parser = take_apart(parsed, parsed.frame.strips(rows))
    report_faults(parsed, [parser], keeps_damage, is_kept=True)
    code = functools.partial(_ENCODERS[coder], parsed.frame, parsed.steps)
    segments = segment_chunks(parallel_map(code, [levels for _, levels in strips], min(threads, len(strips))))
    for skeleton, scans in recipes(data, parsed, strips, parser, threads):
        head = Packed(len(data), zlib.crc32(data), rows, coder, skeleton, b"".join(map(_scan_bytes, scans)))
        yield head, write_chunks([head.chunk(), *segments])


def _segment_rows(frame: Frame) -> int:
    lines = max(_SEGMENT_PIXELS // (8 * frame.across * frame.mcu_columns), _FEWEST_LINES)
    most = min(lines // (8 * frame.down), MOST_SEGMENT_ROWS)
    return ceil_div(frame.mcu_rows, ceil_div(frame.mcu_rows, most))


def _comes_back(packed: bytes, data: memoryview, threads: int, max_pixels: int) -> bool:
    try:
        return unpack(memoryview(packed), threads, max_pixels) == bytes(data)
    except CodecError:
        return False


def _scan_bytes(recipe: ScanRecipe) -> bytes:
    fill, (longest, cuts), edits = recipe
    head = b"".join(map(varint, (fill, longest, len(cuts), len(edits))))
    changes = (varint(kept) + varint(removed) + varint(len(new)) + new for kept, removed, new in edits)
    return b"".join([head, np.diff(cuts, prepend=0).astype(">u4").tobytes(), *changes])


def _read_recipe(head: Packed, skeleton: Parsed) -> Recipe:
    fields, scans = Fields(head.scans, "the JPEG's recipe"), []
    for _ in skeleton.scans:
        fill, longest, cut_count, edit_count = (fields.varint() for _ in range(4))
        if fill > 0xFF or longest > Runs().longest:
            raise FormatError("the JPEG's recipe is damaged")
        cuts = np.frombuffer(fields.take(4 * cut_count), ">u4").cumsum(dtype=np.int64)
        edits = [Edit(fields.varint(), fields.varint(), bytes(fields.take(fields.varint()))) for _ in range(edit_count)]
        scans.append(ScanRecipe(fill, Runs(longest, cuts), edits))
    fields.finish()
    return Recipe(head.skeleton, scans)
