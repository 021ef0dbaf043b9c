import sys
from types import SimpleNamespace

import numpy as np
import pytest

from qgstat.engine.runtime import algebra, routines

LAYOUTS = {
    "plain": np.array,
    "by columns": np.asfortranarray,
    "slice": lambda a: np.pad(a, 3)[3:-3, 3:-3],
}


def covariances(size):
    root = np.random.default_rng(size).normal(size=(size, size + 3))
    return root @ root.T


@pytest.mark.parametrize("has_table", [True, False])
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("size", [1, 2, 7, 130])
def test_factors_and_their_inverses_equal_those_of_numpy(monkeypatch, has_table, layout, size):
    if not has_table:
        monkeypatch.setattr(routines, "routine", lambda table, name: None)
    matrix = covariances(size)
    upper = LAYOUTS[layout](np.triu(matrix) + np.tril(np.full_like(matrix, np.nan), -1))
    assert routines.factorize(upper) == 0
    expected = np.linalg.cholesky(matrix).T
    np.testing.assert_allclose(upper, expected, atol=1e-9)
    routines.invert(upper)
    np.testing.assert_allclose(upper @ expected, np.eye(size), atol=1e-9)


def test_the_first_pivot_that_is_not_positive_is_named():
    matrix = covariances(5)
    matrix[3, 3] = -1
    assert routines.factorize(matrix) == 4


@pytest.mark.parametrize("table", [None, SimpleNamespace(), SimpleNamespace(__pyx_capi__={})])
def test_a_scipy_without_its_tables_gets_the_fallback(monkeypatch, request, table):
    routines.routine("blas", "dgemm")
    routines.routine.cache_clear()
    request.addfinalizer(routines.routine.cache_clear)
    for name in ("blas", "lapack"):
        monkeypatch.setitem(sys.modules, f"scipy.linalg.cython_{name}", table)
    matrix = covariances(200)
    upper = np.triu(matrix)
    assert routines.factorize(upper) == 0
    np.testing.assert_allclose(algebra.product(upper.T, upper), matrix, atol=1e-9)
