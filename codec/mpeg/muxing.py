"""When each part of the video and the sound is sent, so that all is in the decoder's buffers in time (H.222.0 2.5.2).

The encoder has kept the video within a rate and a buffer (H.262 Annex C). So it is enough to send it at that rate, and
to start each picture no earlier before its decoding than the buffer takes to fill.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from codec.media.sound import SoundPacket, Track
from codec.media.timeline import VIDEO
from codec.mpeg import headers
from codec.mpeg.audio import MPEG_AUDIO
from codec.mpeg.encoder import AccessUnit
from codec.mpeg.pes import CLOCK, START, time_field
from codec.mpeg.profiles import usable_buffer

MOST_TRACKS = 8
EARLIEST_SOUND = -0.5
"""In seconds from the first frame. Earlier sound cannot be sent."""

_FIRST_DTS = 1.0  # in seconds; the clock starts at 0, and the buffers must fill first
_LONGEST_PAIRED = 900  # bytes; two longer frames of sound would strain its buffer
_SPARE_RATE = 2_000_000  # for each stream: what lets the sound and the headers through without delaying the video


class Contents(NamedTuple):
    sequence: headers.Sequence
    pictures: Iterable[AccessUnit]
    tracks: Sequence[Track]
    sound: Sequence[deque[SoundPacket]]
    """For each track, packets with times from the first frame. They are added while `pictures` is read."""

    @property
    def mux_rate(self) -> int:
        """In bits a second."""
        return int(1.1 * self.sequence.bit_rate) + _SPARE_RATE * (1 + len(self.tracks))

    def lead(self, slack: float) -> float:
        """How many seconds before its decoding a picture may start to be sent."""
        return usable_buffer(self.sequence) / self.sequence.bit_rate + slack


class Unit(NamedTuple):
    """A coded picture or a frame or two of sound, with its times in ticks."""

    track: int
    data: bytes
    pts: int
    dts: int

    @property
    def times(self) -> bytes:
        return time_field(2, self.pts) if self.pts == self.dts else time_field(3, self.pts) + time_field(1, self.dts)


def pes_packet(stream_id: int, unit: Unit | None, payload: bytes, extension: bytes = b"") -> bytes:
    """A packet in MPEG-2's form (2.4.3.6). Give the `unit` whose start it holds."""
    times = unit.times if unit else b""
    flags = {0: 0, 5: 0x80, 10: 0xC0}[len(times)] | bool(extension)
    return packet(
        stream_id, bytes([0x84 if unit else 0x80, flags, len(times + extension)]) + times + extension + payload
    )


def packet(code: int, body: bytes) -> bytes:
    """The length is 0 if it does not fit, which only the video of a transport stream may need."""
    return START + bytes([code]) + (len(body) if len(body) < 1 << 16 else 0).to_bytes(2) + body


def interleaved(
    contents: Contents, cut: Callable[[Unit], list[bytes]], slack: float
) -> Iterator[list[tuple[float, bytes]]]:
    """The pieces that `cut` makes of each unit, with the second at which each is sent. One list for each picture.

    Each unit is sent `slack` seconds earlier than an ideal multiplex would need.
    """
    rate, period = contents.sequence.bit_rate, 1 / contents.sequence.format.frame_rate
    lead, byte_time, first_pts = contents.lead(slack), 8 / contents.mux_rate, _FIRST_DTS + float(period)
    sent, clock, video_clock = list[tuple[float, bytes]](), 0.0, 0.0

    def send(time: float, piece: bytes) -> None:
        nonlocal clock
        sent.append((max(clock, time), piece))
        clock = sent[-1][0] + (len(piece) + 32) * byte_time  # with room for a pack's header

    def send_sound(until: float) -> None:
        while waiting := [queue for queue in contents.sound if queue]:
            queue = min(waiting, key=lambda queue: queue[0].time)
            if (time := first_pts + queue[0].time) - slack > until:
                break
            track, data = queue[0].track, _take_sound(queue, contents.tracks[queue[0].track])
            for piece in cut(Unit(track, data, round(time * CLOCK), round(time * CLOCK))):
                send(time - slack, piece)

    for count, (number, data) in enumerate(contents.pictures):
        dts, pts = (round(_FIRST_DTS * CLOCK + frames * period * CLOCK) for frames in (count, number + 1))
        pieces, video_clock = cut(Unit(VIDEO, data, pts, dts)), max(video_clock, dts / CLOCK - lead)
        length = sum(map(len, pieces))
        for piece in pieces:
            send_sound(video_clock)
            send(video_clock, piece)
            video_clock += 8 * len(data) / rate * len(piece) / length
        yield sent
        sent = []
    send_sound(math.inf)
    yield sent


def _take_sound(queue: deque[SoundPacket], track: Track) -> bytes:
    """MPEG audio goes two frames to a packet: that saves headers, and FFmpeg needs two to tell the layer."""
    first = queue.popleft()
    is_followed = queue and abs(first.time + first.duration - queue[0].time) < 1e-3
    is_pair = is_followed and track.codec in MPEG_AUDIO and len(first.data) < _LONGEST_PAIRED
    return first.data + queue.popleft().data if is_pair else first.data
