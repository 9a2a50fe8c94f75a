"""A video `.lot` file to frames. A picture's entropy decoding waits for nothing; the rest waits for its references."""

import functools
import logging
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from codec.entropy import counted
from codec.errors import FormatError, OptionError
from codec.levels import huffman, modelled
from codec.levels.huffman_tables import read_tables
from codec.levels.modelled import HALF_STEP
from codec.lot.container import Fields
from codec.lot.video.reconstruction import Picture, Reconstructor, with_dc
from codec.lot.video.residual import Residual
from codec.lot.video.side import code_side
from codec.lot.video.syntax import CodedRun, VideoHeader, coded_runs, step_of
from codec.media.frames import Frame, check_frame_size
from codec.media.streams import Stream
from codec.motion.plan import run_links
from codec.runtime.memory import Array
from codec.runtime.tasks import Crew, Task, ahead
from codec.transform.blocks import Blocks
from codec.transform.dct import LEVEL_SHIFT

_MOST_AHEAD = 24

_log = logging.getLogger("codec")


class _Parsed(NamedTuple):
    step: float
    modes: Array | None
    levels: list[Blocks | None]


def decode_lapped(stream: Stream, threads: int, partial: bool, max_pixels: int | None) -> Iterator[Frame]:
    """With `partial`, the last good frame stands in for each that is lost."""
    header = VideoHeader.read(stream)
    check_frame_size(header.format.width, header.format.height, max_pixels)
    try:
        reconstructor = Reconstructor(header)
    except OptionError as error:
        raise FormatError(str(error)) from None
    crew, frame, count, lost = Crew(threads), None, 0, 0
    started = _start(coded_runs(stream, header.format, partial), reconstructor, crew)
    for number, picture in ahead(started, min(12 * (threads - 1), _MOST_AHEAD)):
        try:
            if picture is None:
                raise FormatError("its chunk is damaged")
            crew.result(picture.ready)
            frame = reconstructor.layout.frame(picture.samples, header.format)
        except FormatError as error:
            if not partial:
                raise FormatError(f"frame {number + 1}: {error}; use --partial to conceal it") from None
            frame = frame or reconstructor.layout.frame(
                np.full(reconstructor.layout.size, LEVEL_SHIFT, np.uint8), header.format
            )
            lost += 1
        count += 1
        yield frame
    if lost == count:
        raise FormatError("the file holds no whole frame")
    if lost:
        _log.warning("concealed %d of %d frames", lost, count)


def _start(runs: Iterable[CodedRun], reconstructor: Reconstructor, crew: Crew) -> Iterator[tuple[int, Picture | None]]:
    """Set each run's pictures going, and give them in the order of display."""
    pictures: dict[int, Picture] = {}
    for run in runs:
        numbers = range(run.first, run.first + run.length)
        pictures = {number: kept for number, kept in pictures.items() if number == run.first - 1}
        if run.fields and (run.is_key or pictures):
            try:
                _start_run(run, run.fields, reconstructor, crew, pictures)
            except FormatError:
                pictures = {}
        yield from ((number, pictures.get(number)) for number in numbers)


def _start_run(
    run: CodedRun, fields: Fields, reconstructor: Reconstructor, crew: Crew, pictures: dict[int, Picture]
) -> None:
    tables = _sized(fields) if reconstructor.is_fast else None
    lookup = read_tables(tables, huffman.TABLES).lookup(huffman.EXTRA_BITS) if tables else None
    links = run_links(run.first - 1, run.first + run.length - 1, run.is_key, is_nested=True)
    used = {links[0][0], *(reference for _, references in links for reference in references)}
    for number, numbers in links:
        step, side = step_of(fields.byte()), _sized(fields) if numbers else None
        segments = [[_sized(fields) for _ in residual.segments] for residual in reconstructor.residuals]
        parsing = crew.add(functools.partial(_parse, reconstructor, step, side, len(numbers) == 2, segments, lookup))
        references, samples = (
            [pictures[reference] for reference in numbers],
            reconstructor.empty_picture(number in used),
        )
        work = functools.partial(_rebuild, reconstructor, parsing, [kept.samples for kept in references], samples)
        pictures[number] = Picture(samples, crew.add(work, [parsing, *(kept.ready for kept in references)]))
    fields.finish()


def _rebuild(reconstructor: Reconstructor, parsing: Task[_Parsed], references: list[Array], samples: Array) -> None:
    step, modes, levels = parsing.result
    reconstructor.predict(samples, references, modes)
    reconstructor.correct(samples, levels, step)


def _parse(
    reconstructor: Reconstructor,
    step: float,
    side: memoryview | None,
    has_two: bool,
    segments: list[list[memoryview]],
    lookup: Array | None,
) -> _Parsed:
    residuals = list(zip(reconstructor.residuals, segments, strict=True))
    if side is None:
        return _Parsed(step, None, [_levels(reconstructor, *residual, step, True, lookup) for residual in residuals])
    modes = reconstructor.empty_modes()
    dcs = [
        np.empty((residual.planes * residual.rows, residual.columns), np.float32)
        for residual in reconstructor.residuals
    ]
    if not counted.read(code_side, side, modes, has_two, dcs[0], dcs[1] if len(dcs) > 1 else dcs[0][:0], 0.0):
        raise FormatError("its vectors are damaged")
    levels = [
        with_dc(_levels(reconstructor, residual, payloads, step, False, lookup), dc, reconstructor.dc_units(step))
        if any(payloads) or dc.any()
        else None
        for (residual, payloads), dc in zip(residuals, dcs, strict=True)
    ]
    return _Parsed(step, modes, levels)


def _levels(
    reconstructor: Reconstructor,
    residual: Residual,
    payloads: list[memoryview],
    step: float,
    is_key: bool,
    lookup: Array | None,
) -> Blocks:
    size, scale = reconstructor.basis.size, reconstructor.unit(step) / (HALF_STEP * step)

    def segment(payload: memoryview, rows: int) -> Blocks:
        if not reconstructor.is_fast:
            return modelled.decode(payload, size, scale, reconstructor.model(is_key), 1, rows, residual.columns)
        if lookup is None:
            raise FormatError("its Huffman tables are missing")
        return huffman.parse(payload, lookup, reconstructor.basis.scan, 1, rows, residual.columns)

    if len(payloads) == 1 and payloads[0]:
        return segment(payloads[0], residual.planes * residual.rows)
    levels = residual.empty_levels(size)
    for payload, rows in zip(payloads, residual.segments, strict=True):
        levels.data[:, rows] = segment(payload, rows.stop - rows.start).data if payload else 0
    return levels


def _sized(fields: Fields) -> memoryview:
    return fields.take(fields.varint())
