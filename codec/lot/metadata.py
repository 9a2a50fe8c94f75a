"""The chunks that hold a colour profile, EXIF and XMP. Needs neither NumPy nor numba."""

from codec.lot.container import Chunk, Fields, deflated, read_chunks
from codec.media.limits import MOST_METADATA, check_metadata_size
from codec.media.metadata import Metadata

_KINDS = "iexy"  # in the order of the fields of `Metadata`


def metadata_chunks(metadata: Metadata) -> list[Chunk]:
    check_metadata_size(max(map(len, metadata)))
    return [(kind, deflated(field)) for kind, field in zip(_KINDS, metadata, strict=True) if field]


def read_metadata(data: memoryview, kinds: str, partial: bool = False) -> Metadata:
    """`kinds` are the chunks of this kind of file, its header first. Metadata lies between the header and the rest."""
    chunks = read_chunks(data, kinds + _KINDS, partial, until=kinds[1:])
    found = dict(chunks)
    return Metadata(*(Fields(found[k], "the metadata").inflated(MOST_METADATA) if k in found else b"" for k in _KINDS))
