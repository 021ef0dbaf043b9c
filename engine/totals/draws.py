"""Draws the sums over a body, from which their limits are read.

The expected sums come from many points, and equal the map's. Only some of those, the *nodes*, can
be drawn together. A sum over few nodes varies more than one over all points. So the nodes are two
independent samples of the points. The covariance of their two sums is the true variance, and the
draws are narrowed to it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ..prediction.copula import Copula
from ..prediction.model_error import ModelError
from ..prediction.score_tables import CHANCES, SCORES, columns_of
from ..runtime.algebra import product
from ..runtime.job import slices
from ..runtime.libraries import linalg, sparse, special
from .amounts import Amounts

# With so many draws, a 90% limit of an area is right to about 3% of its distance from the middle.
DRAWS = 2000
# Below this share of the nodes' variance, the covariance of two sums is mostly chance.
_LEAST_SHARE = 0.04
# A higher power would distort the draws. It arises only where the map is all but certain.
_HIGHEST_POWER = 1.5
# A round number that bounds the memory of the nodes times the draws.
_VALUES_AT_ONCE = 500_000
# This is added to the diagonal, since the correlations of a smooth model are all but singular.
_RIDGE = 1e-8

Copulas = Callable[[np.ndarray], Iterable[tuple[np.ndarray, Copula]]]
"""Sorts some rows of the points into independent groups: the places among them, and a copula."""


@dataclass(frozen=True, eq=False)
class _Nodes:
    """Some `rows` of the points, and the (Q, 2) `shares` that they stand for in two samples."""

    rows: np.ndarray
    shares: np.ndarray


def draw_means(
    shares: np.ndarray, amounts: Amounts, count: int, copulas: Copulas
) -> tuple[np.ndarray, np.ndarray]:
    """Return the expected means of the `amounts` over a body, and (amounts, `DRAWS`) draws of them.

    Its points have (n,) `shares` in it, and up to `count` of them become nodes.
    """
    at_points, nodes = amounts.expected(), _choose_nodes(shares, amounts.doubts(), count)
    tables, sample_counts = amounts.take(nodes.rows).tables(), np.empty(len(nodes.rows))
    sums = np.zeros((DRAWS, at_points.shape[1], 2))
    for seed, (members, copula) in enumerate(copulas(nodes.rows)):
        sums += _draw_sums(copula, tables[members], nodes.shares[members], seed)
        sample_counts[members] = copula.sample_count
    expected, errors = shares @ at_points, errors_of_sums(shares, at_points)
    draws = [_narrowed(sums[:, k], expected[k], errors[k]) for k in range(len(expected))]
    # Each stratum has a model of its own, so their errors partly cancel.
    weights = nodes.shares.mean(axis=1)
    counts, strata = np.unique(sample_counts, return_inverse=True)
    count_of_all = 1 / (float(np.bincount(strata, weights) ** 2 @ (1 / counts)) + 1e-300)
    model_error = ModelError.of(tables[None], weights[None], count_of_all)
    return expected, model_error.added_to(np.array([draws]), np.full(DRAWS, 1 / DRAWS))[0]


def _choose_nodes(shares: np.ndarray, doubts: np.ndarray, count: int) -> _Nodes:
    """Choose up to `count` of the points, which have (n,) `shares` in a body, and `doubts`.

    The points are cut, in their order, into runs of equal importance, and each sample takes one
    from each run. A point's importance is its share in the body, in the doubt about the value and
    in that about the thresholds, so that a small plume gets many nodes.
    """
    if len(shares) <= count:
        return _Nodes(np.arange(len(shares)), np.column_stack([shares, shares]))
    weighted = shares[:, None] * doubts
    weighted /= np.maximum(weighted.sum(axis=0), 1e-300)
    importances = shares + weighted[:, 0] + weighted[:, 1:].sum(axis=1) / max(len(doubts.T) - 1, 1)
    importances /= importances.sum()
    runs = count // 2
    places = (np.arange(runs)[:, None] + np.random.default_rng(0).random((runs, 2))) / runs
    chosen = np.minimum(np.searchsorted(np.cumsum(importances), places), len(shares) - 1)
    rows = np.unique(chosen)
    times = np.column_stack([np.bincount(picks, minlength=len(shares))[rows] for picks in chosen.T])
    return _Nodes(rows, times * (shares[rows] / (runs * importances[rows]))[:, None])


def _draw_sums(copula: Copula, tables: np.ndarray, shares: np.ndarray, seed: int) -> np.ndarray:
    """Draw the (`DRAWS`, amounts, 2) sums of the nodes' (Q, amounts, K) `tables` in each sample."""
    slopes = shares.sum(axis=1) * (tables[:, 0] @ (CHANCES * SCORES))
    scores = _draw_scores(copula.correlations[0], slopes * np.sqrt(1 - copula.noise[0]), seed)
    weighted = np.einsum("qak,qs->qkas", copula.smoothed(tables), shares)
    weighted = weighted.reshape(len(shares) * len(SCORES), -1)
    starts, sums = len(SCORES) * np.arange(len(shares)), []
    for batch in slices(DRAWS, _VALUES_AT_ONCE // len(shares)):
        left, share = columns_of(scores[batch])
        # Each row interpolates in the table of every node, and adds them up.
        interpolation = sparse.csr_matrix(
            (
                np.hstack([1 - share, share]).ravel(),
                np.hstack([starts + left, starts + left + 1]).ravel(),
                2 * len(shares) * np.arange(len(left) + 1),
            ),
            (len(left), len(weighted)),
        )
        sums.append(interpolation @ weighted)
    return np.vstack(sums).reshape(DRAWS, -1, 2)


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
    quantiles = special.ndtri((random.permutation(DRAWS) + 0.5) / DRAWS)
    normals += (quantiles - normals @ direction)[:, None] * direction
    return product(normals, root.T)


def _narrowed(sums: np.ndarray, expected: float, error: float) -> np.ndarray:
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
    if draws.min() < 0 or expected < 0 or factor > _HIGHEST_POWER:
        return expected + factor * (draws - draws.mean())
    powers = (draws / draws.max()) ** factor
    return expected * powers / powers.mean()


def errors_of_sums(shares: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the standard errors with which points stand for the ground, from (n, …) values.

    This is the estimate from successive differences, which errs on the high side.
    """
    steps = np.diff(values, axis=0).T * (shares[1:] + shares[:-1]) / 2
    return np.sqrt((steps**2).sum(axis=-1) / 2)
