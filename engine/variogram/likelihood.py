"""The restricted likelihood (REML) of a variogram model, and its gradient.

    -2 log L = log|V| + log|FᵀV⁻¹F| + zᵀPz,    P = V⁻¹ - V⁻¹F(FᵀV⁻¹F)⁻¹FᵀV⁻¹

A small change dV changes it by the sum of (P - Pz zᵀP) ∘ dV. Samples may be split into groups that
count as independent, each with its own trend, which bounds the cost at any size.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..job import Job
from ..libraries import lapack, optimize
from ..samples import Samples
from .model import VariogramModel

_STEP = 1e-6
# Finite, because the optimizer's line search cannot back away from infinity.
IMPOSSIBLE = 1e10


@dataclass(frozen=True, eq=False)
class _Group:
    rows: np.ndarray
    pairs: slice
    places: np.ndarray
    """Where the pairs go in the flattened lower triangle."""
    basis: np.ndarray


@dataclass(frozen=True, eq=False)
class Optimum:
    vector: np.ndarray
    deviance: float
    """-2 log L, up to a constant."""
    converged: bool


class Likelihood:
    """Of `samples` with the (p, n) `design` as unknown trend, in `groups` of rows."""

    def __init__(self, samples: Samples, design: np.ndarray, groups: Sequence[np.ndarray]) -> None:
        self._values = samples.values
        noise = samples.error_variances
        self._noise = np.zeros(len(samples)) if noise is None else noise
        self._groups, firsts, seconds, start = [], [], [], 0
        for rows in groups:
            i, j = np.tril_indices(len(rows), -1)
            firsts.append(rows[i])
            seconds.append(rows[j])
            pairs = slice(start, start + len(i))
            self._groups.append(
                _Group(rows, pairs, i * len(rows) + j, _orthonormal(design[:, rows].T))
            )
            start = pairs.stop
        ends = (
            samples.space.positions(samples.coordinates[np.concatenate(r)])
            for r in (firsts, seconds)
        )
        self.separation = samples.space.separation(*ends)
        self.freedom = sum(len(g.rows) - g.basis.shape[1] for g in self._groups)

    def deviance(self, model: VariogramModel) -> float:
        return self.evaluate(model)[0]

    def evaluate(
        self, model: VariogramModel, nearby: Sequence[VariogramModel] = ()
    ) -> tuple[float, np.ndarray]:
        """The deviance, and its change toward each `nearby` model."""
        gamma = model.at(self.separation)
        # With an intercept, any level that keeps V positive definite gives the same likelihood.
        level = model.sill if model.has_sill else 20 * gamma.max()
        covariances = level - gamma
        logs = squares = 0.0
        weights = np.zeros(len(gamma) + 1)
        for group in self._groups:
            size = len(group.rows)
            matrix = np.zeros(size * size)
            matrix[group.places] = covariances[group.pairs]
            matrix[:: size + 1] = level + self._noise[group.rows]
            upper, failed = lapack.dpotrf(
                matrix.reshape(size, size).T, clean=False, overwrite_a=True
            )
            if failed:
                return IMPOSSIBLE, np.zeros(len(nearby))
            values = self._values[group.rows]
            solved = lapack.dpotrs(upper, np.column_stack([group.basis, values]))[0]
            normal = group.basis.T @ solved[:, :-1]
            hat = solved[:, :-1] @ np.linalg.inv(normal)
            dual = solved[:, -1] - hat @ (group.basis.T @ solved[:, -1])
            logs += 2 * np.log(np.diag(upper)).sum() + np.linalg.slogdet(normal)[1]
            squares += values @ dual
            if nearby:
                projector = lapack.dpotri(upper, overwrite_c=True)[0].T
                projector -= np.column_stack([hat, dual]) @ np.vstack([solved.T[:-1], dual])
                weights[group.pairs] = 2 * projector.take(group.places)
                weights[-1] += projector.trace()
        changes = [
            (other.sill - model.sill if model.has_sill else 0.0) * weights.sum()
            - np.einsum("i,i", other.at(self.separation) - gamma, weights[:-1])
            for other in nearby
        ]
        return logs + squares, np.array(changes)

    def best_of(
        self,
        decode: Callable[[np.ndarray], VariogramModel],
        vectors: Sequence[np.ndarray],
        job: Job,
    ) -> np.ndarray:
        def deviance(vector: np.ndarray) -> float:
            job.check()
            return self.deviance(decode(vector))

        return min(vectors, key=deviance)

    def maximize(
        self,
        decode: Callable[[np.ndarray], VariogramModel],
        start: np.ndarray,
        bounds: Sequence[tuple[float, float]],
        job: Job,
        tolerance: float = 1e-5,
        penalty: Callable[[np.ndarray], float] = lambda vector: 0.0,
    ) -> Optimum:
        """Over vectors that `decode` turns into models, to a gradient within `tolerance`."""
        upper = np.array([bound[1] for bound in bounds])
        # The optimizer's first step is the gradient itself, which must not grow with the data.
        unit, origin = max(self.freedom, 1) / 4, self.deviance(decode(start))

        def objective(vector: np.ndarray) -> tuple[float, np.ndarray]:
            job.check()
            steps = np.where(vector + _STEP > upper, -_STEP, _STEP)
            value, changes = self.evaluate(
                decode(vector), [decode(vector + s) for s in np.diag(steps)]
            )
            value += penalty(vector)
            changes += [penalty(vector + s) - penalty(vector) for s in np.diag(steps)]
            return (value - origin) / unit, changes / steps / unit

        vector, converged = start, True
        if len(start):
            options = {"ftol": tolerance**2, "gtol": tolerance, "maxfun": 150}
            result = optimize.minimize(
                objective, start, method="L-BFGS-B", jac=True, bounds=bounds, options=options
            )
            vector, converged = result.x, result.status != 1
        deviance = self.deviance(decode(vector)) + penalty(vector)
        return Optimum(vector, deviance, converged and deviance < IMPOSSIBLE)


def _orthonormal(columns: np.ndarray) -> np.ndarray:
    """A basis of the space that (n, p) columns span, which may have fewer dimensions."""
    if not columns.shape[1]:
        return columns
    norms = np.linalg.norm(columns, axis=0)
    vectors, values, _ = np.linalg.svd(
        columns / np.where(norms > 0, norms, 1.0), full_matrices=False
    )
    return vectors[:, values > 1e-9 * values[0]]
