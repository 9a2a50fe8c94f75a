import subprocess
import sys

import numpy as np
import pytest
import zarr

import codec
from codec.zarr import LotCodec
from tests.support import psnr


def stored(path, pixels, chunks, **options):
    serializer = LotCodec(quality=np.int64(95), preset="fast")
    array = zarr.create_array(
        path, shape=pixels.shape, dtype=pixels.dtype, chunks=chunks, serializer=serializer, compressors=None, **options
    )
    array[:] = pixels
    return zarr.open_array(path)


@pytest.mark.parametrize(
    ("shape", "chunks", "options"),
    [
        ((512, 512, 3), (200, 300, 3), {}),
        ((512, 512, 3), (256, 256, 1), {}),
        ((512, 512, 3), (128, 128, 3), {"shards": (256, 512, 3)}),
        ((4, 128, 512, 3), (3, 100, 512, 3), {}),
    ],
)
def test_chunks_come_back_close_and_small(photo, tmp_path, shape, chunks, options):
    assert psnr(stored(tmp_path, photo.reshape(shape), chunks, **options)[:].reshape(photo.shape), photo) > 37
    assert sum(path.stat().st_size for path in tmp_path.rglob("*") if path.is_file()) < photo.nbytes / 3


def test_a_chunk_is_a_lot_file_and_zarr_finds_the_codec_by_itself(grey, tmp_path):
    array = stored(tmp_path, grey[None] * np.uint16(200), (1, 256, 256))
    assert (codec.decode((tmp_path / "c/0/1/0").read_bytes()) == array[0, 256:, :256]).all()
    script = f"import zarr; print(zarr.open_array({str(tmp_path)!r})[:].sum())"
    assert int(subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout) == array[:].sum()


def test_what_cannot_be_stored_is_refused(grey, tmp_path):
    with pytest.raises(codec.CodecError, match="uint8 or uint16"):
        stored(tmp_path / "floats", grey / 255, (64, 64))
    with pytest.raises(codec.CodecError, match="quality"):
        LotCodec(quality=101)
    array = stored(tmp_path / "grey", grey, (64, 64))
    (tmp_path / "grey/c/0/0").write_bytes(codec.encode(grey[:32, :128], preset="fast"))
    with pytest.raises(codec.FormatError, match="not this array's"):
        array[:]


def created(shape, chunks, dtype="u1", fill_value=0, shards=None, compressors=None, **options):
    layout = {"shape": shape, "chunks": chunks, "shards": shards, "dtype": dtype, "fill_value": fill_value}
    return zarr.create_array({}, **layout, serializer=LotCodec(**{"preset": "fast"} | options), compressors=compressors)


@pytest.mark.parametrize(
    ("dtype", "fill", "shards"), [("u1", 0, None), ("u1", 255, (256, 256, 3)), ("u2", 0, None), ("u2", 7, None)]
)
@pytest.mark.parametrize("rest", [1, 10, 90])
def test_the_real_samples_at_an_edge_and_a_corner_reach_the_psnr(photo, dtype, fill, shards, rest):
    pixels = photo[: 128 + rest, 100 : 228 + rest].astype(dtype) * (257 if dtype == "u2" else 1)
    array = created(pixels.shape, (128, 128, 3), dtype, fill, shards, psnr=40)
    array[:] = pixels
    for part in np.s_[:128, :128], np.s_[:128, 128:], np.s_[128:, :128], np.s_[128:, 128:]:
        assert 39.9 <= psnr(array[part], pixels[part]) <= (42 if rest > 1 else np.inf)


@pytest.mark.parametrize("options", [{"psnr": 40}, {"quality": 90}], ids=str)
@pytest.mark.parametrize("part", [np.s_[20:50, 30:45], np.s_[:, :, 1], np.s_[::2], np.s_[:-1], np.s_[5, 6]], ids=str)
@pytest.mark.parametrize("layout", [{}, {"fill_value": 100, "compressors": "auto"}, {"shards": (96, 256, 3)}], ids=str)
def test_a_partly_written_chunk_reaches_its_target_and_the_rest_is_the_fill_value(photo, part, layout, options):
    pixels, array = photo[:96, 100:228], created((96, 128, 3), (96, 128, 3), **layout, **options)
    array[part] = pixels[part]
    found, is_unwritten = array[:], np.ones(pixels.shape, bool)
    is_unwritten[part] = False
    assert (found[is_unwritten] == array.fill_value).all()
    assert psnr(found[part], pixels[part]) >= options.get("psnr", 32 if found[part].size > 3 else 15)


