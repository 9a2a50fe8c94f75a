"""Telling other people's video formats by their first bytes. PyAV is then told the format, and guesses nothing."""

import re
from typing import NamedTuple

from codec.media.streams import Stream


class Foreign(NamedTuple):
    title: str
    demuxer: str
    """FFmpeg's name for it."""


MOTION_JPEG = Foreign("Motion JPEG", "mjpeg")

_CODE = rb"\x00{2,3}\x01"
_SIGNATURES = {
    Foreign("QuickTime", "mov"): rb"....(?:ftypqt  |moov|mdat|pnot)|\x00...(?:wide|free|skip)",
    Foreign("MP4", "mov"): rb"\x00...(?:[fs]typ|moof)",
    Foreign("Matroska or WebM", "matroska"): rb"\x1a\x45\xdf\xa3",
    Foreign("AVI", "avi"): rb"RIFF....AVI[ X]",
    Foreign("MXF", "mxf"): rb"\x06\x0e\x2b\x34\x02\x05\x01\x01\x0d\x01\x02",
    Foreign("ASF (WMV)", "asf"): rb"\x30\x26\xb2\x75\x8e\x66\xcf\x11",
    Foreign("DV", "dv"): rb"\x1f\x07\x00[\x3f\xbf]",
    Foreign("Flash", "flv"): rb"FLV\x01",
    Foreign("Ogg", "ogg"): rb"OggS",
    Foreign("RealMedia", "rm"): rb"\.RMF",
    Foreign("NUT", "nut"): rb"nut/multimedia",
    Foreign("IVF", "ivf"): rb"DKIF",
    Foreign("AV1", "obu"): rb"\x12\x00\x0a",
    Foreign("HEVC", "hevc"): _CODE + rb"[\x40\x46\x4e]\x01",
    Foreign("H.264", "h264"): _CODE + rb"(?:[\x27\x47\x67][\x2c-\xf4]|\x09[\x10-\xf0]\x00\x00|\x06[\x00\x01\x05])",
    Foreign("VVC", "vvc"): rb"\x00\x00\x00\x01\x00[\x71\x79\xa1]",
    Foreign("MPEG-4", "m4v"): rb"\x00\x00\x01(?:\xb0.\x00\x00\x01|\x00\x00\x00\x01\x20)",
    Foreign("H.263", "h263"): rb"\x00\x00\x80\x02[\x04-\x1f]",
    Foreign("DNxHD", "dnxhd"): rb"\x00\x00\x02\x80[\x01\x03]",
    Foreign("Dirac", "dirac"): rb"BBCD",
    Foreign("Motion JPEG", "mpjpeg"): rb"--[ -~]{1,70}\r?\n(?i:content-type: *image/jpeg)",
}
_PICTURE_BRANDS = {b"avif", b"avis", b"heic", b"heix", b"heim", b"heis", b"hevc", b"mif1", b"mif2", b"msf1", b"crx "}
"""HEIF and AVIF pictures, and Canon's raw files, have the boxes of MP4."""
_JPEG_SIZES = range(0xC0, 0xC3)  # the markers of the frame headers that cameras write
_LONGEST_JPEG = 1 << 25


def foreign_type(head: bytes) -> Foreign | None:
    if head[4:8] == b"ftyp":
        brands = {head[at : at + 4] for at in range(8, min(int.from_bytes(head[:4]), len(head), 256), 4)}
        if brands & _PICTURE_BRANDS:
            return None
    return next((kind for kind, signature in _SIGNATURES.items() if re.match(signature, head, re.S)), None)


def is_motion_jpeg(stream: Stream) -> bool:
    """Whether a JPEG is followed by another of its size. A camera's second view or gain map does not count."""
    if stream.peek(2) != b"\xff\xd8":
        return False
    data = stream.peek(_LONGEST_JPEG)
    size, at = _jpeg_size(data, 0)
    following = re.compile(rb"\xff\xd9[\x00\xff]{0,4096}(\xff\xd8)").search(data, at) if size else None
    return following is not None and _jpeg_size(data, following.start(1))[0] == size


def _jpeg_size(data: bytes, start: int) -> tuple[bytes, int]:
    """The bytes that hold its size, and where its first scan starts. They are empty if it says it is one of several."""
    size, at = b"", start + 2
    while at + 9 <= len(data) and data[at] == 0xFF and data[at + 1] != 0xDA:
        if data[at + 1] == 0xE2 and data[at + 4 : at + 8] == b"MPF\0":
            return b"", at
        size = data[at + 5 : at + 9] if data[at + 1] in _JPEG_SIZES else size
        at += 2 + int.from_bytes(data[at + 2 : at + 4])
    return size, at
