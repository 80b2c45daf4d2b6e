import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import kzcenter as kz
from kzcenter.kernels.threads import parallel_map, using_threads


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


def blas_threads():
    return {
        library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"
    }


def test_the_first_call_may_end_first_and_the_users_limits_still_work():
    entered, may_leave = threading.Event(), threading.Event()

    def second_call():
        with using_threads(2):
            entered.set()
            may_leave.wait(60)

    with using_threads(1):
        before = len(blas_threads())
    with ThreadPoolExecutor(1) as pool, threadpool_limits(3, "blas"):
        with using_threads(2):
            second = pool.submit(second_call)
            entered.wait(60)
        assert blas_threads() == {1}
        may_leave.set()
        second.result()
        assert (blas_threads(), before) == ({3}, 1)
        with threadpool_limits(2, "blas"):
            assert blas_threads() == {2}


def test_a_thread_that_outlives_the_main_one_gets_its_answer():
    program = """
import threading, numpy as np, kzcenter as kz
def late():
    threading.main_thread().join()
    print(len(kz.solve(np.random.default_rng(0).random((300, 2)), 3, n_jobs=2).centers))
threading.Thread(target=late).start()
"""
    assert subprocess.check_output([sys.executable, "-c", program]).strip() == b"3"
