"""The modes that the encoder tries for a macroblock. Each function appends to `modes`, and returns their new count."""

from codec.motion.layout import MACROBLOCK
from codec.motion.search import ERROR, X, Y
from codec.mpeg.field_search import search_fields
from codec.mpeg.headers import B_PICTURE, I_PICTURE, P_PICTURE, Coding
from codec.mpeg.modes import BOTTOM, BY_FIELDS, FIELD_DCT, FIELDS, MODE_SIZE, UNDECIDED, Job, f_code, uses
from codec.mpeg.tables import BACKWARD, BOTH, FORWARD, INTRA
from codec.runtime.kernel import inlined, routine
from codec.runtime.memory import Array

MOST_MODES = 32


@routine
def first_modes(job: Job, modes: Array, row: int, column: int, last: Array, step: int) -> int:
    """What the search found, what is cheap to say, and intra where the prediction is poor."""
    coding, ahead, behind = job.coding, job.found[0, row, column], job.found[1, row, column]
    found = ahead[X] >> 1, ahead[Y] >> 1, behind[X] >> 1, behind[Y] >> 1
    same, still, count = (last[1], last[2], last[3], last[4]), (0, 0, 0, 0), 0
    if coding.kind == P_PICTURE:
        for vectors in still, same, found:
            count = _add_frame_mode(modes, count, FORWARD, vectors)
    elif coding.kind == B_PICTURE:
        for kind in last[0] if last[0] != INTRA else BOTH, BOTH:
            count = _add_frame_mode(modes, count, kind, same)
        for kind in BOTH, FORWARD, BACKWARD:
            count = _add_frame_mode(modes, count, kind, found)
    if not coding.frames_only and coding.kind != I_PICTURE:
        count = _add_field_modes(job, modes, count, row, column, last)
    error = min(ahead[ERROR], behind[ERROR]) if coding.kind == B_PICTURE else ahead[ERROR]
    if coding.kind == I_PICTURE or count & 1 or error > step * MACROBLOCK**2 // 4:  # modes are tried in pairs
        count = _add_frame_mode(modes, count, INTRA, still)
    for n in range(count):
        modes[n, FIELD_DCT] = 0 if coding.frames_only else UNDECIDED
    if not coding.frames_only and coding.kind == I_PICTURE:
        _copy(modes, 0, 1)
        modes[0, FIELD_DCT], modes[1, FIELD_DCT], count = 0, 1, 2
    return count


@inlined
def nearby_modes(modes: Array, best: int, count: int, coding: Coding) -> int:
    """Those that differ from the best by half a sample in one component, or by the kind of DCT."""
    mode = modes[best]
    for n in range(1, FIELDS if mode[FIELDS] else 1 + BOTTOM):
        reach, unit = 8 << f_code(coding, n), 2 if mode[FIELDS] and n & 1 == 0 else 1
        for change in -unit, unit:
            if uses(mode[0], n) and -reach <= mode[n] + change < reach:
                _copy(modes, best, count)
                modes[count, n] += change
                count += 1
    if not coding.frames_only:
        _copy(modes, best, count)
        modes[count, FIELD_DCT] ^= 1
        count += 1
    return count


@inlined
def _add_frame_mode(modes: Array, count: int, kind: int, vectors: tuple[int, int, int, int]) -> int:
    """Unless it is there already."""
    modes[count, 0], modes[count, FIELDS] = kind, 0
    for n in range(1, 1 + BOTTOM):
        modes[count, n] = vectors[n - 1] * uses(kind, n)
    for other in range(count):
        differences = modes[other, FIELDS]
        for n in range(1 + BOTTOM):
            differences |= modes[other, n] ^ modes[count, n]
        if not differences:
            return count
    return count + 1


@routine
def _add_field_modes(job: Job, modes: Array, count: int, row: int, column: int, last: Array) -> int:
    mode, is_b = modes[count], job.coding.kind == B_PICTURE
    mode[0], mode[FIELDS] = BOTH if is_b else FORWARD, BY_FIELDS
    for direction in range(1 + is_b):
        search_fields(job, row, column, direction, last, mode)
    if not is_b:
        return count + 1
    for kind in FORWARD, BACKWARD:
        _copy(modes, count, count + kind)
        modes[count + kind, 0] = kind
    return count + 3


@inlined
def _copy(modes: Array, source: int, target: int) -> None:
    for n in range(MODE_SIZE):
        modes[target, n] = modes[source, n]
