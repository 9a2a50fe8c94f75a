"""The compact form of a user's bank in a `.lot` file."""

import pickle
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import codec
from codec.banks.bank import structure_of
from codec.banks.store import FOLDER
from codec.lot.container import deflated
from codec.lot.still.embedded_bank import as_embedded, bank_chunk, next_bank
from tests.lot.plain import banks, basics, still


def users(name):
    return codec.banks.load(FOLDER / f"{name}.json")


@pytest.mark.parametrize(("name", "most"), [("dirlot-8-30", 4200), ("dirlot-8-60-photo", 3300), ("lht-8", 600)])
def test_a_large_bank_is_stored_compactly_and_every_reader_gets_the_encoders_numbers(name, most):
    original = users(name)
    rounded = as_embedded(original)
    kind, payload = bank_chunk(rounded)
    assert kind == "W"
    assert len(payload) < most
    assert np.linalg.norm(rounded.filters - original.filters, axis=(1, 2)).max() < 0.01
    assert np.abs(rounded.filters[1:].sum(axis=(1, 2))).max() < 1e-12
    assert bank_chunk(pickle.loads(pickle.dumps(rounded))) == (kind, payload)

    layout, stages = structure_of(next_bank(iter([(kind, payload)])))
    plain = banks.Bank.embedded(basics.Bytes(payload), is_compact=True)
    for stage, own, (_, rotation) in zip(stages, structure_of(rounded)[1], plain.stages, strict=True):
        assert np.array_equal(layout.rotation(stage), layout.rotation(own))
        assert np.array_equal(layout.rotation(stage), rotation)
        assert np.abs(rotation @ rotation.T - np.eye(64)).max() < 1e-13


def test_a_file_carries_a_compact_bank_and_a_low_rate_names_it(photo):
    path, part = FOLDER / "dirlot-8-60-photo.json", photo[:96, 200:296]
    data = codec.encode(part, preset="fast", quality=100, transform=path)
    assert len(data) < len(codec.encode(part, preset="fast", quality=100, transform=path.stem)) + 3300
    assert np.abs(codec.decode(data).astype(int) - part).max() <= 2
    assert np.array_equal(still.decode(data), codec.decode(data))
    with pytest.raises(codec.LimitError, match=r"the embedded bank dirlot-8-60-photo takes 2\.\d+ of that"):
        codec.encode(part, preset="fast", bpp=1, transform=path)


def test_a_small_bank_and_a_stored_one_stay_as_they_are():
    for bank in users("genlot-8-2"), codec.banks.load("dirlot-8-30"):
        assert as_embedded(bank) is bank
    chunk = bank_chunk(users("genlot-8-2"))
    assert chunk[0] == "B"
    assert np.allclose(next_bank(iter([chunk])).filters, users("genlot-8-2").filters, atol=1e-6)


@given(st.integers(0, 1500), st.integers(0, 255), st.sampled_from(["payload", "matrices", "cut"]))
def test_a_damaged_compact_bank_is_refused_or_is_still_orthonormal(place, value, damage):
    payload = bytearray(bank_chunk(as_embedded(users("axial-4x4-2")))[1])
    if damage == "matrices":
        matrices = bytearray(zlib.decompress(payload[7:], -15))
        matrices[place % len(matrices)] = value
        payload[5:] = deflated(bytes(matrices))
    else:
        payload[place % len(payload) : None if damage == "cut" else place % len(payload) + 1] = [value]
    try:
        filters = next_bank(iter([("W", bytes(payload))])).filters
    except codec.CodecError as error:
        assert "embedded bank" in str(error)
    else:
        assert np.allclose(np.square(filters).reshape(len(filters), -1).sum(axis=1), 1)
