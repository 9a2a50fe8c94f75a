"""Decoding H.264 and the other codecs that are not ours, through PyAV, into frames at a constant rate."""

import collections
import itertools
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

from codec.errors import FormatError, UnsupportedError
from codec.media.frames import Frame, check_frame_size
from codec.media.salvage import report_damage
from codec.media.sound import Track
from codec.media.timeline import LONGEST_GAP, VIDEO, Demultiplexed, Packet, Shown, Stamp, first_slot, previewed, slots
from codec.mpeg.pes import CLOCK
from codec.mpeg.systems import Multiplex
from codec.video import pyav
from codec.video.containers import Container
from codec.video.importing import Importer
from codec.video.rates import constant_rate
from codec.video.settings import Reading

_PREVIEW = 120  # the packets whose stamps decide the rate
_EPOCH = 1 << 44  # in the ticks that pass through the decoder


class OtherVideo:
    """A video stream in a container, or in a transport or program stream that we take apart ourselves."""

    def __init__(self, source: Container | Multiplex, reading: Reading) -> None:
        self._source, self._reading = source, reading
        if isinstance(source, Container):
            self._av, self._context, stream = pyav.installed(), source.video.codec_context, source.video
            stated, aspect = [stream.guessed_rate, stream.average_rate], stream.sample_aspect_ratio
            check_frame_size(self._context.width, self._context.height, reading.max_pixels)
        else:
            self._av = pyav.needed_for(f"the video is {source.video.codec}, and reading it")
            if source.video.codec not in self._av.codecs_available:
                raise UnsupportedError(f"the video is {source.video.codec}, which this PyAV cannot decode")
            self._context, stated, aspect = self._av.CodecContext.create(source.video.codec, "r"), [], None
        self._context.options = {"max_pixels": pyav.pixel_option(reading.max_pixels)}
        self._context.thread_count = reading.thread_count
        self._context.thread_type = "AUTO"
        self._demultiplexed = source.packets()
        self._spans: dict[
            int, tuple[float, float, float]
        ] = {}  # by epoch: the first and last stamps, and the last duration
        self._packet_count = self._stamp_count = 0
        head, self._packets = previewed(self._coded(self._demultiplexed), _PREVIEW, lambda packet: packet.size)
        times = sorted(packet.stamp.seconds for packet in head if packet.stamp and not packet.stamp.epoch)
        if 2 * len(times) < len(head):  # a program stream may stamp only some of its pictures
            times = []
        times = times[: -8 if len(head) == _PREVIEW else None]  # reordering leaves holes among the last
        self.rate = constant_rate((b - a for a, b in itertools.pairwise(times)), stated)
        self._importer = Importer(self._context, aspect, reading)
        self._first, self._frames = self._peek(self._timed(self._decoded(self._packets)))
        coded_rate = self._context.framerate
        if coded_rate and not times and isinstance(source, Multiplex):
            self.rate = constant_rate([], [coded_rate])
        elif self._first.item.interlaced_frame and coded_rate and abs(self.rate / coded_rate - 2) < 0.02:
            self.rate = Fraction(coded_rate)  # each field has a packet of its own
        self.format = self._importer.begin(self._first.item, self.rate)

    @property
    def tracks(self) -> tuple[Track, ...]:
        return self._demultiplexed.tracks(self._first.stamp)

    def frames(self) -> Iterator[Frame]:
        first, frames, packets = first_slot(self._reading.seconds, self.rate), self._frames, self._demultiplexed
        source, target = self._source, float(first / self.rate)
        if isinstance(source, Container) and source.can_jump and target > 2:
            source.seek(self._first.stamp.seconds + target - 1)
            self._context.flush_buffers()
            packets = source.packets()
            frames = self._timed(self._decoded(self._coded(packets)), self._first.stamp)
        last = frame = None
        for theirs, number, sound in slots(frames, self.rate, first, 0, packets):
            if frame is None or theirs is not last:
                last, frame = theirs, self._importer.frame(theirs, number)
            yield Frame(frame.planes, frame.format, sound)

    def count(self) -> int:
        """How many frames `frames` would give, from the stamps of the packets."""
        for packet in self._packets:
            self._demultiplexed.drop_sound(packet.stamp or Stamp(0, math.inf))
        if 2 * self._stamp_count < self._packet_count:
            return self._packet_count
        seconds = sum(last - first + (duration or 1 / self.rate) for first, last, duration in self._spans.values())
        return max(round(seconds * self.rate), 1)

    def _peek(self, frames: Iterator[Shown[Any]]) -> tuple[Shown[Any], Iterator[Shown[Any]]]:
        head, frames = previewed(frames, 1, lambda _: 0)
        if not head:
            raise FormatError("the file holds no frame that can be decoded")
        return head[0], frames

    def _coded(self, packets: Demultiplexed) -> Iterator[Packet]:
        """PyAV's packets of one picture each. They are tallied for `count`."""
        for packet in packets.video() if isinstance(self._source, Container) else self._parsed(packets.video()):
            self._packet_count += 1
            if packet.stamp and not packet.data.is_discard:
                (epoch, time), self._stamp_count = packet.stamp, self._stamp_count + 1
                first, *last = self._spans.get(epoch, (time, time, 0.0))
                self._spans[epoch] = min(first, time), *max((time, packet.duration), (last[0], last[1]))
            yield packet

    def _parsed(self, pieces: Iterable[Packet]) -> Iterator[Packet]:
        """A piece's stamp is that of the first picture that starts in it."""
        stamps, fed, used = collections.deque[tuple[int, Stamp]](), 0, 0
        for piece in itertools.chain(pieces, [None]):
            if piece and piece.stamp:
                stamps.append((fed, piece.stamp))
            fed += piece.size if piece else 0
            with pyav.reporting("the video is damaged"):
                parsed = self._context.parse(piece and piece.data) if not piece or piece.size else []
            for packet in parsed:
                stamp = None
                while stamps and stamps[0][0] <= used + 1:  # a start code may have a zero before it
                    stamp = stamps.popleft()[1]
                used, packet.pts = used + packet.size, stamp and stamp.epoch * _EPOCH + round(stamp.seconds * CLOCK)
                yield Packet(VIDEO, packet, packet.size, stamp)

    def _decoded(self, packets: Iterable[Packet]) -> Iterator[tuple[Any, Stamp | None]]:
        count, has_said, in_turn = 0, False, collections.deque[int | None]()
        is_avi = isinstance(self._source, Container) and self._source.kind.demuxer == "avi"  # it has no display times
        for packet in itertools.chain((packet.data for packet in packets), [None]):
            if is_avi and packet is not None:
                in_turn.append(packet.dts)
            try:
                frames, cause = self._context.decode(packet), ""
            except self._av.FFmpegError as error:
                frames, cause = [], pyav.cause_of(error)
            is_damaged = (cause and count) or any(frame.is_corrupt for frame in frames)
            if (is_damaged or (cause and isinstance(self._source, Container))) and not has_said:
                report_damage(self._reading.partial, f"the video is damaged at frame {count + 1}", "it is concealed")
                has_said = True
            for frame in frames:
                count += 1
                yield frame, self._stamp(in_turn.popleft() if in_turn else frame.pts)

    def _stamp(self, ticks: int | None) -> Stamp | None:
        if ticks is None:
            return None
        if isinstance(self._source, Container):
            return Stamp(0, float(ticks * self._source.video.time_base))
        epoch = round(ticks / _EPOCH)
        return Stamp(epoch, (ticks - epoch * _EPOCH) / CLOCK)

    def _timed(self, frames: Iterable[tuple[Any, Stamp | None]], origin: Stamp | None = None) -> Iterator[Shown[Any]]:
        """Times follow the stamps. Where those are missing or jump, a frame follows the one before it."""
        last = origin and Shown(None, 0.0, 0.0, origin)
        for frame, stamp in frames:
            period = float(1 / self.rate)
            stamp = stamp or (last.stamp.later(period) if last else Stamp(0, 0.0))
            step = stamp.seconds - last.stamp.seconds if last and stamp.epoch == last.stamp.epoch else math.inf
            is_steady = 0 <= step <= LONGEST_GAP or (last and last.item is None)
            stated = float(frame.duration * frame.time_base) if frame.duration and frame.time_base else 0
            time = last.time + (step if is_steady else period) if last else 0.0
            last = Shown(frame, time, stated if 0 < stated <= LONGEST_GAP else period, stamp)
            yield last
