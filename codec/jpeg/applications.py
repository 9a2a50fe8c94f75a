"""The application segments: what a file's colours mean, and its metadata. Needs neither NumPy nor numba."""

import hashlib
import logging
import struct

from codec.jpeg import markers
from codec.jpeg.frame import Frame
from codec.media.metadata import EXIF_PREFIX, Metadata, exif_with_only

Headers = list[tuple[int, bytes]]
"""The markers and payloads of the segments before the first scan."""

_ICC = b"ICC_PROFILE\0"
_XMP = b"http://ns.adobe.com/xap/1.0/\0"
_EXTENDED_XMP = b"http://ns.adobe.com/xmp/extension/\0"
_EXTENSION_HEAD = struct.Struct(">32sII")  # the packet's MD5 in hex, its length, and this piece's offset
_XMP_STUB = (
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
    b'<rdf:Description rdf:about="" xmlns:xmpNote="http://ns.adobe.com/xmp/note/" xmpNote:HasExtendedXMP="%s"/>'
    b"</rdf:RDF></x:xmpmeta>"
)
_JFIF = b"JFIF\0" + bytes([1, 1, 0, 0, 1, 0, 1, 0, 0])  # version 1.01, square pixels, no thumbnail
_ADOBE_YCCK = b"Adobe" + bytes([0, 100, 0, 0, 0, 0, 2])
_LONGEST_PAYLOAD = 65533
_MOST_ICC_PIECES = 255

_log = logging.getLogger("codec")


def stored_colours(frame: Frame, headers: Headers) -> str:
    """One of "grey", "ycbcr", "rgb", "cmyk" and "ycck". No standard says which; this is libjpeg's order of evidence."""
    adobe = [payload[6] for payload in _payloads(headers, markers.APP14, b"Adobe") if len(payload) > 6]
    if len(frame.components) == 4:
        return "ycck" if adobe and adobe[-1] else "cmyk"
    if len(frame.components) != 3:
        return "grey"
    if any(len(payload) >= 9 for payload in _payloads(headers, markers.APP0, b"JFIF\0")):
        return "ycbcr"
    if adobe:
        return "ycbcr" if adobe[-1] else "rgb"
    return "rgb" if bytes(component.label for component in frame.components) == b"RGB" else "ycbcr"


def read_metadata(headers: Headers) -> Metadata:
    pieces = sorted(piece for piece in _payloads(headers, markers.APP2, _ICC) if len(piece) > 2)
    is_whole = [piece[0] for piece in pieces] == [*range(1, len(pieces) + 1)] and all(
        p[1] == len(pieces) for p in pieces
    )
    profile = b"".join(piece[2:] for piece in pieces) if is_whole or len(pieces) == 1 == pieces[0][1] else b""

    # EXIF too long for one segment goes on in the next, with no TIFF header of its own.
    first, *later = [piece[1:] for piece in _payloads(headers, markers.APP1, EXIF_PREFIX[:-1])] or [b""]
    exif = first + b"".join(piece for piece in later if not piece.startswith((b"II*\0", b"MM\0*")))

    xmp = next(iter(_payloads(headers, markers.APP1, _XMP)), b"")
    extensions = [p for p in _payloads(headers, markers.APP1, _EXTENDED_XMP) if p[:32] in xmp]
    extended = b"".join(piece[_EXTENSION_HEAD.size :] for piece in sorted(extensions))
    if extended and xmp == _XMP_STUB % _digest(extended):
        xmp, extended = extended, b""
    return Metadata(profile, exif, xmp, extended)


def has_further_pictures(headers: Headers) -> bool:
    """In the Multi-Picture Format (CIPA DC-007): a second view, a preview, or a gain map."""
    return bool(_payloads(headers, markers.APP2, b"MPF\0"))


def leading_segments(frame: Frame, metadata: Metadata) -> bytes:
    """What we write after the start marker."""
    profile, exif, xmp, extended = metadata
    if len(EXIF_PREFIX + exif) > _LONGEST_PAYLOAD:
        _log.warning("the EXIF is too long for JPEG, so only its orientation was kept")
        exif = exif_with_only(metadata.orientation)
    if len(_XMP + xmp) > _LONGEST_PAYLOAD:
        exif = exif or exif_with_only(metadata.orientation)  # viewers do not look for it in the extension
        xmp, extended = _XMP_STUB % _digest(xmp), xmp
    profile_pieces = _pieces(profile, len(_ICC) + 2)
    if len(profile_pieces) > _MOST_ICC_PIECES:
        _log.warning("the colour profile is too long for JPEG, and was dropped")
        profile_pieces = {}

    found = [(markers.APP14, _ADOBE_YCCK) if len(frame.components) == 4 else (markers.APP0, _JFIF)]
    found += [(markers.APP1, prefix + field) for prefix, field in ((EXIF_PREFIX, exif), (_XMP, xmp)) if field]
    digest = _digest(extended) if extended else b""
    for offset, piece in _pieces(extended, len(_EXTENDED_XMP) + _EXTENSION_HEAD.size).items():
        found.append((markers.APP1, _EXTENDED_XMP + _EXTENSION_HEAD.pack(digest, len(extended), offset) + piece))
    for n, piece in enumerate(profile_pieces.values(), 1):
        found.append((markers.APP2, _ICC + bytes([n, len(profile_pieces)]) + piece))
    return b"".join(markers.segment(*one) for one in found)


def without_metadata(data: memoryview) -> bytes:
    """The same picture, without comments, thumbnails or trailing data. Of the EXIF, only an orientation stays."""
    exif = exif_with_only(read_metadata(markers.headers(data)).orientation)
    if exif:
        _log.warning("the orientation was kept, since turning the picture would change its coefficients")
    kept: list[bytes | memoryview] = [markers.marker(markers.SOI)]
    segments, end = markers.Segments(data), None
    for code, payload in segments:
        if end is not None:  # a scan's data lies before this marker
            kept.append(data[end : segments.start])
        end = segments.position if code == markers.SOS or (end and code - markers.RST0 in range(8)) else None
        if code == markers.APP0 and payload.startswith(b"JFIF\0") and len(payload) >= len(_JFIF):
            kept.append(markers.segment(code, payload[: len(_JFIF) - 2] + bytes(2)))
            continue
        if exif:
            kept.append(markers.segment(markers.APP1, EXIF_PREFIX + exif))
            exif = b""
        if code < markers.APP0 or (code == markers.APP14 and payload.startswith(b"Adobe")):
            kept.append(data[segments.start : segments.position])
        if code == markers.EOI:
            break
    return b"".join([*kept, data[end:] if end else b""])


def _payloads(headers: Headers, code: int, prefix: bytes) -> list[bytes]:
    return [payload[len(prefix) :] for found, payload in headers if found == code and payload.startswith(prefix)]


def _pieces(field: bytes, overhead: int) -> dict[int, bytes]:
    size = _LONGEST_PAYLOAD - overhead
    return {offset: field[offset : offset + size] for offset in range(0, len(field), size)}


def _digest(packet: bytes) -> bytes:
    return hashlib.md5(packet, usedforsecurity=False).hexdigest().upper().encode()
