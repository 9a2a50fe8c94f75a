"""From a recording's packets and their times to frames at a constant rate, each with its sound.

A file's times are *stamps*. They may start anywhere, and start again where two recordings were joined; each stretch
between such jumps is an *epoch*. Frames that have been given times fill the *slots* of the constant rate.
"""

import heapq
import itertools
import logging
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any, Generic, NamedTuple, TypeVar

from codec.errors import CodecError, OptionError
from codec.media.sound import Sound, SoundPacket, Track

Item = TypeVar("Item")

VIDEO = -1
"""In place of the number of a sound track."""
LONGEST_GAP = 3600.0
"""In seconds. A longer pause between two frames is taken for a jump in the stamps, and is not filled."""

_INTERLEAVING = 2.0  # seconds by which a file's sound may lie behind its video
_MOST_BYTES_AHEAD = 32 << 20
_ROUNDING = 2e-6  # seconds; a packet that begins with the next frame, but for so little, goes with that
_HALF = 0.499  # a frame that is half a slot late keeps the earlier slot, whatever the rounding errors
_VARIABLE = "at frame %(frame)d the frame rate is variable, or frames are missing: "
_REPEATS = _VARIABLE + "some are repeated or dropped, for a constant %(rate)s a second"
_PAUSES = _VARIABLE + "frames are repeated only in an output that keeps the sound"

_log = logging.getLogger("codec")


class Stamp(NamedTuple):
    epoch: int
    seconds: float

    def later(self, seconds: float) -> "Stamp":
        return Stamp(self.epoch, self.seconds + seconds)


class Packet(NamedTuple):
    """A piece of the video, or a packet of sound, in the order of the file."""

    track: int
    data: Any
    size: int
    stamp: Stamp | None = None
    """When it is shown or heard. Sound always has one."""
    duration: float = 0.0
    follows_loss: bool = False


class Shown(NamedTuple, Generic[Item]):
    """A frame, decoded or not, in the order of display."""

    item: Item
    time: float
    """In seconds, on a line that has no jumps."""
    duration: float
    stamp: Stamp
    follows_pause: bool = False
    """Whether the frame before it is to be given only once, however long it lasts."""


class Slot(NamedTuple, Generic[Item]):
    item: Item
    number: int
    """From 0, at the clip's first frame."""
    sound: Sound | None


class Demultiplexed:
    """Hands out a file's video packets in order and its sound by time, reading ahead a little for the sound.

    `tracks` may still grow while the first packets are read: some containers do not list them.
    """

    def __init__(self, packets: Iterable[Packet], tracks: Sequence[Track] = ()) -> None:
        self._packets, self._tracks = iter(packets), tracks
        self._video: deque[Packet] = deque()
        self._sound: list[tuple[Stamp, int, Packet]] = []
        self._reached: dict[int, Stamp] = {}
        self._bytes_ahead, self._order = 0, itertools.count()
        self._failure: CodecError | None = None
        self._settled: tuple[Track, ...] | None = None

    def video(self) -> Iterator[Packet]:
        """An error that was met while reading ahead is raised in its turn."""
        while self._video or self._read():
            if self._video:
                packet = self._video.popleft()
                self._bytes_ahead -= packet.size
                yield packet
        if self._failure:
            raise self._failure

    def tracks(self, start: Stamp) -> tuple[Track, ...]:
        """Those that are known a little after `start`. Later calls give the same."""
        if self._settled is None:
            while self._may_read_for(start) and self._read():
                pass
            self._settled = tuple(self._tracks)
        return self._settled

    def sound(self, start: Stamp, seconds: float, earliest: float, span: int) -> Sound | None:
        """Take the packets that begin within `seconds` of `start`, less those that end before `earliest` from it."""
        if not (tracks := self.tracks(start)):
            return None
        end, reached, taken = start.later(seconds - _ROUNDING), self._reached, []
        while any(n not in reached or reached[n] < end for n in range(len(tracks))):
            if not (self._may_read_for(end) and self._read()):
                break
        while self._sound and self._sound[0][0] < end:
            stamp, _, packet = heapq.heappop(self._sound)
            time = stamp.seconds - start.seconds
            if stamp.epoch == start.epoch and time + packet.duration > earliest:
                taken.append(SoundPacket(packet.track, time, packet.duration, packet.data))
        return Sound(tracks, tuple(taken), span)

    def drop_sound(self, before: Stamp) -> None:
        while self._sound and self._sound[0][0] < before:
            heapq.heappop(self._sound)

    def _may_read_for(self, stamp: Stamp) -> bool:
        video = self._reached.get(VIDEO)
        return self._bytes_ahead < _MOST_BYTES_AHEAD and (not video or video < stamp.later(_INTERLEAVING))

    def _read(self) -> bool:
        try:
            packet = next(self._packets)
        except StopIteration:
            return False
        except CodecError as failure:
            self._failure = failure
            return False
        if packet.track == VIDEO:
            self._video.append(packet)
            self._bytes_ahead += packet.size
        elif self._settled is None or packet.track < len(self._settled):
            assert packet.stamp
            heapq.heappush(self._sound, (packet.stamp, next(self._order), packet))
        elif packet.track not in self._reached:
            _log.warning("a sound track that starts late in the file is skipped")
        if packet.stamp:
            self._reached[packet.track] = packet.stamp
        return True


