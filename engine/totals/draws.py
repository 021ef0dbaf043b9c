"""Draws the sums over a body, from which their limits are read.

The expected sums come from many points, and equal the map's. Only some of those, the *nodes*, can
be drawn together. A sum over few nodes varies more than one over all points. So the nodes are two
independent samples of the points. The covariance of their two sums is the true variance, and the
draws are narrowed to it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..prediction.copula import LEVELS, Copula
from ..prediction.score_tables import SCORES, columns_of
from ..runtime.algebra import product
from ..runtime.job import slices
from ..runtime.libraries import linalg, sparse, special

# With so many draws, a 90% limit of an area is right to about 3% of its distance from the middle.
DRAWS = 286 * LEVELS
# Below this share of the nodes' variance, the covariance of two sums is mostly chance.
_LEAST_SHARE = 0.04
# A round number that bounds the memory of the nodes times the draws.
_VALUES_AT_ONCE = 500_000
# This is added to the diagonal, since the correlations of a smooth model are all but singular.
_RIDGE = 1e-8


@dataclass(frozen=True, eq=False)
class Nodes:
    """Some `rows` of the points, and the (Q, 2) sizes that they stand for in two samples."""

    rows: np.ndarray
    sizes: np.ndarray

    def take(self, rows: np.ndarray) -> Nodes:
        return Nodes(self.rows[rows], self.sizes[rows])


def choose_nodes(sizes: np.ndarray, doubts: np.ndarray, count: int) -> Nodes:
    """Choose up to `count` of the points, which have these (n,) sizes and (n, …) `doubts`.

    The points are cut, in their order, into runs of equal importance, and each sample takes one
    from each run. A point's importance is its share in the size and in the doubt of each amount,
    so that a small plume gets many nodes.
    """
    if len(sizes) <= count:
        return Nodes(np.arange(len(sizes)), np.column_stack([sizes, sizes]))
    shares = sizes[:, None] * np.column_stack([np.ones(len(sizes)), doubts])
    shares /= np.maximum(shares.sum(axis=0), 1e-300)
    importances = shares[:, :2].sum(axis=1) + shares[:, 2:].sum(axis=1) / max(len(doubts.T) - 1, 1)
    importances /= importances.sum()
    runs = count // 2
    places = (np.arange(runs)[:, None] + np.random.default_rng(0).random((runs, 2))) / runs
    chosen = np.minimum(np.searchsorted(np.cumsum(importances), places), len(sizes) - 1)
    rows = np.unique(chosen)
    times = np.column_stack([np.bincount(picks, minlength=len(sizes))[rows] for picks in chosen.T])
    return Nodes(rows, times * (sizes[rows] / (runs * importances[rows]))[:, None])


def draw_sums(copula: Copula, tables: np.ndarray, sizes: np.ndarray, seed: int) -> np.ndarray:
    """Draw the (`DRAWS`, amounts, 2) sums of the nodes' (Q, amounts, K) `tables` in each sample."""
    middle = len(SCORES) // 2
    slopes = sizes.sum(axis=1) * (tables[:, 0, middle + 8] - tables[:, 0, middle - 8])
    scores = _draw_scores(copula.correlations[0], slopes * np.sqrt(1 - copula.noise[0]), seed)
    smoothed = copula.smoothed(tables)
    count, starts = len(sizes), len(SCORES) * np.arange(len(sizes))
    sums = np.empty((DRAWS, tables.shape[1] * 2))
    for level in range(LEVELS):
        weighted = np.einsum("qak,qs->qkas", smoothed[:, :, level], sizes)
        weighted = weighted.reshape(count * len(SCORES), -1)
        numbers = np.arange(level, DRAWS, LEVELS)
        for batch in slices(len(numbers), _VALUES_AT_ONCE // count):
            left, share = columns_of(scores[numbers[batch]])
            # Each row interpolates in the table of every node, and adds them up.
            interpolation = sparse.csr_matrix(
                (
                    np.hstack([1 - share, share]).ravel(),
                    np.hstack([starts + left, starts + left + 1]).ravel(),
                    2 * count * np.arange(len(left) + 1),
                ),
                (len(left), len(weighted)),
            )
            sums[numbers[batch]] = interpolation @ weighted
    return sums.reshape(DRAWS, -1, 2)


def _draw_scores(correlations: np.ndarray, slopes: np.ndarray, seed: int) -> np.ndarray:
    """Draw (`DRAWS`, Q) scores. Their sum with the weights `slopes` runs through its quantiles."""
    try:
        root = linalg.cholesky(correlations + _RIDGE * np.eye(len(slopes)), lower=True)
    except np.linalg.LinAlgError:
        values, vectors = linalg.eigh(correlations)
        root = vectors * np.sqrt(np.maximum(values, 0))
    random = np.random.default_rng(seed)
    normals = random.standard_normal((DRAWS, len(slopes)))
    direction = slopes / max(np.abs(slopes).max(), 1e-300) @ root
    direction /= max(np.linalg.norm(direction), 1e-300)
    # Groups of nodes are independent, so each takes the quantiles in an order of its own.
    ranks = LEVELS * random.permutation(DRAWS // LEVELS)[:, None] + np.arange(LEVELS)
    quantiles = special.ndtri((ranks.ravel() + 0.5) / DRAWS)
    normals += (quantiles - normals @ direction)[:, None] * direction
    return product(normals, root.T)


def narrowed(sums: np.ndarray, expected: float, error: float) -> np.ndarray:
    """Turn the (`DRAWS`, 2) sums of two samples into draws of the sum over all points.

    They get the `expected` mean, whose own standard `error` adds to their variance. Sums that are
    never negative are narrowed by a power, so that those of 0 stay there.
    """
    draws = sums.mean(axis=1)
    variance = draws.var()
    if variance <= (1e-12 * np.abs(draws).max()) ** 2:
        return expected + error * special.ndtri((np.arange(DRAWS) + 0.5) / DRAWS)
    true_variance = max(variance - np.diff(sums).var() / 4, _LEAST_SHARE * variance)
    factor = np.sqrt((true_variance + error**2) / variance)
    if draws.min() < 0 or expected < 0 or factor > 1.5:
        return expected + factor * (draws - draws.mean())
    powers = (draws / draws.max()) ** factor
    return expected * powers / powers.mean()


def errors_of_sums(sizes: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the standard errors with which points stand for the ground, from (n, …) values.

    This is the estimate from successive differences, which errs on the high side.
    """
    steps = np.diff(values, axis=0).T * (sizes[1:] + sizes[:-1]) / 2
    return np.sqrt((steps**2).sum(axis=-1) / 2)


def limits_of(draws: np.ndarray, estimate: float, tails: Sequence[float]) -> list[float]:
    """Return an estimate, and its draws' quantiles at two `tails`, widened to enclose it."""
    if not len(draws) or np.isnan(estimate):
        return [estimate, np.nan, np.nan]
    lower, upper = np.quantile(draws, tails)
    return [estimate, min(lower, estimate), max(upper, estimate)]
