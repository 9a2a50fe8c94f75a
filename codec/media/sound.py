"""A clip's sound, as the packets of its own codec. It travels with the frames, and is never decoded here."""

from typing import NamedTuple


class Track(NamedTuple):
    """What a decoder needs to know of a sound track. A number is 0 where it is unknown."""

    codec: str
    """FFmpeg's name for it, such as "aac", "ac3" or "pcm_s16le"."""
    sample_rate: int = 0
    channels: int = 0
    bit_rate: int = 0
    extradata: bytes = b""
    """The codec's own set-up, such as AAC's AudioSpecificConfig."""
    language: str = ""
    """An ISO 639-2 code."""


class SoundPacket(NamedTuple):
    track: int
    time: float
    """In seconds from the start of the frame that carries it."""
    duration: float
    data: bytes


class Sound(NamedTuple):
    """The packets that begin during one frame. The first frame also has the earlier ones, and the last the later."""

    tracks: tuple[Track, ...]
    """The same throughout a clip."""
    packets: tuple[SoundPacket, ...]
    span: int = 1
    """The frame periods that they cover: more than one if the video pauses here while the sound goes on."""
