import json
import pickle

import numpy as np
import pytest

import codec
from codec.banks.store import FOLDER

TEXT = (FOLDER / "genlot-8-2.json").read_text()


def load(tmp_path, data):
    (tmp_path / "bank.json").write_bytes(data)
    return codec.banks.load(str(tmp_path / "bank.json"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_file_loads_however_an_editor_saved_it(tmp_path, encoding, line_end):
    bank = load(tmp_path, TEXT.replace("\n", line_end).encode(encoding))
    assert np.array_equal(bank.filters, codec.banks.load("genlot-8-2").filters)


@pytest.mark.parametrize(
    ("path", "value", "cause"),
    [
        (["format"], "other", "not a bank"),
        (["version"], 2, "version 2"),
        (["symmetry"], "radial", "symmetry"),
        (["symmetry"], "axial", "axial symmetry needs"),
        (["decimation"], [[4096]], "limit"),
        (["decimation"], [[10**30]], "limit"),
        (["decimation"], [[0]], "at least 2"),
        (["decimation"], [[-8]], "positive"),
        (["decimation"], [[8, 8]], "square"),
        (["decimation"], [[7.5]], "whole"),
        (["decimation"], [[6]], "3 rows of 3"),
        (["stages"], [], "list of objects"),
        (["stages"], [{}, *[{"axis": 0}] * 17], "limit"),
        (["stages"], [{"axis": 0}], "first stage"),
        (["stages", 1, "axis"], 3, "axis"),
        (["stages", 1, "u"], [], "'u' is unknown"),
        (["stages", 1, "U"], [[1, 0, 0, 0]], "4x4"),
        (["stages", 1, "U", 0, 0], 0.5, "not orthonormal"),
        (["stages", 1, "U", 0, 0], 1e300, "not orthonormal"),
        (["stages", 1, "U", 0, 0], np.nan, "not finite"),
        (["stages", 1, "U", 0, 0], 10**400, "not finite"),
        (["stages", 1, "U", 0, 0], "1", "numbers"),
    ],
)
def test_a_bad_bank_is_refused_with_the_cause(tmp_path, path, value, cause):
    place = fields = json.loads(TEXT)
    for key in path[:-1]:
        place = place[key]
    place[path[-1]] = value
    with pytest.raises(codec.CodecError, match=f"bank.json: .*{cause}"):
        load(tmp_path, json.dumps(fields).encode())


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"", "JSON"), (b"\xff\xd8\xff", "JSON"), (b"[" * 10**5, "JSON"), (b"[]", "not a bank"), (b" " * 10**7, "limit")],
    ids=range(5),
)
def test_other_files_are_refused(tmp_path, data, cause):
    with pytest.raises(codec.CodecError, match=cause):
        load(tmp_path, data)


def test_a_missing_file_and_an_unknown_name_are_told_apart():
    with pytest.raises(codec.CodecError, match=r"mine\.json: No such file"):
        codec.banks.load("mine.json")
    with pytest.raises(codec.CodecError, match="nearest names are dirlot-8-30"):
        codec.banks.load("DirLOT-8-3")


def test_a_saved_bank_loads_with_the_same_numbers(tmp_path):
    bank = codec.banks.load("nsolt-3d-7-4")
    bank.save(tmp_path / "mine.json")
    assert np.array_equal(codec.banks.load(tmp_path / "mine.json").filters, bank.filters)
    with pytest.raises(codec.CodecError, match="No such file"):
        bank.save(tmp_path / "absent" / "mine.json")
    with pytest.raises(codec.CodecError, match="no bank file"):
        codec.banks.load("quincunx-smooth").save(tmp_path / "other.json")


def test_a_bank_can_be_sent_to_another_process():
    bank = codec.banks.load("vm2-6")
    bank.analyze(np.ones((4, 4)))
    assert np.array_equal(pickle.loads(pickle.dumps(bank)).filters, bank.filters)
