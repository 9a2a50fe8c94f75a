"""Released files must decode for ever as they did. If one of these fails, mend the code and not the hash."""

import itertools

import pytest

import codec
from codec import models
from codec.lot import ids, metadata
from codec.lot.container import Fields, read_chunks
from codec.lot.exact import header as exact
from codec.lot.repack.header import PACKED, QUICK, Packed
from codec.lot.still import header
from codec.lot.video import sound, syntax
from codec.media.frames import FIELD_ORDERS, MATRICES, SITINGS, SUBSAMPLINGS
from tests.frozen.records import FILES, RECORDERS, recorded

HASHES = recorded()
KINDS = header.KINDS + exact.KINDS + metadata.KINDS + PACKED + syntax.KINDS + sound.TRACKS + sound.PACKETS


def chunks_of(pattern):
    return [list(read_chunks(memoryview(path.read_bytes()), KINDS)) for path in FILES.glob(pattern)]


@pytest.mark.parametrize(("section", "name"), [(section, name) for section in HASHES for name in HASHES[section]])
def test_it_has_not_changed(section, name):
    assert RECORDERS[section](name) == HASHES[section][name]


def test_every_file_bank_id_and_model_is_recorded():
    assert set(HASHES["files"]) == {path.name for path in FILES.iterdir()}
    assert [entry["name"] for entry in HASHES["banks"].values()] == list(ids.BANKS[1:])
    assert set(HASHES["models"]) == {path.stem for path in models.FOLDER.glob("*.npz")}


def test_every_kind_of_chunk_is_frozen():
    assert {kind for chunks in chunks_of("*.lot") for kind, _ in chunks} == set(KINDS)


def test_every_still_mode_is_frozen():
    files = chunks_of("still-*")
    heads = [header.Header.read(iter(chunks)) for chunks in files]
    for preset in ids.PRESETS:
        own = [head for head in heads if head.preset == preset]
        assert {(1, 8), (3, 8), (4, 8), (3, 16)} <= {(head.channels, head.depth) for head in own}
        assert any(len(head.segments) > 1 for head in own)
    assert {head.layout for head in heads} == set(header._LAYOUTS)
    assert {head.block for head in heads} == {8, 9, 16}
    assert {(head.preset, head.tune) for head in heads} == set(itertools.product(ids.PRESETS, (None, *ids.TUNINGS)))
    for chunks in map(dict, chunks_of("still-best-*")):
        assert (chunks.get(header.MODEL) or chunks[header.CODING])[-1], "the filter is not in use"


def test_every_exact_mode_is_frozen():
    heads = [exact.Header.read(iter(chunks)) for chunks in chunks_of("exact-*")]
    assert {head.mode for head in heads} == set(exact._MODES)
    assert {head.preset for head in heads} == set(ids.PRESETS)


def test_every_way_to_hold_a_jpeg_is_frozen():
    found = set()
    for path in FILES.glob("jpeg-*"):
        first, *segments = read_chunks(memoryview(path.read_bytes()), KINDS)
        coder, info = Packed.read(iter([first])).coder, codec.info(path.read_bytes())
        found |= {(coder, info.process), (coder, len(segments))} if segments else {"plain"}
    ways = "baseline", "progressive", 1, 2
    assert found >= {"plain", *((coder, way) for coder in range(QUICK + 1) for way in ways)}


def test_every_video_mode_is_frozen():
    clips = [codec.video.info(path) for path in FILES.glob("video-*")]
    assert {chunks[0][1][-1] for chunks in chunks_of("video-*")} == set(range(len(syntax._CODERS)))
    assert {clip.format.subsampling for clip in clips} == set(SUBSAMPLINGS)
    for chunks in chunks_of("video-*"):
        runs = [Fields(payload, "a run") for kind, payload in chunks if kind == syntax.RUN]
        assert max((run.varint(), run.varint())[1] for run in runs) > 1, "there is no B picture"


def test_the_ids_in_a_video_header_keep_their_meaning():
    assert FIELD_ORDERS[:3] == ("progressive", "top-first", "bottom-first")
    assert SITINGS[:3] == ("centre", "left", "top-left")
    assert MATRICES[:6] == (None, "bt601", "bt709", "fcc", "smpte240", "bt2020")
