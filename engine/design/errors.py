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

# The variance of the unknown mean, and the noise that keeps the systems stable, in units of the
# model's semivariance across the area. A larger ratio between them would lose digits.
_MEAN_VARIANCE = 1e4
_JITTER = 1e-6
# Round numbers that bound the memory of one batch.
_PAIRS_AT_ONCE = 200_000
_PLACES_AT_ONCE = 2000


@dataclass(frozen=True, eq=False)
class Places:
    """The (D, m) `positions` of places, and their (m, n) whitened covariances with the samples.

    `components` (m,) numbers each one's component of the domain. `variances` (m,) are those of
    their errors, without the nugget.
    """

    positions: np.ndarray
    components: np.ndarray
    whitened: np.ndarray
    variances: np.ndarray

    def __len__(self) -> int:
        return len(self.components)

    def take(self, rows: np.ndarray | slice) -> Places:
        return Places(
            self.positions[:, rows],
            self.components[rows],
            self.whitened[rows],
            self.variances[rows],
        )


class Errors:
    """Kriging's errors under a `model`, given samples with further `error_variances`.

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
        self._sill = _MEAN_VARIANCE * across + sill
        self.noise, self.nugget = model.nugget + _JITTER * across, model.nugget - model.error
        self.unsampled = 2 * sill + model.nugget + self.nugget
        self._factor: DenseFactor | None = None
        self._samples = self.at(coordinates, job.part(0, 0))
        if len(coordinates):
            among = job.run(lambda: self.between(self._samples, self._samples))
            among[np.diag_indices(len(among))] += self.noise + error_variances
            self._factor = job.run(lambda: factored(among))

    def at(self, coordinates: np.ndarray, job: Job) -> Places:
        """Locate any number of places, in batches."""
        batches = slices(len(coordinates), _PLACES_AT_ONCE) or [slice(0)]
        located = list(
            job.map(lambda batch: self._located(coordinates[batch]), batches, len(batches))
        )
        arrays = zip(
            *((places.components, places.whitened, places.variances) for places in located)
        )
        return Places(
            np.hstack([places.positions for places in located]), *map(np.concatenate, arrays)
        )

    def _located(self, coordinates: np.ndarray) -> Places:
        return self.at_positions(
            self._space.positions(coordinates), self._space.components(coordinates)
        )

    def at_positions(self, positions: np.ndarray, components: np.ndarray) -> Places:
        plain = Places(
            positions,
            components,
            np.empty((len(components), 0)),
            np.full(len(components), self._sill),
        )
        if self._factor is None:
            return plain
        white = self._factor.forward(self.between(self._samples, plain)[:, :, None])[:, :, 0]
        variances = plain.variances - np.einsum("nm,nm->m", white, white)
        return Places(positions, components, np.ascontiguousarray(white.T), variances)

    def between(self, first: Places, second: Places) -> np.ndarray:
        """Return the covariances between the errors at two lists of places."""
        result = np.empty((len(first), len(second)))
        for rows in slices(len(first), _PAIRS_AT_ONCE // max(len(second), 1)):
            separation = self._space.separation(
                first.positions[:, rows, None], second.positions[:, None]
            )
            np.subtract(self._sill, self._smooth.at(separation), out=result[rows])
            if self._space.has_barriers:
                result[rows] *= first.components[rows, None] == second.components
        if first.whitened.size and second.whitened.size:
            result -= product(first.whitened, second.whitened.T)
        return result

    def whitening(self, sites: Places, noise: np.ndarray | None = None) -> DenseFactor:
        """Factor the covariances among new samples at `sites`, with any own `noise`."""
        variances = np.full(len(sites), self.noise) if noise is None else noise
        return factored(self.between(sites, sites) + np.diag(variances))

    def variances(
        self, sites: Places, points: Places, noise: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the (k + 1, M) variances at `points`: now, and after each new site in turn."""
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
