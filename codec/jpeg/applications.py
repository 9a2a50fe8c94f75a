"""The application segments: what a file's colours mean, and its metadata. Needs neither NumPy nor numba."""

import contextlib
import hashlib
import logging
import re
import struct

from codec.errors import FormatError
from codec.jpeg import markers
from codec.jpeg.frame import Frame
from codec.media import photoshop
from codec.media.metadata import EXIF_PREFIX, Metadata, Resolution, exif_with_only, listed, report_dropped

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
_JFIF = b"JFIF\0"
_JFIF_FIELDS = struct.Struct(">2sBHH2x")  # the version, the unit and the two densities; then a thumbnail's size, 0 by 0
_PHOTOSHOP = b"Photoshop 3.0\0"
_MPF, _GAIN_MAP = b"MPF\0", b"urn:iso:std:iso:ts:21496"
_APP13, _APP15, _COMMENT = 0xED, 0xEF, 0xFE
_UNDERSTOOD = (
    _JFIF,
    _ICC,
    _XMP,
    _EXTENDED_XMP,
    EXIF_PREFIX[:-1],
    _PHOTOSHOP,
    b"Adobe",
    b"AVI1",
    b"JFXX",
    b"Ducky",
    _MPF,
    _GAIN_MAP,
)
_SCAN_END = re.compile(rb"\xff[^\x00\xd0-\xd7\xff]")
_ATTACHMENT_NAME = rb"(?:G?Camera:(?:MicroVideo|MotionPhoto)\w*|hdrgm:\w+|G?Container:Directory)"
_XMP_ON_ATTACHMENTS = re.compile(
    rb"""\s%b=(?:"[^"<]*"|'[^'<]*')|<(%b)>.{0,8192}?</\1>""" % (_ATTACHMENT_NAME, _ATTACHMENT_NAME), re.S
)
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
    if any(len(payload) >= 9 for payload in _payloads(headers, markers.APP0, _JFIF)):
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
    found = Metadata(profile, exif, xmp, extended, resolution=_resolution(headers)).with_extras(*_extras(headers))
    if pieces and not profile:
        found = found.with_extras("incomplete colour profile")
    return found.filled_from(photoshop.read_resources(b"".join(_payloads(headers, _APP13, _PHOTOSHOP))))


def metadata_to_carry(data: memoryview) -> Metadata:
    """For a picture that is decoded to go into another file. A note names what is attached to it, and stays behind."""
    segments, trailer = _whole_file(data)
    metadata = read_metadata(segments)
    if not (attachments := _attachments(segments, trailer)):
        return metadata
    _log.warning("dropped the %s after the picture; only repacking keeps that", listed(attachments))
    return metadata._replace(xmp=_XMP_ON_ATTACHMENTS.sub(b"", metadata.xmp))  # or viewers would look for them


def leading_segments(frame: Frame, metadata: Metadata) -> bytes:
    """What we write after the start marker. A note names what JPEG cannot hold."""
    is_cmyk = len(frame.components) == 4  # JFIF is not defined for four components
    if not any(metadata):
        return markers.segment(*((markers.APP14, _ADOBE_YCCK) if is_cmyk else (markers.APP0, _jfif(None))))
    if metadata.icc_profile or metadata.cicp or metadata.gamma or metadata.chromaticities:
        from codec.media import colours

        metadata = colours.as_profile(metadata, colours.space_of(len(frame.components), is_cmyk), "JPEG")
    profile, exif, xmp, extended = metadata.icc_profile, metadata.exif, metadata.xmp, metadata.extended_xmp
    if len(EXIF_PREFIX + exif) > _LONGEST_PAYLOAD:
        _log.warning("the EXIF is too long for JPEG, so only its orientation was kept")
        exif = exif_with_only(metadata.orientation)
    if len(_XMP + xmp) > _LONGEST_PAYLOAD:
        exif = exif or exif_with_only(metadata.orientation)  # viewers do not look for it in the extension
        xmp, extended = _XMP_STUB % _digest(xmp), xmp
    profile_pieces = _pieces(profile, len(_ICC) + 2)
    if len(profile_pieces) > _MOST_ICC_PIECES:
        profile_pieces = {}

    found = [(markers.APP14, _ADOBE_YCCK) if is_cmyk else (markers.APP0, _jfif(metadata.any_resolution))]
    if is_cmyk and metadata.resolution:
        found.append((_APP13, _PHOTOSHOP + photoshop.resolution_resource(metadata.any_resolution)))
    found += [(markers.APP1, prefix + field) for prefix, field in ((EXIF_PREFIX, exif), (_XMP, xmp)) if field]
    digest = _digest(extended) if extended else b""
    for offset, piece in _pieces(extended, len(_EXTENDED_XMP) + _EXTENSION_HEAD.size).items():
        found.append((markers.APP1, _EXTENDED_XMP + _EXTENSION_HEAD.pack(digest, len(extended), offset) + piece))
    for n, piece in enumerate(profile_pieces.values(), 1):
        found.append((markers.APP2, _ICC + bytes([n, len(profile_pieces)]) + piece))
    report_dropped(metadata, read_metadata(found), "JPEG")
    return b"".join(markers.segment(*one) for one in found)


