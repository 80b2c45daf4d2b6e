import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info

import kzcenter as kz
from kzcenter.runtime.threads import parallel_map, using_threads


def test_every_thread_works():
    meeting = threading.Barrier(3, timeout=60)
    with using_threads(3):
        assert sorted(parallel_map(lambda _: meeting.wait(), range(3))) == [0, 1, 2]


def test_an_error_in_any_block_is_raised():
    with using_threads(4), pytest.raises(ZeroDivisionError):
        parallel_map(lambda i: 1 / (i - 50), range(100))


def test_overlapping_calls_agree_and_restore_blas(rng):
    X = rng.random((4000, 30))
    expected = kz.farthest_first(X, 50, start=0).radius
    before = threadpool_info()
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(lambda _: kz.farthest_first(X, 50, start=0).radius, range(12))) == {
            expected
        }
    assert threadpool_info() == before
