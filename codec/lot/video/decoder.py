"""A video `.lot` file to frames. A picture's entropy decoding waits for nothing; the rest waits for its references."""

import functools
import logging
from collections.abc import Callable, Iterable, Iterator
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
from codec.lot.video.syntax import CodedRun, VideoHeader, coded_runs, skip_groups, sound_tracks, step_of
from codec.media.frames import Frame, check_frame_size
from codec.media.streams import Stream
from codec.media.timeline import VIDEO, Demultiplexed, Packet, Shown, Stamp, first_slot, slots
from codec.motion.plan import Links, run_links
from codec.motion.search import PHASES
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


def decode_lapped(
    stream: Stream, threads: int, partial: bool, max_pixels: int | None, start: float = 0
) -> Iterator[Frame]:
    """The frames from `start` seconds on. With `partial`, the last good frame stands in for each that is lost."""
    header = VideoHeader.read(stream)
    format, rate, tracks = header.format, header.format.frame_rate, sound_tracks(stream, partial)
    check_frame_size(format.width, format.height, max_pixels)
    try:
        reconstructor = Reconstructor(header)
    except OptionError as error:
        raise FormatError(str(error)) from None
    first, period = first_slot(start, rate), float(1 / rate)
    skipped, expected = skip_groups(stream, first - bool(tracks)) if first and stream.can_seek else (0, None)
    packets = Demultiplexed(_packets(coded_runs(stream, format, partial, len(tracks), expected), period), tracks)
    crew, planes, count, lost = Crew(threads), None, 0, 0
    pictures = _pictures((packet.data for packet in packets.video()), reconstructor, crew, first - skipped)
    shown = (Shown(each, n * period, period, Stamp(0, each[0] * period)) for n, each in enumerate(pictures, skipped))
    most_ahead = reconstructor.layout.fitting(min(12 * (threads - 1), _MOST_AHEAD), PHASES)
    for (number, picture), _, sound in ahead(slots(shown, rate, first, 0, packets if tracks else None), most_ahead):
        try:
            if picture is None:
                raise FormatError("its chunk is damaged")
            crew.result(picture.ready)
            planes = reconstructor.layout.views(picture.samples, format.shapes, is_writable=False)
        except FormatError as error:
            if not partial:
                raise FormatError(f"frame {number + 1}: {error}; use --partial to conceal it") from None
            planes = planes or tuple(np.full(shape, LEVEL_SHIFT, np.uint8) for shape in format.shapes)
            lost += 1
        count += 1
        yield Frame(planes, format, sound)
    if lost == count:
        raise FormatError("the file holds no whole frame")
    if lost:
        _log.warning("concealed %d of %d frames", lost, count)


def _packets(runs: Iterable[CodedRun], period: float) -> Iterator[Packet]:
    for run in runs:
        yield from run.sound
        if run.length:
            yield Packet(VIDEO, run, run.size, Stamp(0, run.first * period))


def _pictures(
    runs: Iterable[CodedRun], reconstructor: Reconstructor, crew: Crew, unwanted: int
) -> Iterator[tuple[int, Picture | None]]:
    """Each frame's number and its started picture, in the order of display; None for one that is lost.

    The first `unwanted` frames are None too, as far as they fill whole runs. Of those, only the anchors that the next
    run depends on are decoded.
    """
    anchor: Picture | None = None
    passed: list[CodedRun] = []
    for run in runs:
        passed = [] if run.is_key else passed
        if unwanted >= run.length:
            passed.append(run)
            unwanted -= run.length
            yield from ((number, None) for number in range(run.first, run.first + run.length))
            continue
        for earlier in passed:
            _, anchor = next(_start_run(earlier, anchor, reconstructor, crew, only_anchor=True))
        passed, unwanted = [], 0
        for number, anchor in _start_run(run, anchor, reconstructor, crew):  # noqa: B020 - the last is the anchor
            yield number, anchor


def _start_run(
    run: CodedRun, before: Picture | None, reconstructor: Reconstructor, crew: Crew, only_anchor: bool = False
) -> Iterator[tuple[int, Picture | None]]:
    """Each picture is started only when the next frame needs it, and let go once it is shown, to bound the memory."""
    last = run.first + run.length - 1
    links = run_links(run.first - 1, last, run.is_key, is_nested=True) if run.fields else []
    try:
        parsers = _parsers(run.fields, links, reconstructor) if run.fields and (run.is_key or before) else []
    except FormatError:
        parsers = []
    due = last if only_anchor else run.first
    if not parsers:
        yield from ((number, None) for number in range(due, last + 1))
        return
    pictures = {run.first - 1: before} if before else {}
    used = {last, *(reference for _, references in links for reference in references)}
    for (number, numbers), parse in zip(links, parsers, strict=True):
        parsing, references = crew.add(parse), [pictures[reference] for reference in numbers]
        samples = reconstructor.empty_picture(number in used)
        work = functools.partial(_rebuild, reconstructor, parsing, [kept.samples for kept in references], samples)
        pictures[number] = Picture(samples, crew.add(work, [parsing, *(kept.ready for kept in references)]))
        while due in pictures:
            pictures.pop(due - 1, None)
            yield due, pictures[due]
            due += 1


def _parsers(fields: Fields, links: Links, reconstructor: Reconstructor) -> list[Callable[[], _Parsed]]:
    """Cut a run's chunk into its pictures: for each, the call that entropy-decodes it."""
    tables = _sized(fields) if reconstructor.is_fast else None
    lookup = read_tables(tables, huffman.TABLES).lookup(huffman.EXTRA_BITS) if tables else None
    parsers: list[Callable[[], _Parsed]] = []
    for _, numbers in links:
        step, side = step_of(fields.byte()), _sized(fields) if numbers else None
        segments = [[_sized(fields) for _ in residual.segments] for residual in reconstructor.residuals]
        parsers.append(functools.partial(_parse, reconstructor, step, side, len(numbers) == 2, segments, lookup))
    fields.finish()
    return parsers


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
