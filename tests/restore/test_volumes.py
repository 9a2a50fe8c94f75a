import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy.ndimage import gaussian_filter

import codec
from codec.cli import run
from codec.restore import deblur, denoise, estimate_noise, inpaint, tiles
from tests.restore.phantoms import cells, ellipsoids
from tests.support import psnr

CLEAN = cells((21, 40, 45))


def noisy(volume, sigma=20):
    return np.rint(np.random.default_rng(1).normal(volume, sigma)).clip(0, 255).astype(np.uint8)


def by_slices(method, volume, *arguments):
    return np.array([method(picture, *arguments) for picture in volume])


@pytest.mark.parametrize("phantom", [cells, ellipsoids])
def test_denoising_in_three_dimensions_beats_slice_by_slice_by_a_decibel(phantom):
    clean = phantom((24, 48, 48))
    assert psnr(clean, denoise(noisy(clean))) > psnr(clean, by_slices(denoise, noisy(clean), 20)) + 1
    assert estimate_noise(noisy(clean)) == pytest.approx(20, rel=0.1)


def test_a_3d_nsolt_beats_a_2d_one():
    clean = ellipsoids((24, 32, 32))
    deep, flat = (psnr(clean, denoise(noisy(clean), 20, dictionary=name)) for name in ("nsolt-3d-7-4", "nsolt-5-2"))
    assert deep > flat + 1


def test_a_lost_slice_is_filled_from_its_neighbours():
    lost = np.zeros(CLEAN.shape, bool)
    lost[10] = True
    filled = inpaint(CLEAN * ~lost, lost)
    assert np.array_equal(filled[~lost], CLEAN[~lost])
    assert psnr(CLEAN[10], filled[10]) > psnr(CLEAN[10], CLEAN[[9, 11]].mean(axis=0)) + 1


def test_a_blur_in_three_dimensions_is_undone():
    blurred = noisy(gaussian_filter(CLEAN.astype(float), 1.2), 1)
    assert psnr(CLEAN, deblur(blurred, 1.2)) > psnr(CLEAN, by_slices(deblur, blurred, 1.2)) + 2


def test_tiles_leave_no_seams_and_threads_change_nothing(monkeypatch):
    volume = noisy(CLEAN).astype(np.float32)
    whole = denoise(volume, 20, threads=1)
    monkeypatch.setattr(tiles, "VOLUME_TILE", (16, 32, 32))
    assert np.abs(denoise(volume, 20, threads=3) - whole).max() < 0.01


@pytest.mark.parametrize("shape", [(1, 20, 20), (3, 20, 20), (9, 1, 5), (9, 12, 12, 1), (9, 12, 12, 4)], ids=str)
@pytest.mark.parametrize("dtype", [np.int16, np.uint16, np.float32])
def test_any_shape_and_type_comes_back_with_less_noise(shape, dtype, rng):
    volume = rng.normal(-900 if dtype == np.int16 else 900, 20, shape).astype(dtype)
    result = denoise(volume, 20)
    assert (result.shape, result.dtype) == (shape, dtype)
    if shape[-1] == 4:
        assert np.array_equal(result[..., 3], volume[..., 3])
        result = result[..., :3]
    assert abs(abs(result.mean()) - 900) < 10
    assert result.std() < (15 if shape[1] == 1 else 6)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: denoise(np.zeros((0, 8, 8))), "no samples"),
        (lambda: denoise(np.zeros((8, 8, 8, 5))), "up to 4 channels"),
        (lambda: denoise(np.full((8, 8, 8), np.nan)), "finite"),
        (lambda: denoise(np.broadcast_to(0.0, (1024, 1024, 1024))), "limit"),
        (lambda: denoise(CLEAN[0], dictionary="nsolt-3d-7-4"), "cannot restore a picture"),
        (lambda: inpaint(CLEAN, np.zeros((20, 40, 45))), "the mask is 45x40x20, but the volume is 45x40x21"),
        (lambda: inpaint(CLEAN, np.ones((40, 45))), "every voxel"),
    ],
)
def test_a_bad_volume_is_refused_with_the_cause(call, cause):
    with pytest.raises(codec.CodecError, match=cause):
        call()


