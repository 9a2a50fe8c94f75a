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
