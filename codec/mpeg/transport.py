"""Reading transport streams (H.222.0 2.4.3): packets of 188 bytes, each with a PID and a continuity counter."""

import copy
import io
import struct
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from codec.errors import UnsupportedError
from codec.media.streams import Stream
from codec.mpeg.detection import PACKET, SPACINGS, SYNC, find_packets
from codec.mpeg.pes import PICTURES, SOUND, START, Elementary, Payload, guess, read_packet, scrambled
from codec.mpeg.programmes import PAT_PID, Programmes

OPENS = 0x4000
"""payload_unit_start_indicator, in the two bytes that end with the PID."""
HAS_PAYLOAD, HAS_ADAPTATION = 0x10, 0x20  # in the byte that ends with the counter

_IS_DAMAGED, _SCRAMBLING, _IS_DISCONTINUOUS = 0x8000, 0xC0, 0x80
_WINDOW = 1 << 15
_SURVEYED = 1 << 15, 1 << 18, 1 << 22  # how much of a file's start is searched for its tables, in turn
_MOST_HELD = 1 << 12  # packets of one PES packet; a longer one is passed on in parts


class Survey(NamedTuple):
    """What the start of a transport stream holds."""

    programmes: Programmes
    openings: dict[int, bytes]
    """The first payload of each PID, as far as one packet has it."""
    scrambled: set[int]


def survey(stream: Stream) -> Survey:
    """Look ahead until the first version of every table is known, and every stream of video or sound has been met."""
    for size in _SURVEYED:
        found, head = Survey(Programmes(), {}, set()), stream.peek(size)
        for word, flags, packet in _packets(Stream(io.BytesIO(head))):
            pid = word & 0x1FFF
            if flags & _SCRAMBLING:
                found.scrambled.add(pid)
            elif pid in found.programmes.table_pids and (payload := _payload_of(flags, packet)):
                found.programmes.feed(pid, payload, bool(word & OPENS), may_change=False)
            elif word & OPENS and pid not in found.openings:
                _meet(found, pid, _payload_of(flags, packet))
        expected = {each.id for each in found.programmes.streams() if each.kind in (PICTURES, SOUND)}
        if len(head) < size or (found.programmes.is_complete and expected <= found.openings.keys() | found.scrambled):
            break
    found.programmes.forget_packets()
    return found


def _meet(found: Survey, pid: int, payload: bytes) -> None:
    if len(payload) > 8 and payload.startswith(START):
        try:
            found.openings[pid] = read_packet(payload)[0]
        except UnsupportedError:
            found.scrambled.add(pid)
        else:
            found.programmes.guesses[pid] = guess(payload[3], found.openings[pid])


class _Assembly:
    """Joins the packets of one PID into PES packets, and watches their counters (2.4.3.3)."""

    def __init__(self, stream: Elementary) -> None:
        self.stream, self.parts = stream, list[bytes]()
        self.counter: int | None = None
        self.last_payload = b""
        self.is_counting = False  # some writers leave the counter at one value
        self.has_header = self.follows_loss = self.has_opened = False

    def flush(self) -> Iterator[Payload]:
        if self.parts:
            data, self.parts = b"".join(self.parts), []
            fields = read_packet(data) if self.has_header and data.startswith(START) else (data, None, None)
            yield Payload(self.stream, *fields, self.follows_loss)
            self.has_header = self.follows_loss = False


def read_transport(
    stream: Stream, programmes: Programmes, is_wanted: Callable[[Elementary], bool], partial: bool
) -> Iterator[Payload]:
    """The wanted streams' payloads, from the stream's position on. With `partial`, scrambled packets count as lost."""
    programmes, has_restarted = copy.deepcopy(programmes), False
    assemblies = {each.id: _Assembly(each) for each in programmes.streams() if is_wanted(each)}
    for word, flags, packet in _packets(stream):
        pid, counter = word & 0x1FFF, flags & 15
        if (assembly := assemblies.get(pid)) is None:
            if pid in programmes.table_pids and (payload := _payload_of(flags, packet)):
                has_restarted = counter == 0 if pid == PAT_PID else has_restarted
                if programmes.feed(pid, payload, bool(word & OPENS)):
                    yield from _follow(assemblies, filter(is_wanted, programmes.streams()))
            continue
        if flags & _SCRAMBLING:
            if assembly.stream.kind == PICTURES and not partial:
                raise scrambled()
            continue
        if flags & HAS_ADAPTATION and packet[4] and packet[5] & _IS_DISCONTINUOUS:
            assembly.counter = None
        if not (payload := _payload_of(flags, packet)):
            assembly.counter = counter if flags & HAS_PAYLOAD else assembly.counter
            continue
        last, assembly.counter, is_loss = assembly.counter, counter, False
        if last is not None and counter == (last + 1) & 15:
            assembly.is_counting = True
        elif counter == last and payload == assembly.last_payload:
            continue  # a packet may be sent twice
        elif last is not None:  # where two files were joined, all the counters start again
            is_join = word & OPENS and counter == 0 and (has_restarted or assembly.stream.kind == SOUND)
            is_loss = assembly.has_opened and not is_join and (assembly.is_counting or counter != last)
        if word & OPENS or is_loss or len(assembly.parts) > _MOST_HELD:
            yield from assembly.flush()
            assembly.has_header, assembly.follows_loss = bool(word & OPENS), is_loss
            assembly.has_opened = True
        if assembly.has_opened:
            assembly.parts.append(payload)
        assembly.last_payload = payload
    for assembly in assemblies.values():
        yield from assembly.flush()


def _follow(assemblies: dict[int, _Assembly], streams: Iterable[Elementary]) -> Iterator[Payload]:
    """After a change in the tables: finish the PIDs that have ended, and take up the new ones."""
    current = {each.id: each for each in streams}
    for pid in assemblies.keys() - current.keys():
        yield from assemblies.pop(pid).flush()
    for pid, each in current.items():
        assemblies.setdefault(pid, _Assembly(each)).stream = each


def _payload_of(flags: int, packet: bytes) -> bytes:
    return packet[5 + packet[4] if flags & HAS_ADAPTATION else 4 :] if flags & HAS_PAYLOAD else b""


def _packets(stream: Stream) -> Iterator[tuple[int, int, bytes]]:
    """The two fields after the sync byte, and the whole, of each packet that is not marked as damaged."""
    spacing = 0
    while len(window := stream.peek(_WINDOW)) > 5:
        if not spacing or window[0] != SYNC:
            start, spacing = find_packets(window) or (max(len(window) - 8 * SPACINGS[-1], PACKET), 0)
            stream.skip(min(start, len(window)))
            continue
        syncs = window[: max(len(window) // spacing, 1) * spacing : spacing]
        length = (len(syncs) - len(syncs.lstrip(bytes([SYNC])))) * spacing
        stream.skip(min(length, len(window)))
        headers = struct.iter_unpack(f">xHB{spacing - 4}x", window[:length].ljust(length, b"\0"))
        for at, (word, flags) in zip(range(0, length, spacing), headers, strict=True):
            if not word & _IS_DAMAGED:
                yield word, flags, window[at : at + PACKET]
