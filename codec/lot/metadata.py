"""The chunks that hold a picture's `Metadata`. Needs neither NumPy nor numba."""

from typing import Any

from codec.lot.container import Chunk, Fields, deflated, read_chunks
from codec.media.limits import MOST_METADATA, check_metadata_size
from codec.media.metadata import Metadata, report_dropped

_FIELDS = {
    **{"i": "icc_profile", "e": "exif", "x": "xmp", "y": "extended_xmp", "c": "cicp", "g": "gamma"},
    **{"h": "chromaticities", "l": "light_levels", "d": "mastering_display", "r": "resolution", "m": "geotiff"},
}
"""The field that each kind of chunk holds, deflated."""

KINDS = "".join(_FIELDS)


def metadata_chunks(metadata: Metadata) -> list[Chunk]:
    fields: dict[str, Any] = {name: getattr(metadata, name) for name in _FIELDS.values()}
    check_metadata_size(max(map(len, fields.values())))
    report_dropped(metadata, Metadata(**fields), ".lot")
    return [(kind, deflated(fields[name])) for kind, name in _FIELDS.items() if fields[name]]


def read_metadata(data: memoryview, kinds: str, partial: bool = False) -> Metadata:
    """`kinds` are the chunks of this kind of file, its header first. Metadata lies between the header and the rest."""
    chunks = dict(read_chunks(data, kinds + KINDS, partial, until=kinds[1:]))
    fields: dict[str, Any] = {
        name: Fields(chunks[kind], "the metadata").inflated(MOST_METADATA)
        for kind, name in _FIELDS.items()
        if kind in chunks
    }
    return Metadata(**fields)
