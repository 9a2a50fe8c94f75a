"""Which coded frame fills each slot of a clip, from a chosen start on. Nothing is decoded, so this needs no numba."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from codec.media.frames import Format, note_change
from codec.media.timeline import Demultiplexed, Shown, Slot, first_slot, previewed, slots
from codec.mpeg.detection import ELEMENTARY
from codec.mpeg.display import CodedFrame, format_of, in_display_order, timed
from codec.mpeg.seeking import place_by_counting, place_by_stamps
from codec.mpeg.systems import Multiplex
from codec.mpeg.units import paired, pictures_of

_PREVIEW, _INTERLACED_PREVIEW = 20, 120  # the frames that decide the clip's rate and field order
_FIRST_MARGIN = 0.75  # seconds before the start in which a key picture is first looked for

_Frames = Iterator[Shown[CodedFrame]]


class Schedule(NamedTuple):
    format: Format
    is_mpeg2: bool
    slots: Iterator[Slot[CodedFrame]]


def schedule(packets: Demultiplexed, partial: bool, start: float = 0, source: Multiplex | None = None) -> Schedule:
    """Give the packets' `source` if it is an MPEG file. If that can seek, reading jumps to `start` seconds."""
    ordered = in_display_order(paired(pictures_of(packets.video(), partial)))
    frames = _decodable(timed(ordered, allows_pauses=source is not None))
    head, frames = previewed(frames, _PREVIEW, _size)
    sequence = head[0].item.fields[0].sequence
    if not sequence.is_progressive:
        head, frames = previewed(frames, _INTERLACED_PREVIEW, _size)
    format = format_of([each.item for each in head])
    first = first_slot(start, format.frame_rate)
    target = head[0].time + float(first / format.frame_rate)
    if source and source.stream.can_seek and target > head[-1].time:
        packets, frames = _jump(source, head, target, partial) or (packets, frames)
    is_bare = source is not None and source.container == ELEMENTARY
    filled = slots(frames, format.frame_rate, first, head[0].time, None if is_bare else packets)
    return Schedule(format, sequence.is_mpeg2, _noting_changes(filled, sequence.format))


def _jump(
    source: Multiplex, head: list[Shown[CodedFrame]], target: float, partial: bool
) -> tuple[Demultiplexed, _Frames] | None:
    """Read on from a place before the last key picture before `target`. With none, the stream stays as it was."""
    sequence, offset = head[0].item.fields[0].sequence, head[0].stamp.seconds - head[0].time
    is_bare, position, margin = source.container == ELEMENTARY, source.stream.position, _FIRST_MARGIN
    is_steady = all(abs(each.stamp.seconds - each.time - offset) < 1e-3 and not each.stamp.epoch for each in head)
    while is_steady and (time := target - margin) > head[0].time:
        place = place_by_counting(source.stream, sequence, time) if is_bare else place_by_stamps(source, offset + time)
        if not place:
            break
        source.stream.seek(place.position)
        packets = source.packets()
        ordered = in_display_order(paired(pictures_of(packets.video(), partial, sequence)), is_resumed=True)
        frames = timed(ordered, True, place.time) if is_bare else timed(ordered, True, offset=offset)
        for frame in frames:
            if frame.time > target + 1e-3:
                break
            if frame.item.references is not None:
                return packets, _decodable(itertools.chain([frame], frames))
        margin *= 4
    source.stream.seek(position)
    return None


def _decodable(frames: Iterable[Shown[CodedFrame]]) -> _Frames:
    return (frame for frame in frames if frame.item.references is not None)


def _size(frame: Shown[CodedFrame]) -> int:
    return sum(len(picture.data) for picture in frame.item.fields)


def _noting_changes(filled: Iterable[Slot[CodedFrame]], first: Format) -> Iterator[Slot[CodedFrame]]:
    """A clip has one format, so say where the stream's changes."""
    last = first
    for slot in filled:
        if (format := slot.item.fields[0].sequence.format) is not last:
            note_change(slot.number, first, last, format)
            last = format
        yield slot
