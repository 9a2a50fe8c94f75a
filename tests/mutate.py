"""Damages files at random and reads them, with bounds checks on. CI runs a few cases; `tools/release mutate`, many."""

import faulthandler
import functools
import logging
import os
import pickle
import subprocess
import sys
import tempfile
import zlib
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from PIL import Image

import codec
from codec import picture_files, video
from codec.banks.store import FOLDER
from codec.jpeg.applications import without_metadata
from codec.lot import metadata
from codec.lot.container import Fields, deflated, read_chunks, write_chunks
from codec.lot.repack.header import PACKED, Packed
from codec.lot.still.header import Header
from codec.media.metadata import exif_with_only
from codec.mpeg.programmes import crc_of
from tests.lot.exact.mutations import exact_cases

ROOT = Path(__file__).parents[1]
SMALL = {"threads": 1, "max_pixels": 1 << 20}
LETTERS = "".join(map(chr, range(ord("A"), ord("z") + 1)))
HANG_SECONDS = 240  # a case may have to compile


def damaged(data, rng):
    data = bytearray(data or b"\0")
    for _ in range(rng.integers(1, 4)):
        place, kind = rng.integers(len(data)), rng.integers(17)
        if kind < 10:
            data[place] = data[place] ^ 1 << rng.integers(8) if kind < 6 else rng.integers(256)
        elif kind < 12 and len(data) > 8:
            del data[place : place + rng.integers(1, 5)]
        elif kind < 15:
            data[place:place] = rng.choice([0, 255]).astype(np.uint8).tobytes() * rng.integers(1, 9)
        elif kind == 15:
            data[place:place] = data[rng.integers(len(data)) :][: rng.integers(200)]
        else:
            del data[place + 1 :]
    return bytes(data)


def damaged_lot(data, rng):
    """Mostly with its checksums repaired, and inside what is deflated, so that the damage reaches the decoder."""
    if rng.random() < 0.1:
        return damaged(data, rng)
    chunks = list(read_chunks(memoryview(data), LETTERS))
    n = rng.integers(len(chunks))
    kind, payload = chunks[n]
    if rng.random() < 0.2 or kind not in PACKED + "A" + metadata.KINDS:
        payload = damaged(payload, rng)
    elif kind == PACKED:
        head, field = Packed.read(iter(chunks)), rng.choice(["skeleton", "scans"])
        payload = head._replace(**{field: damaged(getattr(head, field), rng)}).chunk()[1]
    elif kind == "A" and Header.read(iter(chunks)).has_deflated_alpha:
        payload = zlib.compress(damaged(zlib.decompress(payload, -zlib.MAX_WBITS), rng), wbits=-zlib.MAX_WBITS)
    elif kind == "A":
        payload = damaged(payload, rng)
    else:
        payload = deflated(damaged(Fields(payload, "").inflated(1 << 20), rng))
    return write_chunks([*chunks[:n], (kind, payload), *chunks[n + 1 :]])


def read_whole(data):
    picture_files.read_ours(data, **SMALL)


def read_partly(data):
    picture_files.read_ours(data, partial=True, **SMALL)


def read_view(data):
    codec.decode(data, reduce=2, region=(9, 9, 20, 14), partial=True, **SMALL)


def read_headers(data):
    codec.info(data)
    if data.startswith(b"\xff\xd8"):
        without_metadata(memoryview(data))


def repack(data):
    assert codec.unpack_jpeg(codec.pack_jpeg(data, **SMALL), **SMALL) == data


def read_bank(data):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "bank.json").write_bytes(data)
        assert np.isfinite(codec.banks.load(Path(folder, "bank.json")).filters).all()


def read_clip(data):
    list(video.read(data, **SMALL))


def read_clip_partly(data):
    list(video.read(data, partial=True, **SMALL))


def read_clip_late(data):
    list(video.read(data, partial=True, start=1.5, **SMALL))


