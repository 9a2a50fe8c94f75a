import struct

import numpy as np
import pytest

import codec
from codec.banks.store import FOLDER
from codec.lot.container import read_chunks, varint, write_chunks
from codec.lot.still.header import KINDS
from tests.mutate import damaged


@pytest.fixture(scope="module", params=["fast", "balanced"])
def data(photo, request):
    return codec.encode(photo[100:124, 200:240], quality=50, preset=request.param)


def chunks_of(data):
    return [(kind, bytes(payload)) for kind, payload in read_chunks(memoryview(data), KINDS)]


def with_chunk(data, kind, change):
    return write_chunks((own, change(payload) if own == kind else payload) for own, payload in chunks_of(data))


def test_any_changed_bit_is_an_error(data):
    for bit in range(8 * len(data)):
        changed = bytearray(data)
        changed[bit // 8] ^= 1 << bit % 8
        with pytest.raises(codec.CodecError):
            codec.decode(changed)


def test_any_cut_or_addition_is_an_error(data):
    for changed in [*(data[:length] for length in range(len(data))), data + b"\0", data + data]:
        with pytest.raises(codec.FormatError):
            codec.decode(changed)


def test_segments_out_of_place_are_an_error(large):
    chunks = chunks_of(codec.encode(large))
    for changed in chunks[:-1], [*chunks, chunks[-1]], [*chunks[:-2], chunks[-1], chunks[-2]]:
        with pytest.raises(codec.FormatError, match="segment"):
            codec.decode(write_chunks(changed))


def test_only_a_lower_case_chunk_may_be_skipped(data):
    first, *rest = chunks_of(data)
    assert (codec.decode(write_chunks([first, ("x", b"note"), *rest])) == codec.decode(data)).all()
    with pytest.raises(codec.UnsupportedError, match="'X'"):
        codec.decode(write_chunks([first, ("X", b"note"), *rest]))


@pytest.mark.parametrize("preset", ["balanced", "best"])
def test_a_damaged_range_code_is_an_error_even_with_a_good_checksum(photo, rng, preset):
    data = codec.encode(photo[100:164, 200:264], preset=preset)
    changes = [lambda payload: payload[:-1], lambda payload: payload + b"\0", lambda payload: b"\0" + b"\xff" * 999]
    changes += [lambda payload: b"\0" + damaged(payload[1:-2], rng) + payload[-2:]] * 300
    for change in changes:
        if (changed := with_chunk(data, "S", change)) != data:
            with pytest.raises(codec.FormatError, match="damaged"):
                codec.decode(changed)


def test_a_newer_version_says_so(data):
    with pytest.raises(codec.UnsupportedError, match="version 2"):
        codec.info(data[:4] + b"\x02" + data[5:])


@pytest.mark.parametrize(
    ("changes", "error", "cause"),
    [
        ({0: 0}, codec.FormatError, "impossible"),
        ({0: 1 << 17, 1: 1 << 17}, codec.LimitError, "limit"),
        ({0: 1 << 27, 1: 1}, codec.LimitError, "a side"),
        ({2: 5}, codec.FormatError, "impossible"),
        ({3: 12}, codec.FormatError, "impossible"),
        ({4: 99}, codec.UnsupportedError, "layout of channels 99"),
        ({5: 999}, codec.UnsupportedError, "bank 999"),
        ({6: 16}, codec.FormatError, "does not fit"),
        ({7: 99}, codec.UnsupportedError, "entropy coder 99"),
        ({8: 0}, codec.FormatError, "impossible"),
    ],
)
def test_a_bad_header_is_named_even_with_a_good_checksum(data, changes, error, cause):
    def change(payload):
        return b"".join(varint(changes.get(n, number)) for n, number in enumerate(payload))

    with pytest.raises(error, match=cause):
        codec.decode(with_chunk(data, "H", change))


@pytest.mark.parametrize("step", [0, -1, np.nan, np.inf, 1e30])
def test_an_impossible_step_is_refused(data, step):
    with pytest.raises(codec.FormatError, match="step"):
        data = with_chunk(data, "C", lambda payload: struct.pack(">f", step) + payload[4:])
        codec.decode(with_chunk(data, "Q", lambda payload: payload[:2] + struct.pack(">f", step) + payload[6:]))


@pytest.mark.parametrize(
    ("kind", "change", "cause"),
    [
        ("H", lambda payload: payload[:-1] + b"\x09", "tuning 9"),
        ("C", lambda payload: payload[:-3] + b"\x09" + payload[-2:], "context model 9"),
        ("C", lambda payload: payload[:-2] + b"\x09" + payload[-1:], "filter 9"),
    ],
)
def test_a_later_tuning_model_or_filter_is_named(photo, kind, change, cause):
    with pytest.raises(codec.UnsupportedError, match=cause):
        codec.decode(with_chunk(codec.encode(photo[100:124, 200:240]), kind, change))


@pytest.mark.parametrize("name", ["genlot-8-2", "genlot-9-6", "vm2-8", "axial-4x4-1"])
def test_a_users_bank_travels_in_the_file(photo, tmp_path, name):
    path = tmp_path / "genlot-8-2.json"  # a stored name must not make it pass for the stored bank
    path.write_bytes((FOLDER / f"{name}.json").read_bytes())
    data = codec.encode(photo, transform=path, preset="fast")
    path.unlink()
    assert codec.info(data).transform == "embedded"
    assert (
        np.abs(codec.decode(data).astype(int) - codec.decode(codec.encode(photo, transform=name, preset="fast"))).max()
        <= 1
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda payload: payload[:5] + struct.pack(">f", 0.5) + payload[9:], "not orthonormal"),
        (lambda payload: payload[:5] + struct.pack(">f", np.nan) + payload[9:], "not finite"),
        (lambda payload: b"\x01\xfa" + payload[2:], "limit"),
        (lambda payload: payload[:3] + b"\xc8" + payload[4:], "limit"),
        (lambda payload: payload[:-1], "ends early"),
    ],
)
def test_a_bad_embedded_bank_is_refused_with_the_cause(photo, change, cause):
    data = codec.encode(photo[:16, :16], transform=FOLDER / "genlot-8-2.json")
    with pytest.raises(codec.CodecError, match=f"embedded bank.*{cause}"):
        codec.decode(with_chunk(data, "B", change))
