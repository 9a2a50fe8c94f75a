"""What is recorded of a frozen file, a built-in bank and a model, in hashes.json. tools/release freeze adds to that."""

import dataclasses
import hashlib
import json
from pathlib import Path

import codec
from codec.banks.bank import structure_of
from codec.lot.ids import BANKS
from codec.models import load_arrays
from codec.picture_files import read_ours

FILES = Path(__file__).parent / "files"
HASHES = FILES.with_name("hashes.json")


def recorded():
    return json.loads(HASHES.read_text())


def digest(parts):
    """SHA-256 of bytes and arrays laid end to end. An array is in C order, and big-endian."""
    pieces = (p if isinstance(p, bytes) else p.astype(p.dtype.newbyteorder(">")).tobytes() for p in parts)
    return hashlib.sha256(b"".join(pieces)).hexdigest()


def of_file(name):
    """The first word of the name says what the file holds."""
    kind, path = name.split("-")[0], FILES / name
    if kind == "bank":
        return _of_bank(codec.banks.load(path))
    if kind == "jpeg":
        return {"sha256": digest([codec.unpack_jpeg(path.read_bytes())])}
    if kind == "video":
        frames = list(codec.video.read(path))
        format = " ".join(map(str, dataclasses.astuple(frames[0].format)))
        record = {"format": format, "sha256": digest(plane for frame in frames for plane in frame.planes)}
        return record | ({"sound": _of_sound(frames)} if frames[0].sound else {})
    pixels, metadata, is_cmyk = read_ours(path.read_bytes())
    format = "x".join(map(str, pixels.shape)) + " cmyk" * is_cmyk
    fields = {field: digest([value]) for field, value in metadata._asdict().items() if value}
    return {"format": format, "sha256": digest([pixels]), **fields}


def of_bank_id(number):
    return {"name": BANKS[int(number)], **_of_bank(codec.banks.load(BANKS[int(number)]))}


def of_model(name):
    arrays = sorted(load_arrays(name).items())
    return {"sha256": digest(part for key, array in arrays for part in (f"{key}{array.shape}".encode(), array))}


def _of_sound(frames):
    packets = [
        (n, packet.track, round(packet.time * 1e6), round(packet.duration * 1e6), bytes(packet.data))
        for n, frame in enumerate(frames)
        for packet in frame.sound.packets
    ]
    return digest([repr(([tuple(track) for track in frames[0].sound.tracks], packets)).encode()])


def _of_bank(bank):
    layout, stages = structure_of(bank)
    shape = f"{layout.decimation}{layout.symmetry}{bank.order}".encode()
    return {"sha256": digest([shape, *(matrix for stage in stages for matrix in (stage.W, stage.U))])}


RECORDERS = {"files": of_file, "banks": of_bank_id, "models": of_model}
