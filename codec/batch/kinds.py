"""Telling the pictures and clips in a folder from its other files."""

import enum
import functools
import re
from pathlib import Path

from codec.batch.paths import OUR_FORMATS
from codec.describe import format_of, is_repacked
from codec.lot.video.syntax import is_video
from codec.media import y4m
from codec.mpeg.detection import HEAD, container_of
from codec.video.signatures import foreign_type

_MPEG_SUFFIXES = {".m1v", ".m2v", ".mpv", ".mpg", ".mpeg", ".vob"}
_SHARED_SUFFIXES = {".ts", ".m2ts", ".mts"}  # source code has them too
_RECORDING_SUFFIXES = """
    .mp4 .m4v .mov .qt .3gp .3g2 .mkv .webm .avi .mxf .asf .wmv .dv .flv .ogv .rm .rmvb .nut .ivf .obu
    .h264 .264 .avc .h265 .265 .hevc .266 .vvc .h263 .mjpeg .mjpg
"""
_NOT_PICTURES = {"BUFR", "EPS", "GRIB", "HDF5", "MPEG", "WMF"}  # Pillow knows them, but cannot read them alone
# PNG, GIF and WebP. Not TIFF, since camera raw files start like it.
_PICTURE_SIGNATURE = re.compile(rb"\x89PNG\r\n|GIF8[79]a|RIFF....WEBP", re.S)


class Kind(enum.Enum):
    PICTURE = enum.auto()
    """Of a type that Pillow reads for us."""
    CODED_PICTURE = enum.auto()
    REPACKED = enum.auto()
    RAW_CLIP = enum.auto()
    CODED_CLIP = enum.auto()
    RECORDING = enum.auto()
    """A clip of a type that PyAV reads for us."""

    @property
    def is_clip(self) -> bool:
        return self in (Kind.RAW_CLIP, Kind.CODED_CLIP, Kind.RECORDING)

    @property
    def needs_clip_flag(self) -> bool:
        """Whether folder work leaves it out unless `--clip` asks for it: coding it again is slow, and loses quality."""
        return self is Kind.RECORDING


def kind_of(path: Path) -> Kind | None:
    """By content; but a file that only its extension calls ours counts too, so that its damage gets reported."""
    suffix = path.suffix.lower()
    try:
        with path.open("rb") as file:
            head = file.read(HEAD if suffix in _SHARED_SUFFIXES else 256)
    except OSError:
        head = b""
    if format_of(head) == "jpeg" and _kinds_by_suffix().get(suffix) is Kind.RECORDING:  # Motion JPEG
        return Kind.RECORDING
    if format_of(head):
        return Kind.CODED_CLIP if is_video(head) else Kind.REPACKED if is_repacked(head) else Kind.CODED_PICTURE
    if head.startswith(y4m.SIGNATURE):
        return Kind.RAW_CLIP
    if _PICTURE_SIGNATURE.match(head):
        return Kind.PICTURE
    if suffix in _SHARED_SUFFIXES:
        return Kind.CODED_CLIP if container_of(head) else None
    if not suffix and foreign_type(head):  # other extensions are left alone: sound files have these signatures too
        return Kind.RECORDING
    return _kinds_by_suffix().get(suffix)


def has_known_suffix(path: Path) -> bool:
    suffix = path.suffix.lower()
    return suffix in _kinds_by_suffix() or suffix in _SHARED_SUFFIXES


def files_in(folder: Path) -> dict[Path, Kind]:
    """The pictures and clips that lie right in it."""
    visible = (path for path in sorted(folder.iterdir()) if not path.name.startswith(".") and path.is_file())
    return {path: kind for path in visible if (kind := kind_of(path))}


@functools.cache
def _kinds_by_suffix() -> dict[str, Kind]:
    from PIL import Image

    types = Image.registered_extensions()
    return {
        **{suffix: Kind.PICTURE for suffix in types if types[suffix] in Image.OPEN.keys() - _NOT_PICTURES},
        **dict.fromkeys([f".{name}" for name in (*OUR_FORMATS, "mpo")], Kind.CODED_PICTURE),
        **dict.fromkeys(_MPEG_SUFFIXES, Kind.CODED_CLIP),
        **dict.fromkeys(_RECORDING_SUFFIXES.split(), Kind.RECORDING),
        **dict.fromkeys([".heic", ".heif", ".hif"], Kind.PICTURE),
        ".y4m": Kind.RAW_CLIP,
    }