def first_slot(start: float, rate: Fraction) -> int:
    """The number of the frame that is on the screen at `start` seconds. A thousandth of a second early counts."""
    return math.floor((start + 0.001) * rate) if start else 0


def slots(
    frames: Iterable[Shown[Item]],
    rate: Fraction,
    first: int = 0,
    origin: float = 0,
    packets: Demultiplexed | None = None,
) -> Iterator[Slot[Item]]:
    """Give each frame the slots from its own time to the next frame's, from slot `first` on. Slot 0 is at `origin`."""
    speed, number, said = float(rate), None, set[bool]()
    for window in windows(frames, 2):
        frame, following = window[0], window[1] if len(window) > 1 else None
        begin = int((frame.time - origin) * speed + _HALF) if number is None else number
        number = int(((following.time if following else frame.time + frame.duration) - origin) * speed + _HALF)
        number = max(number, begin + (not following))
        is_pause = following is not None and following.follows_pause and number > begin + 1
        if number != begin + 1 and number > first and is_pause not in said:
            said.add(is_pause)
            _log.warning(_PAUSES if is_pause else _REPEATS, {"frame": begin + 1, "rate": rate})
        if packets and number <= first:
            packets.drop_sound(frame.stamp.later(-_INTERLEAVING))
        span = max(number - max(begin, first), 1) if is_pause else 1
        for slot in range(max(begin, first), number, span):
            sound = None
            if packets:
                seconds = span / speed if following or slot < number - 1 else math.inf
                earliest = -math.inf if slot == 0 else 0 if slot == first else -_INTERLEAVING
                sound = packets.sound(frame.stamp.later(origin + slot / speed - frame.time), seconds, earliest, span)
            yield Slot(frame.item, slot, sound)
    if number is not None and number <= first:
        raise past_the_end(number, rate)


def past_the_end(frames: int, rate: Fraction) -> OptionError:
    return OptionError(f"the start lies past the end of the clip, which is {float(frames / rate):.3f} seconds long")


def windows(items: Iterable[Item], length: int) -> Iterator[deque[Item]]:
    """Each item, first in a window that also holds the next few. An error in making one is raised in its turn."""
    window, failure = deque[Item](), None
    try:
        for item in items:
            window.append(item)
            if len(window) == length:
                yield window
                window.popleft()
    except CodecError as error:
        failure = error
    while window:
        yield window
        window.popleft()
    if failure:
        raise failure


def previewed(items: Iterable[Item], count: int, size_of: Callable[[Item], int]) -> tuple[list[Item], Iterator[Item]]:
    """Up to `count` first items, bounded in bytes, and all the items. A later error is raised in its turn."""
    rest, head, size, failure = iter(items), deque[Item](), 0, None
    try:
        for item in itertools.islice(rest, count):
            head.append(item)
            if (size := size + size_of(item)) > _MOST_BYTES_AHEAD:
                break
    except CodecError as error:
        if not head:
            raise
        failure = error

    def again() -> Iterator[Item]:
        while head:
            yield head.popleft()
        if failure:
            raise failure
        yield from rest

    return list(head), again()