def test_without_a_target_chunks_are_tuned_for_psnr(grey, tmp_path):
    layout = {"shape": (64, 64), "chunks": (64, 64), "dtype": "u1", "compressors": None}
    zarr.create_array(tmp_path, **layout, serializer=LotCodec(preset="fast"))[:] = grey[:64, :64]
    assert (tmp_path / "c/0/0").read_bytes() == codec.encode(grey[:64, :64], quality=75, preset="fast")


@pytest.mark.parametrize(
    ("layout", "cause"),
    [
        ({"dtype": "f4", "shards": (16, 16)}, "uint8 or uint16"),
        ({"shape": (16,), "chunks": (8,), "shards": (16,)}, "two axes"),
        ({"dtype": "u2", "psnr": 90}, "out of reach"),
        ({"bits": 12}, "bits is 12"),
        ({"shape": (9999, 64, 64), "chunks": (9999, 64, 64)}, "too large"),
        ({"lossless": True, "psnr": 40}, "contradict"),
        ({"tune": "ear"}, "tune"),
    ],
)
def test_bad_options_fail_when_the_array_is_created(layout, cause):
    with pytest.raises(codec.CodecError, match=cause):
        created(**{"shape": (16, 16), "chunks": (8, 8)} | layout)


def test_the_configuration_names_only_what_is_set_and_a_stored_one_opens(tmp_path):
    assert LotCodec(psnr=40, lossless=False).to_dict() == {"name": "lapcodec", "configuration": {"psnr": 40}}
    assert LotCodec(max_error=0, bits=12).to_dict()["configuration"] == {"max_error": 0, "bits": 12}
    zarr.create_array(tmp_path, shape=(8, 8), dtype="u2", serializer=LotCodec(psnr=41))
    (tmp_path / "zarr.json").write_text((tmp_path / "zarr.json").read_text().replace("41", "90"))
    assert not zarr.open_array(tmp_path)[:].any()
    with pytest.raises(codec.CodecError, match="no option 'qualty'"):
        LotCodec.from_dict({"configuration": {"qualty": 5}})


@pytest.mark.parametrize("options", [{"psnr": 40}, {"quality": 60}, {"max_error": 3}], ids=str)
def test_a_stack_written_slice_by_slice_equals_one_written_at_once(grey, options):
    stack = grey[:350, 200:270].reshape(7, 50, 70)
    at_once, by_slices = (created(stack.shape, (4, 32, 64), **options) for _ in range(2))
    at_once[:] = stack
    for n in 6, 0, 1, 2, 3, 4, 5:
        by_slices[n] = stack[n]
    assert np.array_equal(by_slices[:], at_once[:])
    assert by_slices.nbytes_stored() == at_once.nbytes_stored()
    assert not np.array_equal(at_once[:], stack)


@pytest.mark.parametrize("shards", [None, (4, 32, 32)])
@pytest.mark.parametrize("options", [{"lossless": True}, {"max_error": 2}, {"max_error": 2, "bits": 12}], ids=str)
def test_every_kind_of_write_keeps_the_bound(rng, options, shards):
    expected = np.full((3, 20, 30), 65535, "u2")
    array = created(expected.shape, (2, 16, 16), "u2", 65535, shards, **options)
    mask = rng.random(expected.shape) < 0.1
    for part in np.s_[0], np.s_[1, 2, 3], np.s_[:, 5:18, 7], np.s_[:], np.s_[1, 3:9], np.s_[:, ::3], mask:
        array[part] = expected[part] = rng.integers(4096, size=expected[part].shape, dtype="u2")
        assert np.abs(array[:].astype(int) - expected).max() <= options.get("max_error", 0)
    array[0, :4] = expected[0, :4] = 7
    if not shards:  # where Zarr cannot do this with any codec
        array.oindex[[0, 2], 4, [1, 5, 9]] = expected[::2, 4, 1:10:4] = np.arange(6, dtype="u2").reshape(2, 3)
    assert np.abs(array[:].astype(int) - expected).max() <= options.get("max_error", 0)


def test_samples_under_zeros_of_the_last_channel_are_kept(photo):
    bands = np.dstack([photo[:64, :64], np.tri(64, dtype=np.uint8) * 200])
    array = zarr.create_array({}, data=bands, chunks=bands.shape, serializer=LotCodec(quality=90), compressors=None)
    assert psnr(bands, array[:]) > 35
