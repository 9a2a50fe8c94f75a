"""A video `.lot` file to frames. Each picture is a task that waits for its references."""

import logging
from collections.abc import Iterable, Iterator

import numpy as np

from codec.errors import FormatError, OptionError
from codec.lot.video.macroblocks.decoder import MacroblockDecoder
from codec.lot.video.reconstruction import Picture
from codec.lot.video.syntax import CodedRun, VideoHeader, coded_runs, skip_groups, sound_tracks
from codec.lot.video.trees.decoder import TreeDecoder
from codec.media.frames import Frame, check_frame_size
from codec.media.streams import Stream
from codec.media.timeline import VIDEO, Demultiplexed, Packet, Shown, Stamp, first_slot, slots
from codec.motion.plan import run_links
from codec.motion.search import PHASES
from codec.runtime.tasks import Crew, ahead
from codec.transform.dct import LEVEL_SHIFT

_MOST_AHEAD = 24

_log = logging.getLogger("codec")


_Decoder = MacroblockDecoder | TreeDecoder


def decode_lapped(
    stream: Stream, threads: int, partial: bool, max_pixels: int | None, start: float = 0
) -> Iterator[Frame]:
    """The frames from `start` seconds on. With `partial`, the last good frame stands in for each that is lost."""
    header = VideoHeader.read(stream)
    format, rate, tracks = header.format, header.format.frame_rate, sound_tracks(stream, partial)
    check_frame_size(format.width, format.height, max_pixels)
    try:
        decoder = TreeDecoder(header) if header.has_trees else MacroblockDecoder(header)
    except OptionError as error:
        raise FormatError(str(error)) from None
    first, period = first_slot(start, rate), float(1 / rate)
    skipped, expected = skip_groups(stream, first - bool(tracks)) if first and stream.can_seek else (0, None)
    packets = Demultiplexed(_packets(coded_runs(stream, format, partial, len(tracks), expected), period), tracks)
    crew, planes, count, lost = Crew(threads), None, 0, 0
    pictures = _pictures((packet.data for packet in packets.video()), decoder, crew, first - skipped)
    shown = (Shown(each, n * period, period, Stamp(0, each[0] * period)) for n, each in enumerate(pictures, skipped))
    most_ahead = decoder.layout.fitting(min(12 * (threads - 1), _MOST_AHEAD), PHASES)
    for (number, picture), _, sound in ahead(slots(shown, rate, first, 0, packets if tracks else None), most_ahead):
        try:
            if picture is None:
                raise FormatError("its chunk is damaged")
            crew.result(picture.ready)
            planes = decoder.layout.views(picture.samples, format.shapes, is_writable=False)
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
    runs: Iterable[CodedRun], decoder: _Decoder, crew: Crew, unwanted: int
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
            _, anchor = next(_start_run(earlier, anchor, decoder, crew, only_anchor=True))
        passed, unwanted = [], 0
        for number, anchor in _start_run(run, anchor, decoder, crew):  # noqa: B020 - the last is the anchor
            yield number, anchor


def _start_run(
    run: CodedRun, before: Picture | None, decoder: _Decoder, crew: Crew, only_anchor: bool = False
) -> Iterator[tuple[int, Picture | None]]:
    """Each picture is started only when the next frame needs it, and let go once it is shown, to bound the memory."""
    last = run.first + run.length - 1
    links = run_links(run.first - 1, last, run.is_key, is_nested=True) if run.fields else []
    try:
        starters = decoder.starters(run.fields, links) if run.fields and (run.is_key or before) else []
        if run.fields and starters:
            run.fields.finish()
    except FormatError:
        starters = []
    due = last if only_anchor else run.first
    if not starters:
        yield from ((number, None) for number in range(due, last + 1))
        return
    pictures = {run.first - 1: before} if before else {}
    used = {last, *(reference for _, references in links for reference in references)}
    for (number, numbers), start in zip(links, starters, strict=True):
        samples = decoder.empty_picture(number in used)
        pictures[number] = Picture(samples, start(crew, [pictures[reference] for reference in numbers], samples))
        while due in pictures:
            pictures.pop(due - 1, None)
            yield due, pictures[due]
            due += 1
