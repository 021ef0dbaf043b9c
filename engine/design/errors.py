"""The covariances of kriging errors, given the samples that there are.

They do not depend on any values, so a design can be judged before it is sampled. An unknown mean is
a constant of huge variance, which gives ordinary kriging and needs no sample to start from.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry.space import Space
from ..kriging.factorization import DenseFactor
from ..prediction.estimates import CAUSES, Failure
from ..runtime.algebra import product
from ..runtime.errors import InputError
from ..runtime.job import Job, slices
from ..variogram.model import VariogramModel

# In units of the model's semivariance across the area.
_MEAN_VARIANCE = 1e4
_JITTER = 1e-6
_PAIRS_AT_ONCE = 200_000
_PLACES_AT_ONCE = 2000


@dataclass(frozen=True, eq=False)
class Places:
    """(D, m) `positions` in their (m,) `parts`, with (m, n) whitened covariances with the samples.

    `variances` (m,) are those of their errors, without the nugget.
    """

    positions: np.ndarray
    parts: np.ndarray
    whitened: np.ndarray
    variances: np.ndarray

    def __len__(self) -> int:
        return len(self.parts)

    def take(self, rows: np.ndarray | slice) -> Places:
        return Places(
            self.positions[:, rows], self.parts[rows], self.whitened[rows], self.variances[rows]
        )


class Errors:
    """Under a `model`, after samples at (n, 2) `coordinates` with (n,) further `error_variances`.

    Attributes:
        noise: What a new sample varies by beyond the smooth part of the model.
        nugget: What every point's kriging variance has beyond that of the smooth part.
        unsampled: The kriging variance where the only sample is far away. No place counts as worse.
    """

    def __init__(
        self,
        model: VariogramModel,
        space: Space,
        extent: float,
        coordinates: np.ndarray,
        error_variances: np.ndarray | float,
        job: Job,
    ) -> None:
        terms = tuple(s for s in model.structures if s.family.has_range and s.partial_sill)
        if not terms:
            raise InputError(
                f"The model {model} has no spatial structure, so one place is as good as another. "
                "Give a model with a range, such as 1 Sph(500)."
            )
        self._smooth, self._space = VariogramModel(terms), space
        across = max(self._smooth.semivariance([extent], angle)[0] for angle in (0, 45, 90, 135))
        sill = self._smooth.sill if self._smooth.has_sill else across
        self._level = _MEAN_VARIANCE * across + sill
        self.noise, self.nugget = model.nugget + _JITTER * across, model.nugget - model.error
        self.unsampled = 2 * sill + model.nugget + self.nugget
        self._factor: DenseFactor | None = None
        self._samples = self.at(coordinates, job.part(0, 0))
        if len(coordinates):
            among = job.run(lambda: self.between(self._samples, self._samples))
            among[np.diag_indices(len(among))] += self.noise + error_variances
            self._factor = job.run(lambda: factored(among))

    def at(self, coordinates: np.ndarray, job: Job) -> Places:
        """For many places."""
        parts = slices(len(coordinates), _PLACES_AT_ONCE) or [slice(0)]
        found = list(job.map(lambda part: self._located(coordinates[part]), parts, len(parts)))
        arrays = zip(*((one.parts, one.whitened, one.variances) for one in found))
        return Places(np.hstack([one.positions for one in found]), *map(np.concatenate, arrays))

    def _located(self, coordinates: np.ndarray) -> Places:
        return self.at_positions(
            self._space.positions(coordinates), self._space.components(coordinates)
        )

    def at_positions(self, positions: np.ndarray, parts: np.ndarray) -> Places:
        plain = Places(
            positions, parts, np.empty((len(parts), 0)), np.full(len(parts), self._level)
        )
        if self._factor is None:
            return plain
        white = self._factor.forward(self.between(self._samples, plain)[:, :, None])[:, :, 0]
        variances = plain.variances - np.einsum("nm,nm->m", white, white)
        return Places(positions, parts, np.ascontiguousarray(white.T), variances)

    def between(self, first: Places, second: Places) -> np.ndarray:
        """The covariances between the errors at two lists of places."""
        result = np.empty((len(first), len(second)))
        for rows in slices(len(first), _PAIRS_AT_ONCE // max(len(second), 1)):
            separation = self._space.separation(
                first.positions[:, rows, None], second.positions[:, None]
            )
            np.subtract(self._level, self._smooth.at(separation), out=result[rows])
            if self._space.has_barriers:
                result[rows] *= first.parts[rows, None] == second.parts
        if first.whitened.size and second.whitened.size:
            result -= product(first.whitened, second.whitened.T)
        return result

    def whitening(self, sites: Places, noise: np.ndarray | None = None) -> DenseFactor:
        """The factor of the covariances among new samples at `sites`, with any own `noise`."""
        own = np.full(len(sites), self.noise) if noise is None else noise
        return factored(self.between(sites, sites) + np.diag(own))

    def variances(
        self, sites: Places, points: Places, noise: np.ndarray | None = None
    ) -> np.ndarray:
        """The (k + 1, M) kriging variances at `points`: now, and after each new site in turn."""
        result = np.zeros((len(sites) + 1, len(points)))
        cross = self.between(sites, points)
        result[1:] = self.whitening(sites, noise).forward(cross[:, :, None])[:, :, 0] ** 2
        np.subtract(points.variances + self.nugget, np.cumsum(result, axis=0), out=result)
        return np.clip(result, 0.0, self.unsampled, out=result)


def factored(matrix: np.ndarray) -> DenseFactor:
    factor = DenseFactor(matrix, indefinite=False)
    if factor.failures.any():
        raise InputError(f"No design can be judged: {CAUSES[Failure(factor.failures[0])]}")
    return factor


def inverse_of(factor: DenseFactor) -> np.ndarray:
    identity = np.eye(len(factor.inverse_pivots))[:, :, None]
    return factor.backward(factor.forward(identity))[:, :, 0]