def damaged_tables(data, rng):
    """A transport stream whose first PAT or PMT is damaged under a repaired checksum."""
    at = next(
        at + 5 for at in range(188 * rng.integers(2), len(data), 188) if data[at + 1 : at + 3] in (b"@\0", b"P\0")
    )
    end = at + data[at + 2] - 1
    section = data[at : at + 3] + damaged(data[at + 3 : end], rng)[: end - at - 3].ljust(end - at - 3, b"\0")
    return data[:at] + section + crc_of(section) + data[end + 4 :]


CLIP_READERS = read_clip, read_clip_partly, video.info


def _photo():
    image = Image.open(ROOT / "testimages" / "astronaut.png").crop((100, 320, 253, 357))
    image.info = {"icc_profile": bytes(range(99)), "exif": exif_with_only(6), "xmp": b'<x tiff:Orientation="6"/>'}
    return image


def jpeg_cases():
    from tests.jpeg import plain
    from tests.jpeg.test_odd_files import WRITTEN
    from tests.support import libjpeg_encode

    photo = np.asarray(_photo())
    planes = np.dstack([photo, photo[::-1, :, 0]])[:, :50]
    files = [plain.write(planes[:, :, : len(sampling)], sampling, **odd) for sampling, odd in WRITTEN.values()]
    files.append(plain.write(planes[:, :, :1], [(1, 1)], dnl=True))
    files += [libjpeg_encode(photo, progressive=True, quality=q, restart_marker_blocks=q // 9) for q in range(5, 95, 9)]
    options = {"subsampling": "4:2:0"}, {"subsampling": "4:2:2", "restart": 3}, {"progressive": True}
    files += [codec.encode(_photo(), format="jpeg", quality=30, **option) for option in options]
    cases = [
        (damaged, data, read) for data in files for read in (read_whole, read_partly, read_view, read_headers, repack)
    ]
    packed = [codec.pack_jpeg(data, preset=preset) for data in files for preset in ("balanced", "best")]
    packed.append((ROOT / "tests/frozen/files/jpeg-balanced-baseline.lot").read_bytes())
    return cases + [(damaged_lot, data, read) for data in packed for read in (read_whole, read_partly)]


def lot_cases():
    photo, noise = np.asarray(_photo()), np.random.default_rng(0).integers(0, 256, (37, 153), np.uint8)
    options = {"quality": 5}, {"quality": 90}, {"transform": FOLDER / "genlot-full-8-3.json"}
    files = [codec.encode(_photo(), preset="fast", **option) for option in options]
    files += [
        codec.encode(np.dstack([photo, alpha]), preset="fast")
        for alpha in (noise, (photo[..., 0] > 99) * np.uint8(255))
    ]
    files.append(codec.encode(photo, preset="fast", transform=FOLDER / "axial-4x4-2.json"))  # a compact bank
    files += [(ROOT / "tests/frozen/files/still-best-colour.lot").read_bytes(), codec.encode(photo, quality=50)]
    files += [codec.encode(photo), codec.encode(photo, preset="best", transform="genlot-8-2")]
    files.append(codec.encode(photo, preset="best", transform="genlot-8-2", quality=50))
    cases = [(damaged_lot, data, read) for data in files for read in (read_whole, read_partly, read_view, read_headers)]
    return cases + [(damaged, (FOLDER / f"{name}.json").read_bytes(), read_bank) for name in ("vm1-6", "lht-2")]


def mpeg_cases():
    """With Y4M and the types that PyAV reads, which have no kernel to compile."""
    from tests.clips import moving, muxed, recording, written
    from tests.mpeg import plain

    frames = list(moving(40, 24, 7))
    files = [written(frames, format, key_interval=4) for format in ("m1v", "m2v", "mpg")]
    files += [plain.write(seed, is_422=seed % 2) for seed in range(4)]
    files += [muxed(frames, muxer) for muxer in ("mpeg", "mpegts")]
    files += [written(moving(3, 3, 3), "y4m"), b"YUV4MPEG2 W2 H2 Im C420p10\n" + (b"FRAME Itii\n" + bytes(12)) * 3]
    small = {"seconds": 0.2, "size": (32, 32), "sample_rate": 32000}
    transports = [recording("mpegts", "mpeg2video", sound, **small) for sound in ("aac", "ac3", "eac3")]
    files += [*transports, recording("vob", "mpeg2video", "ac3", **small), recording("mpegts", **small)]
    files += [recording(**small), recording("matroska", "mpeg2video", **small)]
    files.append(recording("mjpeg", "mjpeg", None, pixels="yuvj420p", **small))
    long = [written(moving(16, 16, 60), format, key_interval=5) for format in ("m2v", "mpg", "ts")]
    return [
        *((damaged, data, read) for data in files for read in CLIP_READERS),
        *((damaged_tables, data, read) for data in transports for read in CLIP_READERS),
        *((damaged, data, read_clip_late) for data in long),
    ]


def lapped_video_cases():
    from tests.clips import moving, recording, written

    files = [
        written(moving(40, 24, 7, subsampling=subsampling), preset=preset, quality=quality, key_interval=5)
        for subsampling, quality in (("4:2:0", 30), ("4:2:2", 90), ("4:4:4", 60), ("grey", 75))
        for preset in ("fast", "balanced")
    ]
    with_sound = written(video.read(recording(size=(16, 16), sample_rate=8000)), preset="fast", key_interval=16)
    files.append(written(moving(72, 24, 5), preset="best", quality=50))
    files += [(ROOT / f"tests/frozen/files/video-balanced-{name}.lot").read_bytes() for name in ("420", "trees-wild")]
    cases = [(damaged_lot, data, read) for data in [*files, with_sound] for read in CLIP_READERS]
    return [*cases, (damaged_lot, with_sound, read_clip_late), (damaged, with_sound, read_clip_late)]


def picture_cases():
    from tests.media import test_damaged

    return test_damaged.picture_cases()


FAMILIES = {
    "other pictures": picture_cases,
    "jpeg": jpeg_cases,
    "lot": lot_cases,
    "exact": exact_cases,
    "mpeg and y4m": mpeg_cases,
    "lapped video": lapped_video_cases,
}
"""Each gives a list of (how to damage, a sound file, how to read it), and runs in a process of its own."""


def run(cases, seed=0):
    """For each family, how many of its share of the cases were read, and how many refused."""
    with tempfile.TemporaryDirectory() as cache, ThreadPoolExecutor(os.cpu_count()) as pool:
        # Optimising takes most of the time of a short run, and no check depends on it.
        checked = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": cache, "NUMBA_OPT": "1" if cases < 50_000 else "3"}
        command = [sys.executable, "-c", "from tests.mutate import work; work()"]
        start = functools.partial(subprocess.run, command, cwd=ROOT, env=os.environ | checked, stdout=subprocess.PIPE)
        jobs = {name: (make(), -(-cases // len(FAMILIES)), seed) for name, make in FAMILIES.items()}
        runs = {name: pool.submit(start, input=pickle.dumps(job), check=True) for name, job in jobs.items()}
        return {name: pickle.loads(done.result().stdout) for name, done in runs.items()}


def work():
    logging.disable()
    faulthandler.enable()
    cases, count, seed = pickle.load(sys.stdin.buffer)
    outcomes = Counter()
    for n in range(count):
        damage, data, read = cases[n % len(cases)]
        data = damage(data, np.random.default_rng([seed, n]))
        faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
        try:
            read(data)
            outcomes["read"] += 1
        except Exception as error:
            if not isinstance(error, codec.CodecError) or "\n" in str(error):
                error.add_note(f"in {read.__name__}, of the file {data.hex()}")
                raise
            outcomes["refused"] += 1
    pickle.dump(outcomes, sys.stdout.buffer)
