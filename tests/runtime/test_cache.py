"""Each way of spoiling the cache must cost time, and nothing else."""

import errno
import logging
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from codec.runtime import cache, target
from codec.runtime.fingerprint import fingerprint

SOURCE = """
import numpy as np
from codec.runtime.kernel import inlined, kernel

TABLE = np.array([10, 20])

@inlined
def look_up(n):
    '''The entry.'''
    return TABLE[n]  # a comment

@kernel
def answer(n):
    return look_up(n) + 1

def unrelated():
    return 5
"""


def module(source=SOURCE):
    """As if imported in a new process."""
    names = {"__name__": __name__}
    exec(source, names)
    return names


@pytest.fixture(params=["own", "numba"])
def run(request, tmp_path, monkeypatch, caplog):
    """Calls the kernel of a newly imported module. Gives its answer, and whether it compiled."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    if request.param == "numba":
        monkeypatch.setattr(target, "uses_own_loader", lambda: False)

    def run(source=SOURCE, argument=1):
        caplog.clear()
        with caplog.at_level(logging.INFO, "codec.compile"):
            return module(source)["answer"](argument), bool(caplog.records)

    return run


@pytest.fixture
def entry(run, tmp_path):
    assert run() == (21, True)
    (path,) = (tmp_path / "lapcodec").iterdir()
    return path


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


def replace_by_a_pipe(path):
    path.unlink()
    os.mkfifo(path)


SPOILERS = {
    "emptied": lambda path: path.write_bytes(b""),
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:-1]),
    "noise": lambda path: path.write_bytes(np.random.default_rng(0).bytes(5000)),
    "one bit": flip_a_bit,
    "a pipe": replace_by_a_pipe,
    "writable by others": lambda path: path.chmod(0o666),
    "folder removed": lambda path: shutil.rmtree(path.parent),
}


def test_a_spoilt_entry_is_compiled_again_once(run, entry):
    for name, spoil in SPOILERS.items():
        spoil(entry)
        assert [run(), run()] == [(21, True), (21, False)], name


def test_an_entry_under_the_name_of_another_is_not_believed(run, entry):
    run(SOURCE.replace("+ 1", "+ 2"))
    (other,) = set(entry.parent.iterdir()) - {entry}
    other.replace(entry)
    assert run() == (21, True)


def test_an_upgrade_never_runs_old_code_and_a_downgrade_finds_its_own(run, entry):
    assert run(SOURCE.replace("20", "30")) == (31, True)
    assert run() == (21, False)


def test_another_argument_type_has_its_own_entry(run, entry):
    assert run(argument=np.uint8(0)) == (11, True)


@pytest.mark.parametrize("part", ["_version", "_mechanism", "_processor"])
def test_another_toolchain_or_processor_changes_the_key(monkeypatch, part):
    before = target.toolchain()
    monkeypatch.setattr(target, part, lambda *_: ("other", set()))
    assert target.toolchain.__wrapped__() != before


def test_what_compiles_after_an_upgrade_under_the_process_is_not_kept(run, tmp_path, monkeypatch):
    target.toolchain()
    monkeypatch.setattr(target, "_mechanism", lambda: "upgraded")
    assert run() == (21, True)
    assert not list(tmp_path.rglob("*.kernel"))


def test_a_full_disk_leaves_nothing_behind(run, tmp_path, monkeypatch):
    def full(path, mode, **options):
        file = open(path, mode, **options)  # noqa: PTH123, SIM115
        if mode == "xb":
            with file:
                file.write(b"the start")
            raise OSError(errno.ENOSPC, "No space left on device")
        return file

    monkeypatch.setattr(cache, "open", full, raising=False)
    assert run() == (21, True)
    assert not list(tmp_path.rglob("*.kernel"))


def test_a_read_only_cache_is_read_and_a_miss_in_it_only_compiles(run, entry, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)  # root writes whatever the mode
    assert run() == (21, False)
    assert run(SOURCE.replace("20", "30")) == (31, True)
    assert list(entry.parent.iterdir()) == [entry]


def test_a_file_in_the_place_of_the_folder_only_costs_time(run, tmp_path):
    (tmp_path / "lapcodec").touch()
    assert run() == (21, True)


def test_a_folder_that_others_can_write_is_not_used(run, entry):
    for folder, mode in (entry.parent, 0o775), (entry.parent, 0o1777), (entry.parents[1], 0o777):
        folder.chmod(mode)
        assert run() == (21, True)
        folder.chmod(0o755)
    entry.parents[1].chmod(0o1777)
    assert run() == (21, False)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
def test_what_another_user_owns_is_not_used(run, entry):
    for path in entry, entry.parent:
        os.chown(path, 12345, -1)
        assert run() == (21, True)


def test_a_reader_never_sees_half_of_what_others_write(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    key, seen, replace = cache.Key("label", "0" * 64), [], Path.replace
    cache.write(key, b"first")

    def interrupted(temporary, final):
        """Just before one writer finishes, a reader and a second writer have their turns."""
        monkeypatch.setattr(Path, "replace", replace)
        seen.append(cache.read(key))
        cache.write(key, b"third")
        seen.append(cache.read(key))
        replace(temporary, final)

    monkeypatch.setattr(Path, "replace", interrupted)
    cache.write(key, b"second")
    assert [*seen, cache.read(key)] == [b"first", b"third", b"second"]


def test_the_oldest_entries_go_when_the_folder_is_too_large(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "MOST_BYTES", 2500)
    keys = [cache.Key("label", str(n) * 64) for n in range(4)]
    for n, key in enumerate(keys):
        cache.write(key, bytes(1000))
        os.utime(tmp_path / "lapcodec" / key.file_name, (n, n))
    assert [cache.read(key) is not None for key in keys] == [False, False, True, True]


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("+ 1", "+ 2", True),
        ("+ 1", "- 1", True),
        ("TABLE[n]", "TABLE[-n]", True),
        ("[10, 20]", "[10, 21]", True),
        ("[10, 20]", "[10, 20], np.uint64", True),
        ("@inlined", "@kernel", True),
        ("a comment", "another\n", False),
        ("The entry.", "Other words.", False),
        ("return 5", "return 6", False),
    ],
)
def test_the_fingerprint_follows_what_the_kernel_computes_with(old, new, matters):
    before, after = (fingerprint(module(source)["answer"].__wrapped__) for source in (SOURCE, SOURCE.replace(old, new)))
    assert (before != after) == matters
