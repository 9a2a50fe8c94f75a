import numpy as np
import pytest
from PIL import Image

import codec
from codec.jpeg import encoder as jpeg_encoder
from codec.lot.still import subbands
from tests.support import psnr

PATHS = [{"format": "jpeg"}, {}, {"preset": "best"}, {"preset": "fast"}, {"preset": "fast", "transform": "vm2-8"}]


@pytest.fixture(params=["chelsea", "camera", "zone-plate"])
def picture(request, pictures):
    return np.asarray(Image.open(pictures / f"{request.param}.png"))


@pytest.mark.parametrize("options", PATHS, ids=str)
@pytest.mark.parametrize("bpp", [0.6, 1, 2.7])
def test_bpp_lands_at_or_within_two_percent_below(picture, options, bpp):
    reached = 8 * len(codec.encode(picture, bpp=bpp, **options)) / (picture.shape[0] * picture.shape[1])
    assert 0.98 * bpp <= reached <= bpp


@pytest.mark.parametrize("options", PATHS, ids=str)
@pytest.mark.parametrize("target", [26, 33.3, 44])
def test_psnr_lands_within_a_tenth_of_a_decibel(picture, options, target):
    assert psnr(picture, codec.decode(codec.encode(picture, psnr=target, **options))) == pytest.approx(target, abs=0.1)


@pytest.mark.parametrize("options", PATHS, ids=str)
def test_each_encoder_of_a_search_transforms_each_strip_once(large, monkeypatch, options):
    module = jpeg_encoder if "format" in options else subbands
    calls, analyze = [], module.analyze
    monkeypatch.setattr(module, "analyze", lambda *given: calls.append(given) or analyze(*given))
    codec.encode(large, bpp=0.6, **options)
    strips = [(id(given[1]), given[-2]) for given in calls]  # an encoder has one header or frame
    assert len(strips) == len(set(strips)) > 1
    assert len({encoder for encoder, _ in strips}) <= (5 if options == {"preset": "best"} else 2)


@pytest.mark.parametrize("format", ["lot", "jpeg"])
@pytest.mark.parametrize("target", [{"bpp": 0.0001}, {"bpp": 100}])
def test_a_size_out_of_reach_is_refused(photo, format, target):
    with pytest.raises(codec.LimitError, match="out of reach"):
        codec.encode(photo, format=format, **target)


def test_a_psnr_out_of_reach_names_the_best(photo):
    with pytest.raises(codec.LimitError, match=r"at most 4\d\.\d\d dB"):
        codec.encode(photo, format="jpeg", psnr=70)


@pytest.mark.parametrize("format", ["lot", "jpeg"])
def test_a_blank_page_that_cannot_fill_its_budget_is_exact_and_says_so(format, caplog):
    page = np.full((200, 200), 255, np.uint8)
    assert (codec.decode(codec.encode(page, format=format, bpp=1)) == page).all()
    assert ("nearest" if format == "jpeg" else "without loss") in caplog.text
