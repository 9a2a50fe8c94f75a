import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import codec
from codec.lot.container import chunk_bytes, read_chunks
from codec.lot.ids import BANKS
from codec.lot.still import encoder, one_level, source
from codec.lot.still.header import KINDS
from codec.metrics.bjontegaard import bd_rate
from tests.support import libjpeg_decode, libjpeg_encode, psnr, stripes

PRESETS = ["fast", "balanced", "best"]


def curve(pixels, **options):
    files = (codec.encode(pixels, quality=quality, **options) for quality in (10, 35, 75, 94))
    return [(len(data), psnr(pixels, codec.decode(data))) for data in files]


@given(
    st.integers(1, 40),
    st.integers(1, 150),
    st.sampled_from([(), (3,)]),
    st.sampled_from([None, "dct-8"]),
    st.sampled_from(PRESETS),
)
def test_any_size_comes_back_nearly_lossless(height, width, channels, transform, preset):
    noise = np.random.default_rng(width).integers(0, 256, (height, width, *channels), np.uint8)
    decoded = codec.decode(codec.encode(noise, quality=100, transform=transform, preset=preset))
    assert decoded.dtype == np.uint8
    assert np.abs(decoded.astype(int) - noise).max() <= 2


@pytest.mark.parametrize(
    ("channels", "dtype", "least"), [((2,), np.uint8, 55), ((4,), np.uint8, 55), ((), np.uint16, 67)]
)
@pytest.mark.parametrize("preset", PRESETS)
def test_alpha_and_depth_are_kept(rng, preset, channels, dtype, least):
    noise = rng.integers(0, np.iinfo(dtype).max, (30, 50, *channels), dtype, endpoint=True)
    decoded = codec.decode(codec.encode(noise, quality=100, preset=preset))
    assert decoded.dtype == dtype
    assert psnr(noise, decoded) > least


@pytest.mark.parametrize("name", BANKS[1:])
@pytest.mark.parametrize("preset", PRESETS)
def test_every_bank_codes_a_picture(photo, name, preset):
    pixels = photo[:299, :203]
    data = codec.encode(pixels, quality=90, transform=name, preset=preset)
    assert (codec.info(data).transform, codec.info(data).preset) == (name, preset)
    least_psnr, least_ratio = (34, 7) if name == "lht-2-type2" else (35, 8)  # the poorest bank of the thesis
    assert psnr(pixels, codec.decode(data)) > least_psnr
    assert len(data) < pixels.size / least_ratio


def test_every_stored_bank_that_tiles_has_an_id():
    without = set(codec.banks.names()) - set(BANKS)
    assert "md-nonrect" in without
    for name in without:
        with pytest.raises(codec.CodecError, match=r"does not tile|is redundant|as long as the picture"):
            codec.encode(np.zeros((8, 8), np.uint8), transform=name)


@pytest.mark.parametrize("name", ["genlot-8-2", "genlot-8-4", "genlot-16-2", "vm2-12", "lht-8"])
@pytest.mark.parametrize("preset", PRESETS[:2])
def test_the_extremes_of_a_banks_range_do_not_overflow(name, preset):
    bank = codec.banks.load(name)
    subbands = bank.analyze(np.zeros((256, 256)), levels=4 if name.startswith("vm") else 1)
    subbands[0][::4, ::4] = 1
    worst = np.repeat(255 * (bank.synthesize(subbands) > 0).astype(np.uint8)[:, :, None], 3, axis=2)
    for pixels in worst, 255 - worst:
        assert psnr(pixels, codec.decode(codec.encode(pixels, psnr=60, transform=name, preset=preset))) > 59.9


@pytest.mark.parametrize("name", ["genlot-8-2", "genlot-8-4", "lht-8", "vm2-12"])
def test_segments_tiles_and_threads_leave_no_trace(large, monkeypatch, name):
    monkeypatch.setattr(encoder, "centroids", lambda tallies: np.zeros((3, 2)))  # they depend on the rows sampled
    monkeypatch.setattr(source, "_segment_rows", lambda *_: 8)
    data = codec.encode(large, preset="fast", transform=name, threads=1)
    assert codec.encode(large, preset="fast", transform=name, threads=3) == data
    in_pieces = codec.decode(data, threads=3)
    monkeypatch.setattr(source, "_segment_rows", lambda *_: 256)
    monkeypatch.setattr(one_level, "tile_columns", lambda *_: 256)
    assert (codec.decode(codec.encode(large, preset="fast", transform=name), threads=1) == in_pieces).all()


@pytest.mark.parametrize("preset", PRESETS)
def test_threads_change_neither_the_bytes_nor_the_pixels(large, preset):
    (data,) = {codec.encode(large, bpp=0.5, preset=preset, threads=threads) for threads in (1, 5)}
    assert (codec.decode(data, threads=1) == codec.decode(data, threads=3)).all()


@pytest.mark.parametrize("name", ["astronaut", "coffee", "chelsea"])
def test_fast_beats_libjpeg_by_30_percent_and_the_lattice_earns_its_share(pictures, name):
    pixels = np.asarray(Image.open(pictures / f"{name}.png"))
    files = (libjpeg_encode(pixels, quality=quality, optimize=True) for quality in (10, 35, 75, 94))
    lapped = curve(pixels, preset="fast")
    assert bd_rate([(len(data), psnr(pixels, libjpeg_decode(data))) for data in files], lapped) < -30
    assert bd_rate(curve(pixels, preset="fast", transform="dct-8"), lapped) < -7


@pytest.mark.parametrize("quality", [10, 50, 85])
def test_a_quality_gives_about_libjpegs_psnr_in_fewer_bytes(photo, grey, quality):
    for pixels in photo, grey:
        ours, theirs = codec.encode(pixels, quality=quality), libjpeg_encode(pixels, quality=quality, optimize=True)
        assert -1 < psnr(pixels, codec.decode(ours)) - psnr(pixels, libjpeg_decode(theirs)) < 3.5
        assert len(ours) < len(theirs)


@pytest.mark.parametrize("angle", [30, 60, 120, 150])
def test_a_dirlot_beats_the_genlot_on_its_own_stripes(angle):
    texture = stripes(angle)
    assert bd_rate(curve(texture, transform="genlot-8-2"), curve(texture, transform=f"dirlot-8-{angle}")) < -10


def test_the_fixed_overhead_is_small():
    data = codec.encode(np.full((512, 768, 3), 128, np.uint8), transform="genlot-8-2")
    first, *others = (payload for kind, payload in read_chunks(memoryview(data), KINDS) if kind == "S")
    assert len(data) - len(first) - sum(len(chunk_bytes(("S", payload))) for payload in others) < 64
    assert len(codec.encode(np.full((1, 1, 3), 128, np.uint8), quality=75)) < 64
