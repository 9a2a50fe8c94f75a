"""`reduce=` and `region=`."""

import functools
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import codec
from codec.jpeg import strip
from codec.jpeg.decoder import paint_levels
from codec.jpeg.parsing import StripParser
from codec.jpeg.reader import read_jpeg
from codec.media.view import Box, View
from tests.conftest import PICTURES
from tests.jpeg import plain
from tests.jpeg.test_odd_files import WRITTEN
from tests.support import libjpeg_encode, psnr

FACTORS = 1, 2, 4, 8
BY_LIBJPEG = {
    f"{subsampling}, {restart}, {progressive}": {"subsampling": subsampling, "progressive": progressive, **restart}
    for subsampling in ("4:4:4", "4:2:2", "4:2:0")
    for restart in ({}, {"restart_marker_blocks": 5}, {"restart_marker_blocks": 37}, {"restart_marker_rows": 1})
    for progressive in (False, True)
}


@functools.cache
def file_of(name):
    pixels = np.asarray(Image.open(PICTURES / "astronaut.png"))[150:283, 120:267]
    if name in BY_LIBJPEG:
        return libjpeg_encode(pixels, quality=85, **BY_LIBJPEG[name])
    pixels, (sampling, odd) = np.asarray(Image.fromarray(pixels).convert("YCbCr")), WRITTEN[name]
    return plain.write(np.dstack([pixels, pixels[::-1, :, 0]])[:69, :101, : len(sampling)], sampling, **odd)


@pytest.mark.parametrize("name", [*BY_LIBJPEG, *WRITTEN])
def test_a_region_has_exactly_the_pixels_of_the_whole(name, monkeypatch, rng):
    data = file_of(name)
    wholes = {reduce: codec.decode(data, reduce=reduce) for reduce in FACTORS}
    monkeypatch.setattr(strip, "_STRIP_PIXELS", 6000)
    for reduce, whole in wholes.items():
        height, width = whole.shape[:2]
        assert (height, width) == tuple(-(-side // reduce) for side in wholes[1].shape[:2])
        boxes = [(0, 0, width, height), (0, 0, 1, 1), (width - 1, height - 1, width, height)]
        for _ in range(10):
            (left, right), (top, bottom) = (np.sort(rng.choice(n + 1, 2, False)).tolist() for n in (width, height))
            boxes.append((left, top, right, bottom))
        for left, top, right, bottom in boxes:
            part = codec.decode(data, reduce=reduce, region=(left, top, right, bottom), threads=1 + left % 2)
            assert np.array_equal(part, whole[top:bottom, left:right]), (reduce, left, top, right, bottom)


@pytest.mark.parametrize("reduce", FACTORS[1:])
@pytest.mark.parametrize("subsampling", ["4:4:4", "4:2:2", "4:2:0"])
def test_a_reduced_picture_is_near_the_box_filtered_one_and_libjpegs(photo, subsampling, reduce):
    data = libjpeg_encode(photo[:509, :499], quality=90, subsampling=subsampling)
    reduced, theirs = codec.decode(data, reduce=reduce), Image.open(io.BytesIO(data))
    assert psnr(np.asarray(theirs.reduce(reduce)), reduced) > 34
    theirs = Image.open(io.BytesIO(data))
    theirs.draft("RGB", (499 // reduce, 509 // reduce))
    assert psnr(np.asarray(theirs), reduced) > 34


@pytest.mark.parametrize("name", WRITTEN)
def test_every_sampling_and_colour_space_is_reduced(name):
    whole = codec.decode(file_of(name))
    for reduce in FACTORS[1:]:
        means = whole[:64, :96].reshape(64 // reduce, reduce, 96 // reduce, reduce, -1).mean(axis=(1, 3))
        reduced = np.atleast_3d(codec.decode(file_of(name), reduce=reduce))
        assert psnr(means.round().astype(np.uint8), reduced[: len(means), : 96 // reduce]) > 28


@settings(max_examples=60)
@given(st.integers(1, 40), st.integers(1, 40), st.sampled_from(["4:2:2", "4:2:0"]), st.sampled_from(FACTORS))
def test_a_flat_picture_of_any_size_stays_flat(height, width, subsampling, reduce):
    data = libjpeg_encode(np.full((height, width, 3), (200, 90, 30), np.uint8), subsampling=subsampling)
    assert (codec.decode(data, reduce=reduce) == codec.decode(data)[0, 0]).all()


@pytest.mark.parametrize("reduce", FACTORS[1:])
def test_progressive_scans_that_are_passed_over_change_nothing(photo, reduce):
    sequential, progressive = (codec.encode(photo[:99, :130], format="jpeg", progressive=p) for p in (False, True))
    assert np.array_equal(codec.decode(progressive, reduce=reduce), codec.decode(sequential, reduce=reduce))


def test_a_region_reads_only_its_own_restart_intervals(photo):
    data = codec.encode(photo[:160], format="jpeg", restart=4)  # 8 intervals in each row of MCUs
    whole, intervals = codec.decode(data), data.split(b"\xff\xd3")
    for n in range(1, len(intervals)):  # spoil the interval at x = 256 in every row
        intervals[n] = b"\xff\x00" * 4 + intervals[n]
    spoilt = b"\xff\xd3".join(intervals)
    assert np.array_equal(codec.decode(spoilt, region=(10, 70, 200, 150)), whole[70:150, 10:200])
    with pytest.raises(codec.FormatError, match="damaged"):
        codec.decode(spoilt, region=(250, 70, 300, 150))


def test_a_file_that_is_cut_short_gives_a_region_above_the_cut_and_refuses_one_below(photo, caplog):
    data = codec.encode(photo, format="jpeg")
    top = codec.decode(data[: len(data) // 2], region=(0, 0, 512, 100))
    assert np.array_equal(top, codec.decode(data)[:100])
    assert "lacks its end marker" in caplog.text
    with pytest.raises(codec.FormatError, match="ends inside"):
        codec.decode(data[: len(data) // 2], region=(0, 400, 512, 500))


def test_levels_from_elsewhere_are_fetched_only_for_the_view(photo):
    data, view, fetched = codec.encode(photo, format="jpeg"), View(2, Box(30, 70, 90, 90)), []
    parsed = read_jpeg(memoryview(data), 1 << 20)
    strips, parser = parsed.frame.strips(4), StripParser(parsed)
    levels = [parser.read(rows) for rows in strips]
    jobs = [lambda n=n: fetched.append(n) or levels[n] for n in range(len(strips))]
    assert np.array_equal(paint_levels(parsed, strips, jobs, 1, view), codec.decode(data, reduce=2)[70:90, 30:90])
    assert fetched == [2]
