import numpy as np
import pytest

from qgstat.engine import krige
from qgstat.engine.runtime import algebra
from support.data import SPH, grid_points, log_metal

LAYOUTS = {
    "plain": lambda a: a,
    "by columns": np.asfortranarray,
    "slice": lambda a: np.pad(a, 3)[3:-3, 3:-3],
    "slice by columns": lambda a: np.asfortranarray(np.pad(a, 3))[3:-3, 3:-3],
    "every other": lambda a: np.repeat(a, 2, axis=1)[:, ::2],
    "reversed": lambda a: a[::-1],
    "broadcast": lambda a: np.broadcast_to(a[:1], a.shape),
    "integers": lambda a: (9 * a).astype(int),
    "big-endian": lambda a: a.astype(">f8"),
}


@pytest.fixture
def calls(monkeypatch):
    """Pretend that NumPy has no BLAS, and list the products that go to SciPy's."""
    made, multiply = [], algebra._multiply
    monkeypatch.setattr(algebra, "numpy_has_blas", lambda: False)
    monkeypatch.setattr(algebra, "_multiply", lambda *given: made.append(multiply(*given)))
    return made


@pytest.mark.parametrize("layout", LAYOUTS)
def test_products_through_scipy_read_every_layout(calls, layout):
    random = np.random.default_rng(0)
    left, right = random.normal(size=(31, 47)), random.normal(size=(47, 23))
    arrange = LAYOUTS[layout]
    for a, b in (arrange(left), right), (left, arrange(right)):
        np.testing.assert_allclose(algebra.product(a, b), np.einsum("ij,jk", a, b), atol=1e-12)
    assert len(calls) == 2


@pytest.mark.parametrize(
    ("left", "right", "count"),
    [
        ((200,), (200, 150), 1),
        ((150, 200), (200,), 1),
        ((200, 1), (1, 200), 1),
        ((3, 30, 40), (40, 50), 3),
        ((2, 1, 30, 40), (3, 40, 50), 6),
        ((200,), (2, 200, 150), 2),
        ((30_000,), (30_000,), 0),
        ((300, 0), (0, 300), 0),
        ((3, 4), (4, 5), 0),
    ],
)
def test_products_take_the_shapes_of_matmul(calls, left, right, count):
    random = np.random.default_rng(1)
    a, b = random.normal(size=left), random.normal(size=right)
    result = algebra.product(a, b)
    assert result.shape == (a @ b).shape
    np.testing.assert_allclose(result, a @ b, atol=1e-11)
    assert len(calls) == count


def test_shapes_that_do_not_match_never_reach_blas(calls):
    with pytest.raises(ValueError, match="mismatch"):
        algebra.product(np.ones((90, 80)), np.ones((70, 90)))


def test_global_kriging_uses_scipys_blas_where_numpy_has_none(request):
    targets = grid_points(np.linspace(179000, 181000, 30), np.linspace(330000, 333000, 30))
    usual = krige(log_metal(), targets, SPH)
    calls = request.getfixturevalue("calls")
    result = krige(log_metal(), targets, SPH)
    assert calls
    np.testing.assert_allclose(result.values, usual.values, rtol=1e-11)
    np.testing.assert_allclose(result.variances, usual.variances, rtol=1e-11)
