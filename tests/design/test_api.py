import numpy as np
import pytest
from PIL import Image

import codec
from codec.cli import run
from tests.support import stripes


@pytest.mark.parametrize(
    ("line", "options"),
    [
        ("dirlot --channels 2 --order 0x2 --angle 20", {"channels": 2, "order": (0, 2), "angle": 20}),
        ("md --decimation 1,2,-1,2 --order 1", {"decimation": [[1, 2], [-1, 2]], "order": np.int64(1)}),
        ("nsolt --channels 3+3 --order 1", {"channels": (3, 3), "order": "1"}),
        ("lht --type III", {"type": "III"}),
    ],
)
def test_the_library_saves_the_file_that_the_command_writes(line, options, tmp_path):
    assert run(["design", *line.split(), "--starts", "2", "-o", str(tmp_path / "command.json")]) == 0
    codec.design.bank(line.split()[0], starts=2, **options).save(tmp_path / "library.json")
    assert (tmp_path / "library.json").read_bytes() == (tmp_path / "command.json").read_bytes()


def test_a_picture_to_fit_is_an_array_an_image_or_a_path(tmp_path):
    image = Image.fromarray(stripes(30, 64))
    image.save(tmp_path / "in.png")
    pictures = np.asarray(image), np.asarray(image) / 255, image, tmp_path / "in.png", [str(tmp_path / "in.png")]
    gains = [codec.design.bank("genlot", channels=4, order=1, starts=1, fit=each).design["dB"] for each in pictures]
    assert gains == pytest.approx([gains[0]] * 5)
    assert gains[0] != codec.design.bank("genlot", channels=4, order=1, starts=1).design["dB"]


def test_a_1d_bank_is_described_under_its_own_model_and_the_common_one():
    facts = codec.design.describe(codec.banks.load("haar"))
    assert (facts["model"], facts["moments"]) == ("AR(1) 0.95", 1)
    assert facts["isotropic_gain"] == pytest.approx(8.12, abs=0.005)  # the thesis's Table 4.1


@pytest.mark.parametrize(
    ("family", "options", "cause"),
    [
        (None, {}, "no family"),
        ("genlot", {"channels": 7.5}, "whole numbers"),
        ("genlot", {"order": []}, "whole numbers"),
        ("genlot", {"starts": 1.5}, "whole number"),
        ("genlot", {"type": "II"}, "only lht"),
        ("genlot", {"objective": "passband"}, "for dirlot"),
        ("genlot", {"fit": "absent.png"}, "absent.png: No such file"),
        ("genlot", {"fit": np.full((9, 9), np.nan)}, "finite"),
        ("lht", {"type": "V"}, "I, II, III or IV"),
        ("nsolt", {"channels": 7}, "such as 5"),
        ("md", {"decimation": (2, 2)}, "four numbers"),
        ("dirlot", {"angle": "30"}, "a number"),
        ("dirlot", {"angle": 30, "fit": np.zeros((4, 4), np.uint8)}, "at least 6x6"),
        ("dirlot", {"angle": 30, "fit": np.zeros((9, 9), np.uint8)}, "flat"),
        ("dirlot", {"angle": 30, "fit": stripes(0, 16), "objective": "passband"}, "sparsity"),
    ],
)
def test_a_wrong_option_is_refused_with_the_cause(family, options, cause):
    with pytest.raises(codec.CodecError, match=cause):
        codec.design.bank(family, **options)
