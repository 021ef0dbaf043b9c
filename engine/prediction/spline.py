"""The smoothing thin plate spline, with the smoothing chosen by generalized cross validation.

The spline is a plane plus Σ cⱼ r² log r, where r is the distance to knot j. It minimizes the
squared residuals plus λ times its bending energy. In a basis where that energy is the sum of the
squared coefficients, this is ridge regression, and one eigendecomposition serves every λ.
"""

from __future__ import annotations

import numpy as np

from ..data.samples import Samples, canonical_order, thinned
from ..data.targets import Targets
from ..runtime.algebra import product
from ..runtime.errors import InputError
from ..runtime.job import Job, slices
from ..runtime.libraries import linalg, spatial
from .estimates import Estimates
from .predictor import batch_size_for

# The time grows with the cube of the knots. More samples all count, but only so many are knots.
MOST_KNOTS = 1500
# An eigenvalue under this share of the largest is rounding error.
_ROUNDING = 1e-13
# The values of λ that are tried, over the largest eigenvalue. They run from a spline that all but
# interpolates to a plane, in steps of 12%.
_SMOOTHINGS = np.logspace(-12, 3, 301)


class SplinePredictor:
    """A `Predictor` from all `samples`, at straight distances. It gives no variances.

    Attributes:
        smoothing: The λ, for distances in units of the diagonal of the samples' extent.
        freedom: The effective number of coefficients, which is the trace of the hat matrix.
    """

    def __init__(self, samples: Samples, job: Job, most_knots: int = MOST_KNOTS) -> None:
        self.names, self._space = [samples.name], samples.space.flat
        self._origin = self._space.positions(samples.coordinates).mean(axis=1)
        self._unit = self._space.diagonal(samples.coordinates) or 1.0
        points, values = self._points(samples.coordinates), samples.values
        self._knots = points[canonical_order(samples)[thinned(len(samples), most_knots)]]
        self.batch_size = batch_size_for(10 * len(self._knots))
        plane = linalg.orth(_plane(points))
        if len(self._knots) < plane.shape[1] + 2:
            raise InputError(
                f"A spline needs at least {plane.shape[1] + 2} samples, and {samples.name} has "
                f"{len(samples)}. Add samples."
            )
        to_weights = job.run(lambda: _unit_energy_basis(self._knots))
        basis = np.empty((len(points), to_weights.shape[1]))
        for rows in slices(len(points), self.batch_size):
            job.check()
            basis[rows] = product(_kernel(points[rows], self._knots), to_weights)
        basis -= product(plane, product(plane.T, basis))
        rest = values - plane @ (plane.T @ values)
        coefficients, self.smoothing, self.freedom = job.run(
            lambda: _ridge(basis, rest, plane.shape[1])
        )
        self._weights = to_weights @ coefficients
        self._slopes = linalg.lstsq(_plane(points), values - self._bends(points), cond=_ROUNDING)[0]

    def predict(self, targets: Targets) -> Estimates:
        if targets.left_out is not None:
            raise InputError("A spline must be fitted again without a sample. Hide them in folds.")
        points = self._points(targets.coordinates)
        values = (_plane(points) @ self._slopes + self._bends(points))[:, None]
        return Estimates(values, np.zeros(values.shape, dtype=np.int8))

    def _points(self, coordinates: np.ndarray) -> np.ndarray:
        return (self._space.positions(coordinates).T - self._origin) / self._unit

    def _bends(self, points: np.ndarray) -> np.ndarray:
        batches = slices(len(points), self.batch_size)
        return np.concatenate([_kernel(points[b], self._knots) @ self._weights for b in batches])


def _plane(points: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(points)), points])


def _kernel(points: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """Return r² log r between (T, D) points and (m, D) knots."""
    squares = spatial.distance.cdist(points, knots, "sqeuclidean")
    return squares * np.log(np.where(squares > 0, squares, 1.0)) / 2


def _unit_energy_basis(knots: np.ndarray) -> np.ndarray:
    """Return columns of weights c, each orthogonal to a plane, and with cᵀ K c = 1."""
    allowed = linalg.null_space(_plane(knots).T)
    energies, vectors = linalg.eigh(product(allowed.T, product(_kernel(knots, knots), allowed)))
    is_kept = energies > _ROUNDING * energies[-1]
    return product(allowed, vectors[:, is_kept]) / np.sqrt(energies[is_kept])


def _ridge(basis: np.ndarray, values: np.ndarray, fixed: int) -> tuple[np.ndarray, float, float]:
    """Return the coefficients, λ and the trace t at the least n RSS / (n − t)².

    So many `fixed` terms are already taken out of the (n, m) `basis` and the (n,) `values`.
    """
    eigenvalues, vectors = linalg.eigh(product(basis.T, basis))
    is_kept = eigenvalues > _ROUNDING * eigenvalues[-1]
    eigenvalues, vectors = eigenvalues[is_kept], vectors[:, is_kept]
    along = vectors.T @ (basis.T @ values)
    beyond = values - basis @ (vectors @ (along / eigenvalues))
    smoothings = _SMOOTHINGS * eigenvalues[-1]
    lost = smoothings[:, None] / (eigenvalues + smoothings[:, None])
    squares = beyond @ beyond + lost**2 @ (along**2 / eigenvalues)
    freedom_left = len(values) - fixed - len(eigenvalues) + lost.sum(axis=1)
    best = int(np.argmin(squares / freedom_left**2))
    coefficients = vectors @ (along / (eigenvalues + smoothings[best]))
    return coefficients, float(smoothings[best]), float(len(values) - freedom_left[best])