def without_metadata(data: memoryview) -> bytes:
    """The same picture, without comments, thumbnails or trailing data.

    The orientation and the profile stay where the picture would look different without them, since applying either
    would change the coefficients.
    """
    every_segment, trailer = _whole_file(data)
    metadata = read_metadata(markers.headers(data))
    needed = []
    if exif := exif_with_only(metadata.orientation):
        _log.warning("the orientation was kept, since turning the picture would change its coefficients")
        needed.append(markers.segment(markers.APP1, EXIF_PREFIX + exif))
    if metadata.icc_profile and _changes_the_colours(metadata.icc_profile):
        _log.warning("the colour profile was kept, since converting to sRGB would change the coefficients")
        pieces = _payloads(markers.headers(data), markers.APP2, _ICC)
        needed += [markers.segment(markers.APP2, _ICC + piece) for piece in pieces]
    if attachments := _attachments(every_segment, trailer):
        _log.warning("dropped the %s after the picture", listed(attachments))
    kept: list[bytes | memoryview] = [markers.marker(markers.SOI)]
    segments, end = markers.Segments(data), None
    for code, payload in segments:
        if end is not None:  # a scan's data lies before this marker
            kept.append(data[end : segments.start])
        end = segments.position if code == markers.SOS or (end and code - markers.RST0 in range(8)) else None
        if code == markers.APP0 and payload.startswith(_JFIF) and len(payload) >= len(_JFIF) + _JFIF_FIELDS.size:
            kept.append(markers.segment(code, payload[: len(_JFIF) + _JFIF_FIELDS.size - 2] + bytes(2)))  # no thumbnail
            continue
        kept += needed
        needed = []
        if code < markers.APP0 or (code == markers.APP14 and payload.startswith(b"Adobe")):
            kept.append(data[segments.start : segments.position])
        if code == markers.EOI:
            break
    return b"".join([*kept, data[end:] if end else b""])


def _changes_the_colours(profile: bytes) -> bool:
    from codec.media import colours

    space = profile[16:20]
    is_known = space in (colours.GREY, colours.RGB, colours.CMYK)
    return is_known and bool(colours.differing_profile(Metadata(profile), space))


def _whole_file(data: memoryview) -> tuple[Headers, memoryview]:
    """The segments up to the end marker, as far as they can be read, and the bytes after it."""
    found, segments = markers.headers(data), markers.Segments(data)
    has_scan = False
    with contextlib.suppress(FormatError):
        for code, payload in segments:
            if code == markers.EOI and has_scan:
                return found, data[segments.position :]
            if code == markers.SOS:
                has_scan, end = True, _SCAN_END.search(data, segments.position)
                segments.position = end.start() if end else len(data)
            elif has_scan and code >= markers.APP0:
                found.append((code, payload))
    return found, data[:0]


def _attachments(segments: Headers, trailer: memoryview) -> list[str]:
    """The names of what phones and cameras have put after the end marker. Padding does not count."""
    if not re.search(rb"[^\x00\xff\s]", trailer):
        return []
    names = []
    if re.search(rb"urn:iso:std:iso:ts:21496|hdr-gain-map|hdrgainmap|HDRGainMap", trailer):
        names.append("HDR gain map")
    elif _payloads(segments, markers.APP2, _MPF) or trailer[:3] == markers.SIGNATURE:
        names.append("further pictures")  # CIPA DC-007: a second view or a preview
    if re.search(rb"ftyp(?:iso|mp4|qt  |avc1|3gp)", trailer):
        names.append("motion photo's video clip")
    return names or [f"other data ({len(trailer)} B)"]


def _extras(headers: Headers) -> list[str]:
    names = ["comment" for code, payload in headers if code == _COMMENT and payload.strip(b"\0 ")]
    others = {
        code for code, payload in headers if markers.APP0 <= code <= _APP15 and not payload.startswith(_UNDERSTOOD)
    }
    return names + [f"APP{code - markers.APP0} segment" for code in sorted(others)]


def _resolution(headers: Headers) -> bytes:
    for payload in _payloads(headers, markers.APP0, _JFIF):
        if len(payload) >= _JFIF_FIELDS.size:
            _, unit, across, down = _JFIF_FIELDS.unpack_from(payload)
            return Resolution.of_tiff(across, down, unit + 1).packed  # JFIF counts the same units from 0
    return b""


def _jfif(dots: Resolution | None) -> bytes:
    """Version 1.01. The densities are whole numbers, so they get whichever unit fits better."""
    unit, densities = 0, (1, 1)
    if dots and dots.has_unit:
        unit, scale = min((1, 1.0), (2, 2.54), key=lambda way: abs(round(dots.across / way[1]) * way[1] - dots.across))
        densities = round(dots.across / scale), round(dots.down / scale)
    elif dots:
        densities = dots.whole_ratio
    if not all(0 < density <= 0xFFFF for density in densities):
        unit, densities = 0, (1, 1)
    return _JFIF + _JFIF_FIELDS.pack(b"\1\1", unit, *densities)


def _payloads(headers: Headers, code: int, prefix: bytes) -> list[bytes]:
    return [payload[len(prefix) :] for found, payload in headers if found == code and payload.startswith(prefix)]


def _pieces(field: bytes, overhead: int) -> dict[int, bytes]:
    """Cut to fit segments that each spend `overhead` bytes on a prefix. The keys are the offsets."""
    size = _LONGEST_PAYLOAD - overhead
    return {offset: field[offset : offset + size] for offset in range(0, len(field), size)}


def _digest(packet: bytes) -> bytes:
    return hashlib.md5(packet, usedforsecurity=False).hexdigest().upper().encode()
