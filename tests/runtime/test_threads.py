import multiprocessing
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

import codec
from codec.runtime.threads import map_with_neighbours, parallel_map


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("count", [1, 2, 9])
def test_each_item_meets_its_neighbours(count, threads):
    triples = map_with_neighbours(str, lambda n, triple: triple, range(count), count, threads)
    padded = [None, *map(str, range(count)), None]
    assert triples == [tuple(padded[n : n + 3]) for n in range(count)]


def test_work_is_really_shared():
    meeting = threading.Barrier(3, timeout=20)
    assert sorted(parallel_map(lambda _: meeting.wait(), range(3), 3)) == [0, 1, 2]


def test_the_earliest_failure_is_the_one_raised():
    def fail(n):
        time.sleep(0.05 * (n == 0))
        raise KeyError(n)

    with pytest.raises(KeyError, match="0"):
        parallel_map(fail, range(4), 4)


def test_callers_may_use_threads_of_their_own(large):
    expected = codec.encode(large, threads=1)
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(lambda _: codec.encode(large, threads=2), range(8))) == {expected}


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="this system cannot fork")
def test_a_forked_child_can_use_threads(large):
    expected = codec.encode(large, threads=2)

    def child():
        assert codec.encode(large, threads=2) == expected

    process = multiprocessing.get_context("fork").Process(target=child, daemon=True)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        process.start()
    process.join(60)
    assert process.exitcode == 0
