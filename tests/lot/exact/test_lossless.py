"""`lossless` and `max_error`, through the front door."""

import io

import imagecodecs
import numpy as np
import pytest
from PIL import Image

import codec
from codec import picture_files
from codec.exact import segment
from codec.lot.container import read_chunks, write_chunks
from codec.media.metadata import exif_with_only
from tools.train.pages import page


@pytest.fixture(scope="module")
def tall(photo):
    """Three segments, and their file."""
    pixels = np.ascontiguousarray(np.tile(photo[:, :, 1], (3, 2))[:1100, :1001])
    return pixels, codec.encode(pixels, lossless=True, preset="fast", threads=1)


def test_each_preset_is_smaller_than_the_last_and_balanced_than_jpeg_xl(photo):
    pixels = np.ascontiguousarray(photo[:256, 128:384])
    files = [codec.encode(pixels, lossless=True, preset=preset) for preset in ("fast", "balanced", "best")]
    assert all(np.array_equal(codec.decode(data), pixels) for data in files)
    assert len(files[0]) > len(files[1]) > len(files[2])
    assert len(files[1]) < len(imagecodecs.jpegxl_encode(pixels, lossless=True, effort=7))


@pytest.mark.parametrize("max_error", [1, 2, 4])
def test_a_bound_holds_in_fewer_bytes_than_jpeg_ls(photo, max_error):
    data = codec.encode(pixels := np.ascontiguousarray(photo[:200, :300]), max_error=max_error)
    assert np.abs(codec.decode(data) - pixels.astype(int)).max() == max_error
    assert len(data) < 0.85 * len(imagecodecs.jpegls_encode(pixels, level=max_error))
    assert (codec.info(data).mode, codec.info(data).max_error) == ("bounded", max_error)


@pytest.mark.parametrize("seed", [100, 101, 102])
def test_a_page_is_smaller_than_lossless_webp(seed):
    Image.fromarray(pixels := page(seed, 480, 360)).save(webp := io.BytesIO(), "WEBP", lossless=True, method=6)
    data = codec.encode(pixels, lossless=True)
    assert np.array_equal(codec.decode(data), pixels) and len(data) < 0.9 * webp.tell()


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_noise_grows_by_at_most_a_percent(rng, dtype):
    pixels = rng.integers(0, np.iinfo(dtype).max + 1, (64, 100, 3), dtype)
    data = codec.encode(pixels, lossless=True)
    assert len(data) <= 1.01 * pixels.nbytes and np.array_equal(codec.decode(data), pixels)


def test_colour_under_clear_pixels_is_kept(photo):
    pixels = np.dstack([photo[:90, :90], (photo[:90, :90, 0] > 150) * np.uint8(255)])
    assert np.array_equal(codec.decode(codec.encode(pixels, lossless=True)), pixels)


def test_info_tells_the_mode_the_inks_and_the_metadata(photo):
    image = Image.fromarray(photo[:30, :50]).convert("CMYK")
    image.info = {"exif": exif_with_only(6)}
    found = codec.info(data := codec.encode(image, lossless=True, preset="best"))
    assert (found.mode, found.max_error, found.preset, found.transform) == ("lossless", 0, "best", None)
    assert (found.width, found.height, found.colour, found.orientation) == (50, 30, "cmyk", 6)
    assert np.array_equal(codec.decode(data), np.asarray(image))


def test_all_of_pngsuite_comes_back(corpus):
    files = [file for file in sorted(corpus("pngsuite").glob("*.png")) if not file.name.startswith("x")]
    assert len(files) > 150
    for file in files:
        pixels = picture_files.read_any(file.read_bytes()).samples
        assert np.array_equal(codec.decode(codec.encode(pixels, lossless=True)), pixels), file.name


def test_the_bytes_do_not_depend_on_the_threads(tall):
    assert codec.encode(tall[0], lossless=True, preset="fast", threads=3) == tall[1]
    assert np.array_equal(codec.decode(tall[1], threads=3), tall[0])


def test_a_region_decodes_only_its_segments(tall, monkeypatch):
    calls, decode = [], segment.decode
    monkeypatch.setattr(segment, "decode", lambda *given: calls.append(decode(*given)))
    assert np.array_equal(codec.decode(tall[1], region=(5, 400, 900, 700)), tall[0][400:700, 5:900])
    assert len(calls) == 1


def test_a_reduced_region_is_the_box_filtered_picture(tall):
    expected = np.asarray(Image.fromarray(tall[0]).reduce(8))[80:, 100:]
    assert np.abs(codec.decode(tall[1], reduce=8, region=(100, 80, 126, 138)) - expected.astype(int)).max() <= 1


def test_partial_gives_what_a_damaged_file_still_holds(tall, caplog):
    (pixels, data), chunks = tall, list(read_chunks(memoryview(tall[1]), "XS"))
    for damaged, kept in (write_chunks(chunks[:2] + chunks[3:]), np.r_[:368, 736:1100]), (data[:-20000], np.r_[:900]):
        with pytest.raises(codec.FormatError, match="--partial"):
            codec.decode(damaged)
        assert np.array_equal(codec.decode(damaged, partial=True)[kept], pixels[kept])
    assert "lines 368 to 735 were lost" in caplog.text


def test_the_size_is_checked_before_anything_is_decoded(tall):
    with pytest.raises(codec.LimitError):
        codec.decode(tall[1], max_pixels=1000)
