"""docs/format*.md are enough to write a decoder from: the plain one gives the codec's samples, to the bit."""

import subprocess
import sys

import numpy as np
import pytest

import codec
from codec.lot.ids import BANKS
from tests.clips import moving, written
from tests.frozen.records import FILES, digest, recorded
from tests.lot.plain import banks, exact, jpeg, still, video
from tests.lot.plain.basics import ROOT

FROZEN = recorded()["files"]


def frozen(kind):
    return pytest.mark.parametrize("name", [name for name in FROZEN if name.startswith(kind)])


def test_the_plain_decoder_imports_nothing_from_the_codec():
    script = "import sys; sys.modules['codec'] = None; from tests.lot.plain import exact, jpeg, still, video"
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)


def test_the_page_lists_the_bank_ids():
    assert banks.names_by_id() == dict(enumerate(BANKS[1:], 1))


@frozen("still")
def test_it_decodes_the_frozen_pictures(name):
    assert digest([still.decode((FILES / name).read_bytes())]) == FROZEN[name]["sha256"]


@frozen("exact")
def test_it_decodes_the_frozen_exact_pictures(name):
    assert digest([exact.decode((FILES / name).read_bytes())]) == FROZEN[name]["sha256"]


@frozen("video")
def test_it_decodes_the_frozen_clips(name):
    frames = video.decode((FILES / name).read_bytes())
    assert digest(plane for frame in frames for plane in frame) == FROZEN[name]["sha256"]


@frozen("jpeg")
def test_it_unpacks_the_frozen_jpegs(name):
    assert digest([jpeg.decode((FILES / name).read_bytes())]) == FROZEN[name]["sha256"]


def test_it_finds_the_metadata():
    found = still.metadata((FILES / (name := "still-balanced-metadata.lot")).read_bytes())
    fields = {"i": "icc_profile", "e": "exif", "x": "xmp", "y": "extended_xmp"}
    assert {kind: digest([found[kind]]) for kind in found} == {kind: FROZEN[name][fields[kind]] for kind in fields}


@pytest.mark.parametrize("bank", BANKS[1:])
def test_it_inverts_every_bank_to_the_last_bit(photo, bank):
    data = codec.encode(photo[60:130, 170:251], preset="fast", transform=bank)
    assert np.array_equal(still.decode(data), codec.decode(data))


@pytest.mark.parametrize("preset", ["fast", "balanced", "best"])
@pytest.mark.parametrize(("height", "width", "quality"), [(1, 1, 75), (3, 150, 100), (150, 5, 30), (64, 128, 90)])
@pytest.mark.parametrize("tune", ["psnr", "eye"])
def test_it_decodes_what_the_encoder_writes_today(photo, preset, height, width, quality, tune):
    pixels = photo[100:, 150:][:height, :width]
    data = codec.encode(pixels, preset=preset, quality=quality, tune=tune, transform="genlot-8-2")
    assert np.array_equal(still.decode(data), codec.decode(data))


@pytest.mark.parametrize(
    ("width", "height", "preset", "bank"),
    [
        (1, 1, "balanced", "genlot-8-2"),
        (9, 60, "fast", "genlot-8-2"),
        (64, 32, "balanced", "genlot-8-2"),
        (70, 9, "best", "genlot-9-6"),
        (33, 47, "balanced", "dirlot-8-30"),
        (33, 47, "balanced", "genlot-full-8-3"),
    ],
)
def test_it_decodes_the_clips_that_the_encoder_writes_today(width, height, preset, bank):
    data = written(moving(width, height, 5), preset=preset, quality=85, transform=bank)
    ours, theirs = video.decode(data), [frame.planes for frame in codec.video.read(data)]
    assert list(map(digest, ours)) == list(map(digest, theirs))
