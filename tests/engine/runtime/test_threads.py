import sys

import pytest
import scipy.linalg  # noqa: F401  It loads SciPy's BLAS.

from qgstat.engine.runtime.threads import blas_controls, thread_limit, worker_count
from support.data import quiet


@pytest.fixture
def counts():
    """Give every OpenBLAS two threads, and return a function that reads their counts."""
    controls = blas_controls()
    if not controls and sys.platform == "darwin":
        pytest.skip("This NumPy uses Accelerate.")
    former = [get() for get, _ in controls]
    for _, put in controls:
        put(2)
    yield lambda _=None: {get() for get, _ in controls}
    for (_, put), count in zip(controls, former):
        put(count)


def test_blas_has_one_thread_while_workers_run_and_its_own_afterward(counts):
    assert list(quiet(2).map(counts, range(3), 3)) == [{1}] * 3
    assert counts() == {2}


def test_one_long_call_keeps_all_threads(counts):
    assert quiet(2).run(counts) == {2}


def test_the_blas_of_numpy_and_of_scipy_are_both_found(counts):
    assert len(blas_controls()) >= 2


def test_a_limit_holds_workers_and_blas_until_it_ends(counts):
    with thread_limit(1):
        assert (worker_count(), worker_count(4)) == (1, 1)
        assert list(quiet(2).map(counts, range(3), 3)) == [{1}] * 3
        assert quiet(2).run(counts) == {1}
    with thread_limit(3):
        assert (worker_count(2), worker_count(4), counts()) == (2, 3, {2})
    assert (worker_count(4), counts()) == (4, {2})
