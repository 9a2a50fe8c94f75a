"""Telling other people's picture types by their first bytes. Needs neither NumPy nor Pillow."""

import re

RAW_SUFFIXES = (
    *(".3fr", ".arw", ".cr2", ".cr3", ".crw", ".dcr", ".dng", ".erf", ".iiq", ".kdc", ".mef", ".mos", ".mrw", ".nef"),
    *(".nrw", ".orf", ".pef", ".raf", ".rw2", ".rwl", ".sr2", ".srf", ".srw", ".x3f"),
)
CAMERA_RAW = "camera raw is not supported: develop it first, and code the result"

_HEAD = 256
_SIGNATURES = {  # the first match counts
    "camera raw": rb"II\*\0.{4}CR\x02|IIR[OS]|MMOR|IIU\0|FUJIFILMCCD|FOVb|\0MRM|II.{4}HEAPCCDR|.{4}ftypcrx ",
    "PNG": rb"\x89PNG\r\n\x1a\n",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "JPEG2000": rb"\0\0\0\x0cjP  \r\n\x87\n|\xff\x4f\xff\x51",
    "AVIF": rb".{4}ftyp(?:avi[fs]|m[is]f1(?:.{4}){1,6}?avi[fs])",
    "HEIF": rb".{4}ftyp(?:hei[cxms]|hev[cxms]|m[is]f1)",
    "FITS": rb"SIMPLE  =",
    "PPM": rb"P[2356fF]\s",
    "JPEG XL": rb"\xff\x0a|\0\0\0\x0cJXL ",
    "JPEG XR": rb"II\xbc",
    "OpenEXR": rb"\x76\x2f\x31\x01",
    "Radiance HDR": rb"#\?(?:RADIANCE|RGBE)",
    "DICOM": rb".{128}DICM",
    "PDF": rb"%PDF-",
    "SVG": rb".*<svg",
    "PAM": rb"P7\s+[A-Z#]",
    "DPX": rb"SDPX|XPDS",
    "GIMP's XCF": rb"gimp xcf",
    "Photoshop's large document format": rb"8BPS\0\x02",
    "Photoshop of 16 or 32 bits a sample": rb"8BPS.{18}\0[\x10\x20]",
}


def type_of(data: bytes) -> str | None:
    """The name of a type that has a reader in `formats`, or that is refused by name. None leaves it to Pillow."""
    head = bytes(data[:_HEAD])
    return next((name for name, signature in _SIGNATURES.items() if re.match(signature, head, re.S)), None)
