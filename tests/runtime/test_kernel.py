"""Calling kernels, through our loader and through numba's dispatcher."""

import pickle
import sys
import threading
from typing import NamedTuple

import numpy as np
import pytest

from codec.runtime import target
from codec.runtime.kernel import kernel


class Pair(NamedTuple):
    values: np.ndarray
    count: int


class Swapped(NamedTuple):
    count: int
    values: np.ndarray


class Totals(NamedTuple):
    whole: float
    is_negative: bool


@pytest.fixture(params=["own", "numba"])
def compiled(request, monkeypatch):
    """`kernel`, for one of the two ways of loading."""
    if request.param == "numba":
        monkeypatch.setattr(target, "uses_own_loader", lambda: False)
    return kernel


def weighted_sum(values):
    total = 0.0
    for y in range(values.shape[0]):
        for x in range(values.shape[1]):
            total += values[y, x] * (3 * y + x)
    return total


def test_arrays_of_each_type_and_layout_get_their_own_code(compiled):
    grid = np.arange(-20, 22).reshape(6, 7)
    read_only = np.broadcast_to(grid[0], (6, 7))
    arrays = grid, grid.astype(np.float32), grid.astype(np.uint8), grid.T, grid[::2, ::-3], read_only, grid[:0]
    summed = compiled(weighted_sum)
    for values in arrays * 2:
        assert summed(values) == weighted_sum(values.astype(float))


def test_an_array_that_the_code_would_misread_is_refused(compiled):
    def fill(values):
        values[0] = 1

    fill, values = compiled(fill), np.zeros(2, np.int32)
    fill(values)
    for wrong in values.astype(">i4"), np.broadcast_to(values, (2,)):
        with pytest.raises(Exception, match=r"(?i)unsupported|precise type|readonly"):
            fill(wrong)


def test_numbers_keep_their_values(compiled):
    same = compiled(lambda values: values)
    values = True, -(2**63), 0.1, None, np.uint64(2**64 - 1), np.int8(-3), np.float32(0.1), np.True_, (), (1, (2.5, 3))
    assert same(values) == values
    assert [type(value) for value in same(values)[:4]] == [bool, int, float, type(None)]


def test_named_tuples_go_in_by_name_and_come_out(compiled):
    def add_up(pair):
        whole = 0.0
        for n in range(pair.count):
            whole += pair.values[n]
        return Totals(whole, whole < 0)

    add_up, values = compiled(add_up), np.array([1.0, -4, 9])
    assert add_up(Pair(values, 2)) == Totals(-3, True)
    assert add_up(Swapped(np.int64(3), values)).whole == add_up(Swapped(3, values)).whole == 6


def test_keywords_and_defaults_work_and_a_wrong_count_is_an_error(compiled):
    subtract = compiled(lambda left, right=1: left - right)
    assert [subtract(5, 2), subtract(5), subtract(right=7, left=3)] == [3, 4, -4]
    with pytest.raises(TypeError):
        subtract(1, 2, 3)


def test_a_kernel_can_raise(compiled):
    def check(number):
        if number < 0:
            raise ValueError("negative")

    check = compiled(check)
    assert check(1) is None
    with pytest.raises(ValueError, match="negative"):
        check(-1)


@kernel
def doubled(number):
    return 2 * number


def test_a_kernel_can_call_another(compiled):
    assert compiled(lambda number: doubled(number) + 1)(4) == 9
    assert pickle.loads(pickle.dumps(doubled)) is doubled


def test_what_our_loader_cannot_pass_goes_through_numba():
    assert doubled(1 + 2j) == 2 + 4j
    assert kernel(lambda number: complex(number, 1))(2.0) == 2 + 1j


def test_calls_leak_no_references():
    same, count = kernel(lambda pair: (pair.count, Totals(0.5, True))), 10**12
    pair = Pair(np.zeros(1), count)
    same(pair)
    before = sys.getallocatedblocks(), sys.getrefcount(pair)
    for _ in range(5000):
        same(pair)
    assert sys.getallocatedblocks() < before[0] + 1000
    assert sys.getrefcount(pair) == before[1]


def test_other_threads_run_meanwhile(compiled):
    def count_up(progress, rounds):
        """Shows a 1 only while it runs. The stores cannot be left out, since the indices come from memory."""
        progress[0] = 1
        for _ in range(rounds):
            progress[progress[1]] += 1
        progress[0] = 2

    count_up, progress = compiled(count_up), np.array([0, 2, 0])
    count_up(progress.copy(), 1)
    thread, seen = threading.Thread(target=count_up, args=(progress, 10**8)), set()
    thread.start()
    while thread.is_alive():
        seen.add(int(progress[0]))
    assert 1 in seen


@pytest.mark.skipif(not target.uses_own_loader(), reason="the assembly is that of our loader")
def test_the_assembly_can_be_read():
    assert "mulsd" in kernel(lambda number: number * 1.7).inspect_asm(1.0)
