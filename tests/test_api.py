import mmap

import numpy as np
import pytest
from PIL import Image

import codec


@pytest.mark.parametrize("format", ["lot", "jpeg"])
def test_memory_layout_does_not_matter(photo, format):
    views = photo[::-1, ::2], photo.transpose(1, 0, 2), np.asfortranarray(photo), photo[:, :, ::-1], photo[:, :, 0]
    for view in views:
        assert codec.encode(view, format=format) == codec.encode(view.copy(order="C"), format=format)


def test_byte_order_does_not_matter(grey):
    deep = grey.astype(np.uint16) * 200
    assert codec.encode(deep.astype(">u2")) == codec.encode(deep)


@pytest.mark.parametrize(("mode", "meaning"), [("RGB", "RGB"), ("L", "L"), ("P", "RGB"), ("1", "L"), ("RGBA", "RGBA")])
def test_a_pil_image_is_coded_as_it_looks(photo, mode, meaning):
    image = Image.fromarray(photo[:40, :40]).convert(mode)
    assert codec.encode(image) == codec.encode(np.asarray(image.convert(meaning)))


def test_info_reads_the_headers(photo, grey):
    assert codec.info(codec.encode(photo[:30], transform="dct-8", preset="fast")) == codec.Info(
        format="lot",
        width=512,
        height=30,
        channels=3,
        colour="rgb",
        depth=8,
        orientation=1,
        transform="dct-8",
        preset="fast",
    )
    assert codec.info(codec.encode(grey[:, :9], format="jpeg")[:200]) == codec.Info(
        format="jpeg",
        width=9,
        height=512,
        channels=1,
        colour="grey",
        depth=8,
        orientation=1,
        transform="dct-8",
        process="baseline",
    )


@pytest.mark.parametrize("format", ["lot", "jpeg"])
def test_any_buffer_decodes(photo, format):
    data = codec.encode(photo[:9, :9], format=format)
    for buffer in bytearray(data), memoryview(data), np.frombuffer(data, np.uint8):
        assert (codec.decode(buffer) == codec.decode(data)).all()


@pytest.mark.parametrize(
    ("pixels", "cause"),
    [
        ([[1, 2]], "NumPy array"),
        ("photo.png", "NumPy array"),
        (np.zeros((4, 4)), "float64"),
        (np.zeros((4, 4), np.int16), "int16"),
        (np.zeros((4, 4), bool), "bool"),
        (np.zeros(4, np.uint8), "shape"),
        (np.zeros((4, 4, 5), np.uint8), "shape"),
        (np.zeros((2, 4, 4, 3), np.uint8), "shape"),
        (np.zeros((0, 4), np.uint8), "empty"),
        (np.broadcast_to(np.uint8(0), (20000, 20000)), "limit"),
    ],
)
def test_wrong_pixels_are_refused(pixels, cause):
    with pytest.raises(codec.CodecError, match=cause):
        codec.encode(pixels)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"quality": 50, "bpp": 1}, "contradict"),
        ({"bpp": 1, "psnr": 30}, "contradict"),
        *(({"quality": quality}, "quality") for quality in (0, 101, 7.5, "75", True, np.nan)),
        *(({"bpp": bpp}, "bpp") for bpp in (0, -1, np.nan, np.inf, "1", 1e308)),
        ({"psnr": np.inf}, "psnr"),
        ({"format": "png"}, "format"),
        ({"preset": "slow"}, "preset"),
        ({"progressive": True}, "only to JPEG"),
        ({"max_pixels": 100}, "limit"),
        ({"transform": "genlot-82"}, "nearest names are genlot-8-2"),
        ({"transform": ""}, "no bank"),
        ({"transform": 8}, "name or its path"),
        ({"format": "jpeg", "transform": "genlot-8-2"}, "needs .lot"),
        ({"format": "jpeg", "subsampling": "4:1:1"}, "subsampling"),
        ({"format": "jpeg", "restart": 70000}, "restart"),
        ({"subsampling": "4:2:0"}, "only to JPEG"),
        ({"threads": 0}, "threads"),
    ],
)
def test_wrong_options_are_refused(grey, options, cause):
    with pytest.raises(codec.CodecError, match=cause):
        codec.encode(grey, **options)


@pytest.mark.parametrize(
    ("data", "cause"), [(b"", "empty"), (b"\x89PNG\r\n", "neither"), ("a.lot", "not str"), (None, "bytes")]
)
def test_wrong_data_is_refused(data, cause):
    for function in codec.decode, codec.info:
        with pytest.raises(codec.CodecError, match=cause):
            function(data)


def test_a_damaged_mmap_can_be_closed(photo, tmp_path):
    (tmp_path / "cut").write_bytes(codec.encode(photo[:64, :64], preset="fast")[:-50])
    with (
        (tmp_path / "cut").open("rb") as file,
        pytest.raises(codec.FormatError),
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as mapped,
    ):
        codec.decode(mapped)


def test_an_image_of_floats_is_refused_for_exact_coding():
    with pytest.raises(codec.UnsupportedError, match="cannot be coded exactly"):
        codec.encode(Image.new("F", (8, 8), 0.5), lossless=True)
