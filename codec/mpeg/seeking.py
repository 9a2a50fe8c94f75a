"""Finding the place of a time in an MPEG file, without reading its pictures."""

import itertools
import statistics
from typing import NamedTuple

from codec.media.streams import Stream
from codec.mpeg import headers
from codec.mpeg.headers import Sequence
from codec.mpeg.systems import Multiplex

_PROBES = 8
_SPARSEST = 20  # a stretch with this many times fewer bytes a second than is usual must hold a jump in the stamps
_CLOSE_ENOUGH = 0.25  # seconds
_WINDOW = 1 << 20
_OVERLAP = 8  # a start code, and the bytes of its header that are read here


class Place(NamedTuple):
    position: int
    time: float
    """In seconds. For a bare stream, those of all the pictures before it; else a DTS."""


def place_by_stamps(multiplex: Multiplex, time: float) -> Place | None:
    """Bisect a program or transport stream for a DTS just before `time`. None if its stamps do not rise steadily."""

    def probe(position: int) -> Place:
        multiplex.stream.seek(position)
        found = multiplex.next_time()
        return Place(position, float("inf") if found is None else found)

    size = multiplex.stream.size
    positions = [size * n // _PROBES for n in range(_PROBES)] + [size - size // (8 * _PROBES)]
    places = list(map(probe, positions))
    steps = [after.time - before.time for before, after in itertools.pairwise(places) if after.time < float("inf")]
    if not steps or min(steps) < 0 or max(steps) > _SPARSEST * statistics.median(steps) or places[0].time > time:
        return None
    low = [place for place in places if place.time <= time][-1]
    high = next((place for place in places if place.time > time), Place(size, float("inf")))
    while time - low.time > _CLOSE_ENOUGH and high.position - low.position > 1024:
        middle = probe((low.position + high.position) // 2)
        if not low.time <= middle.time <= high.time:
            return None
        low, high = (middle, high) if middle.time <= time else (low, middle)
    return low


def place_by_counting(stream: Stream, sequence: Sequence, time: float) -> Place | None:
    """A bare stream has no stamps: add up its pictures' durations, up to the last sequence header before `time`.

    In a stream that has only one of those, each group's header will do.
    """
    import numpy as np

    field = float(1 / sequence.format.frame_rate) / 2
    place, fields, sequences, rate_code = None, 0, 0, None
    stream.seek(0)
    while len(window := stream.peek(_WINDOW)) > _OVERLAP and fields * field <= time:
        data = np.frombuffer(window, np.uint8)
        starts = np.flatnonzero(data[2 : 2 - _OVERLAP] == 1)
        starts = starts[(data[starts] == 0) & (data[starts + 1] == 0)]
        codes = data[starts + 3]
        counts = sequences + np.cumsum(codes == headers.SEQUENCE)
        if sequence.is_mpeg2:  # picture_structure, top_field_first and repeat_first_field, as in `field_periods`
            is_picture = (codes == headers.EXTENSION) & (data[starts + 4] >> 4 == headers.CODING_EXTENSION)
            is_frame, top_first, repeats = (
                data[starts + 6] & 3 == headers.FRAME,
                data[starts + 7] >> 7,
                data[starts + 7] >> 1 & 1,
            )
            lengths = np.where(is_frame, 2 + repeats * (2 + 2 * top_first if sequence.is_progressive else 1), 1)
        else:
            is_picture, lengths = codes == headers.PICTURE, np.full(len(codes), 2)
        totals = fields + np.cumsum(lengths * (is_picture & (counts > 0)), dtype=np.int64)
        rate_codes = set((data[starts[codes == headers.SEQUENCE] + 7] & 15).tolist())
        rate_code = min(rate_codes, default=None) if rate_code is None else rate_code
        if rate_codes - {rate_code}:
            break
        is_entry = (codes == headers.SEQUENCE) | (codes == headers.GROUP) & (counts == 1)
        if len(entries := np.flatnonzero(is_entry & (totals * field <= time))):
            place = Place(stream.position + int(starts[entries[-1]]), int(totals[entries[-1]]) * field)
        if len(starts):
            fields, sequences = int(totals[-1]), int(counts[-1])
        stream.skip(len(window) - _OVERLAP)
    return place
