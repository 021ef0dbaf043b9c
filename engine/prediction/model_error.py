"""The error that all points of an area share, because the model came from the same few samples.

Kriging allows for the error of the mean score. It takes the shape of the distribution as known: its
spread, its skewness and its tail. But n samples tell those only to about 1/√n, and where they are
off, they are off everywhere. Kriging's own errors average out over a large area, and this does not.
Two things follow for the mean of any amount that is a function g of each point's normal score.

1. The part of g that is straight in the score errs as kriging says. The rest has the error of the
   mean of n samples, as it would in a survey without any model. For the values of a Gaussian field
   that rest is nothing. For a skewed one, and for the area above a threshold, it is much.
2. Samples that miss the long tail understate the mean and the spread at once. So the limit on that
   side lies further out, by the term γ z² / (3√n) of the Edgeworth expansion of Student's ratio,
   where γ is the skewness.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..data.samples import Samples, thinned
from ..runtime.libraries import spatial, special
from .score_tables import CHANCES, SCORES

# The first error counts so many times, since the model is only near the truth, and few samples tell
# of the extremes. It was chosen on other surveys than those of the benchmark.
_ERRORS_OF_THE_SHAPE = 3.0
# The expansion holds for moderate errors. Beyond these bounds on z and on γ/(3√n), it levels off.
_FARTHEST, _MOST_BEND = 2.0, 0.5
# So many samples show how clustered they are. This round number bounds the time.
_MOST_COUNTED = 4000


def effective_count(samples: Samples) -> float:
    """Count the samples so that those within half their mean spacing of each other make one.

    A cluster, a core or a station's series tells little more of the distribution than one place.
    """
    space, plane = samples.space.flat, np.unique(samples.coordinates[:, :2], axis=0)
    some = plane[thinned(len(plane), _MOST_COUNTED)]
    positions, radius = space.positions(some).T, space.diagonal(some) / (8 * len(some)) ** 0.5
    counts = spatial.cKDTree(positions).query_ball_point(positions, radius, return_length=True)
    return float(np.mean(1 / counts) * len(plane))


@dataclass(frozen=True, eq=False)
class ModelError:
    """The shared error in the means of A amounts over each of T areas.

    Attributes:
        covariances: (T, A, A) those of the error in the shape.
        bends: (T, A) the factors γ / (3√n).
        variances: (T, A) those of the amounts at a point.
    """

    covariances: np.ndarray
    bends: np.ndarray
    variances: np.ndarray

    @classmethod
    def of(cls, tables: np.ndarray, shares: np.ndarray, sample_count: float) -> ModelError:
        """Find it from the (T, Q, A, K) amounts at `SCORES`, and the points' (T, Q) shares."""
        deviations = tables - (tables @ CHANCES)[..., None]
        # Each amount is counted in its largest deviation, so that cubes cannot overflow.
        units = np.abs(deviations).max(axis=(1, 3)) + 1e-150
        deviations /= units[:, None, :, None]
        squares = deviations**2
        variances, cubes = (
            np.einsum("tq,tqa->ta", shares, powers @ CHANCES)
            for powers in (squares, squares * deviations)
        )
        bends = cubes / (variances**1.5 + 1e-300) / (3 * sample_count**0.5)
        slopes = deviations @ (CHANCES * SCORES) / (CHANCES @ SCORES**2)
        rests = deviations - slopes[..., None] * SCORES
        pooled = np.einsum("tqak,tqbk->tab", rests * (shares[..., None, None] * CHANCES), rests)
        # The points err in step, so their standard deviations add up, and not their variances.
        spreads = np.einsum("tq,tqa->ta", shares, np.sqrt(rests**2 @ CHANCES))
        scales = units * spreads / (np.sqrt(np.einsum("taa->ta", pooled)) + 1e-150)
        covariances = pooled * scales[:, None] * scales[..., None] / sample_count
        bends = np.clip(bends, -_MOST_BEND, _MOST_BEND)
        return cls(_ERRORS_OF_THE_SHAPE * covariances, bends, variances * units**2)

    def added_to(self, draws: np.ndarray, chances: np.ndarray) -> np.ndarray:
        """Return (T, A, N) draws of the means, which have (N,) `chances`, with this error.

        A point's own distribution holds the error already. So it is added only as far as the
        points average out, and a tiny area stays like a point.
        """
        means = (draws @ chances)[..., None]
        variances = (draws - means) ** 2 @ chances
        averaged = np.clip(1 - variances / (self.variances + 1e-300), 0, 1)[..., None]
        errors = np.sqrt(np.einsum("taa->ta", self.covariances)[..., None] * averaged)
        normals = self._correlated(draws.shape[2])
        # An amount that is never negative errs by a factor.
        is_positive = (draws.min(axis=2, keepdims=True) >= 0) & (means > 1e-100 * errors)
        logs = np.sqrt(np.log1p((errors / np.where(is_positive, means, np.inf)) ** 2))
        factors = np.exp(logs * normals - logs**2 / 2)
        draws = np.where(is_positive, draws * factors, draws + errors * normals)
        spreads = np.sqrt((draws - means) ** 2 @ chances)[..., None] + 1e-300
        scores = np.clip((draws - means) / spreads, -_FARTHEST, _FARTHEST)
        draws += (draws - means) * np.maximum(self.bends[..., None] * averaged * scores, 0)
        return np.where(is_positive, np.maximum(draws, 0), draws)

    def _correlated(self, count: int) -> np.ndarray:
        """Return (T, A, count) standard normal numbers that are correlated as the errors are."""
        spreads = np.sqrt(np.einsum("taa->ta", self.covariances)) + 1e-150
        values, vectors = np.linalg.eigh(self.covariances / spreads[:, None] / spreads[..., None])
        # The symmetric root does not depend on the signs that the eigenvectors happen to have.
        roots = np.einsum("tae,te,tbe->tab", vectors, np.sqrt(np.maximum(values, 0)), vectors)
        return np.einsum("tab,bn->tan", roots, _normals(len(values.T), count))


@lru_cache(maxsize=4)
def _normals(size: int, count: int) -> np.ndarray:
    """Return fixed (size, count) normal numbers. The first row is even in any run of columns."""
    normals = np.random.default_rng(1).standard_normal((size, count))
    normals[0] = special.ndtri((0.5 + np.arange(count) * (5**0.5 - 1) / 2) % 1)
    return normals
