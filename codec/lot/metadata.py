"""The chunks that hold a colour profile, EXIF and XMP. Needs neither NumPy nor numba."""

from codec.lot.container import Chunk, Fields, deflated, read_chunks
from codec.lot.header import HEADER, KINDS
from codec.media.limits import MOST_METADATA, check_metadata_size
from codec.media.metadata import Metadata

_KINDS = "iexy"  # in the order of the fields of `Metadata`


def metadata_chunks(metadata: Metadata) -> list[Chunk]:
    check_metadata_size(max(map(len, metadata)))
    return [(kind, deflated(field)) for kind, field in zip(_KINDS, metadata, strict=True) if field]


def read_metadata(data: memoryview, partial: bool = False) -> Metadata:
    """They follow the header."""
    chunks = read_chunks(data, KINDS + _KINDS, partial, until=KINDS.replace(HEADER, ""))
    found = dict(chunks)
    return Metadata(*(Fields(found[k], "the metadata").inflated(MOST_METADATA) if k in found else b"" for k in _KINDS))
