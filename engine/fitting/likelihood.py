"""The restricted likelihood (REML) of a variogram model, and its maximum."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data.samples import Samples
from ..runtime.job import Job
from ..runtime.libraries import optimize
from ..variogram.model import VariogramModel
from .gaussian_likelihood import IMPOSSIBLE, GaussianLikelihood
from .vecchia import Block

# The step of the finite differences of a model's parameters, which are coded to be of order 1. It
# is small beside their curvature, and large beside rounding.
STEP = 1e-6


@dataclass(frozen=True, eq=False)
class Optimum:
    vector: np.ndarray
    deviance: float
    """The deviance is -2 log L, up to a constant."""
    converged: bool


class Likelihood:
    """The likelihood of `samples` with the (p, n) `design` as unknown trend.

    It is exact, unless `blocks` are given for Vecchia's approximation.
    """

    def __init__(
        self, samples: Samples, design: np.ndarray, blocks: Sequence[Block] | None = None
    ) -> None:
        self._gaussian = GaussianLikelihood(
            samples.values, design, blocks or [Block(np.arange(len(samples)))]
        )
        self.freedom = self._gaussian.freedom
        noise = samples.error_variances
        self._noise = (np.zeros(len(samples)) if noise is None else noise)[self._gaussian.diagonal]
        positions = samples.positions
        self.separation = samples.space.separation(
            positions.take(self._gaussian.first, 1), positions.take(self._gaussian.second, 1)
        )

    def deviance(self, model: VariogramModel) -> float:
        return self.evaluate(model)[0]

    def evaluate(
        self, model: VariogramModel, nearby: Sequence[VariogramModel] = ()
    ) -> tuple[float, np.ndarray]:
        """Return the deviance, and its change toward each `nearby` model with the same terms."""
        units = [structure.unit(self.separation) for structure in model.structures]
        gamma = np.zeros(len(units[0]))
        for structure, unit in zip(model.structures, units):
            gamma += structure.partial_sill * unit
        # With an intercept, any sill that keeps V positive definite gives the same likelihood.
        sill = model.sill if model.has_sill else 20 * gamma.max()
        deviance = self._gaussian.deviance(sill - gamma, sill + self._noise, bool(nearby))
        changes = np.zeros(len(nearby))
        if not nearby:
            return deviance.value, changes
        weights = deviance.by_covariance
        by_total_sill = weights.sum() + deviance.by_variance.sum() if model.has_sill else 0.0
        for term, (old, unit) in enumerate(zip(model.structures, units)):
            by_sill = by_total_sill - np.einsum("i,i", unit, weights)
            for index, other in enumerate(nearby):
                new = other.structures[term]
                changes[index] += (new.partial_sill - old.partial_sill) * by_sill
                if replace(new, partial_sill=old.partial_sill) != old:
                    difference = new.unit(self.separation) - unit
                    changes[index] -= new.partial_sill * np.einsum("i,i", difference, weights)
        return deviance.value, changes

    def best_of(
        self,
        decode: Callable[[np.ndarray], VariogramModel],
        vectors: Sequence[np.ndarray],
        job: Job,
    ) -> np.ndarray:
        def deviance(vector: np.ndarray) -> float:
            job.check()
            return self.deviance(decode(vector))

        return vectors[0] if len(vectors) == 1 else min(vectors, key=deviance)

    def maximize(
        self,
        decode: Callable[[np.ndarray], VariogramModel],
        start: np.ndarray,
        bounds: Sequence[tuple[float, float]],
        job: Job,
        tolerance: float = 3e-3,
        penalty: Callable[[np.ndarray], float] = lambda vector: 0.0,
    ) -> Optimum:
        """Maximize the likelihood over vectors that `decode` turns into models. See `minimize`."""
        upper = np.array([bound[1] for bound in bounds])

        def objective(vector: np.ndarray) -> tuple[float, np.ndarray]:
            job.check()
            steps = np.where(vector + STEP > upper, -STEP, STEP)
            nearby = vector + np.diag(steps)
            value, changes = self.evaluate(decode(vector), [decode(other) for other in nearby])
            cost = penalty(vector)
            changes += [penalty(other) - cost for other in nearby]
            return value + cost, changes / steps

        return minimize(objective, start, bounds, self.freedom, tolerance)


def minimize(
    objective: Callable[[np.ndarray], tuple[float, np.ndarray]],
    start: np.ndarray,
    bounds: Sequence[tuple[float, float]],
    freedom: float,
    tolerance: float,
) -> Optimum:
    """Minimize a deviance with so many degrees of `freedom`, until a step gains under `tolerance`.

    `objective` gives the deviance and its gradient.
    """
    first = objective(start)
    if not len(start):
        return Optimum(start, first[0], first[0] < IMPOSSIBLE)
    # The optimizer's first step is the gradient itself, which must not grow with the data.
    unit = max(freedom, 1) / 4

    def scaled(vector: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = first if np.array_equal(vector, start) else objective(vector)
        deviances[vector.tobytes()] = value
        return (value - first[0]) / unit, gradient / unit

    deviances: dict[bytes, float] = {}
    options = {"ftol": tolerance / unit, "gtol": 1e-7, "maxfun": 150}
    result = optimize.minimize(
        scaled, start, method="L-BFGS-B", jac=True, bounds=bounds, options=options
    )
    deviance = deviances.get(result.x.tobytes()) or objective(result.x)[0]
    return Optimum(result.x, deviance, result.status != 1 and deviance < IMPOSSIBLE)