class TestStacks:
    SMALL = noisy(CLEAN[:6, :16, :20])

    @pytest.fixture(autouse=True)
    def folder(self, tmp_path, monkeypatch):
        monkeypatch.chdir(tmp_path)

    @pytest.mark.parametrize("writer", ["tifffile", "pillow", "appended", "ome", "big-endian"])
    def test_a_stack_is_restored_as_a_volume_whoever_wrote_it(self, writer, capsys):
        volume = self.SMALL.astype(np.uint16) * 200
        if writer == "pillow":
            first, *others = map(Image.fromarray, volume)
            first.save("in.tif", save_all=True, append_images=others, compression="tiff_lzw")
        elif writer == "appended":
            for picture in volume:
                tifffile.imwrite("in.tif", picture, append=True)
        else:
            options = {"ome": {"ome": True}, "big-endian": {"byteorder": ">"}}
            tifffile.imwrite("in.tif", volume, **options.get(writer, {}))
        assert run(["restore", "in.tif", "out.tif", "--noise", "4000", "--json"]) == 0
        assert json.loads(capsys.readouterr().out) == {"output": "out.tif", "noise": 4000, "slices": 6}
        assert np.array_equal(tifffile.imread("out.tif"), denoise(volume, 4000))

    def test_a_hyperstack_keeps_its_channels_apart_and_its_voxel_size(self):
        channels = np.stack([self.SMALL, self.SMALL[::-1]], 1).astype(np.float32)
        metadata = {"axes": "ZCYX", "spacing": 0.5, "unit": "um"}
        tifffile.imwrite("in.tif", channels, imagej=True, resolution=(4, 4), metadata=metadata)
        assert run(["restore", "in.tif", "out.tif", "--noise", "20"]) == 0
        with tifffile.TiffFile("out.tif") as file:
            assert (file.imagej_metadata["spacing"], file.imagej_metadata["unit"]) == (0.5, "um")
            assert (file.series[0].axes, file.pages[0].resolution) == ("ZCYX", (4, 4))
            assert np.array_equal(file.asarray()[:, 1], denoise(channels[:, 1], 20))

    def test_a_colour_stack_takes_one_picture_or_a_stack_as_its_mask(self, rng):
        volume, lost = np.stack([self.SMALL] * 3, -1), rng.random((16, 20)) < 0.2
        tifffile.imwrite("in.tif", volume, photometric="rgb")
        Image.fromarray(lost).save("mask.png")
        tifffile.imwrite("mask.tif", np.array([lost] * 6))
        for mask in "mask.png", "mask.tif":
            assert run(["restore", "in.tif", "out.tif", "--mask", mask]) == 0
            assert np.array_equal(tifffile.imread("out.tif"), inpaint(volume, lost))

    @pytest.mark.parametrize("imagej", [False, True])
    @pytest.mark.parametrize("kept", [0.3, 0.6, 0.9])
    def test_a_stack_that_is_cut_short_is_refused(self, imagej, kept, capsys):
        tifffile.imwrite("in.tif", self.SMALL, imagej=imagej)
        data = Path("in.tif").read_bytes()
        Path("in.tif").write_bytes(data[: int(kept * len(data))])
        if run(["restore", "in.tif", "out.tif", "--noise", "20"]) == 0:  # only the directories at the end were lost
            assert np.array_equal(tifffile.imread("out.tif"), denoise(self.SMALL, 20))
        else:
            assert "in.tif" in capsys.readouterr().err
            assert not Path("out.tif").exists()

    def test_the_limit_counts_all_the_slices(self, capsys):
        tifffile.imwrite("in.tif", self.SMALL)
        assert run(["restore", "in.tif", "out.tif", "--noise", "20", "--max-pixels", "1000"]) == 1
        assert "1920 voxels" in capsys.readouterr().err
