"""Damaged files of other people's types are read or refused in one line."""

import numpy as np

import codec
from codec import api, picture_files
from codec.media.writing import picture_bytes
from codec.zarr import chunks as chunks_of_zarr
from tests.media import scenes
from tests.media.scenes import WIDE, XMP, by_pillow, in_bits, scene
from tests.mutate import SMALL, damaged, damaged_lot


def read_and_write_again(data):
    """Writing parses the metadata too."""
    picture = picture_files.read_any(data, **SMALL)
    picture = picture._replace(pixels=picture.pixels[:8, :8])
    for kind in "PNG", "TIFF":
        picture_bytes(picture, kind)
    picture.stripped()


def read_zarr_chunk(data):
    chunks_of_zarr.decode(data, (4, 5, 3), 1, 0)


def picture_cases():
    """For `tests.mutate`."""
    from tests.media.test_carrying import ADOBE_POINTS, GAIN_MAP, HIDING_PLACES, LINEAR

    pixels = in_bits(scene())[:4, :5]
    chunks = (
        LINEAR,
        b"cHRM" + ADOBE_POINTS,
        b"cICP\x0c\x0d\0\1",
        b"pHYs\0\0\1\0\0\0\2\0\1",
        scenes.raw_profile("xmp", XMP),
    )
    files = [
        *(scenes.png_with(*some, pixels=pixels, at_end=True) for some in (chunks, chunks[:2])),
        scenes.geotiff(pixels, resolution=(72, 72), iccprofile=WIDE),
        scenes.tiff(
            scene(2)[:5].astype("f4"),
            photometric="minisblack",
            extrasamples=["assocalpha"],
            tile=(16, 16),
            compression="zlib",
        ),
        scenes.jp2_with(pixels, b"\2\0\0" + WIDE, scenes.box(b"res ", scenes.box(b"resc", b"\1\1" * 5))),
        by_pillow(pixels, "AVIF", xmp=XMP),
        scenes.fits(pixels[..., 0].astype("i2"), BZERO=32768).replace(b" " * 80, b"").ljust(2880) + bytes(40),
        b"P3 2 1 # c\n1023\n1 2 3 4 5 6\n",
        b"Pf 1 1 -1\n\0\0\0\0",
        HIDING_PLACES["xmp"][4],
    ]
    jpegs = HIDING_PLACES["xmp"][-1], GAIN_MAP + GAIN_MAP
    coded = [
        api.encode_with(picture_files.read_any(data), api.Settings(quality=50, preset="fast")) for data in files[:3]
    ]
    cases = [(damaged, data, read_and_write_again) for data in (*files, *jpegs)]
    half = chunks_of_zarr.Contents(pixels, pixels > 99)
    cases.append((damaged_lot, chunks_of_zarr.encode(half, {"preset": "fast"}), read_zarr_chunk))
    return cases + [(damaged_lot, data, read_and_write_again) for data in coded]


def test_damage_ends_in_a_picture_or_in_one_line():
    cases, refused = picture_cases(), 0
    for n in range(count := 40 * len(cases)):
        damage, data, read = cases[n % len(cases)]
        try:
            read(damage(data, np.random.default_rng(n)))
        except codec.CodecError as error:
            assert "\n" not in str(error)
            refused += 1
    assert 0 < refused < count
