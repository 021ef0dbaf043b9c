"""The k-means clusters of cells, some of whose values count for little."""

from __future__ import annotations

import numpy as np

from ..data.samples import thinned

# Round numbers that bound the time: the cells that place the centers, the starts, and their steps.
_SAMPLED, _STARTS, _MOST_STEPS = 4000, 6, 30


def cluster(values: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """Return the cluster of each of n cells, from their (d, n) values and the weights of those.

    The starts are drawn by k-means++ with a fixed seed, and the best result is kept.
    """
    rows, generator = thinned(values.shape[1], _SAMPLED), np.random.default_rng(0)
    some = values[:, rows], weights[:, rows]
    trials = [_settled(*some, _start(*some, count, generator)) for _ in range(_STARTS)]
    best = min(trials, key=lambda centers: _costs(*some, centers).min(axis=0).sum())
    return _costs(values, weights, best).argmin(axis=0)


def centers_of(
    values: np.ndarray, weights: np.ndarray, clusters: np.ndarray, count: int
) -> np.ndarray:
    """Return the (count, d) weighted means of the clusters, with NaN where there is no weight."""
    sums = np.array([np.bincount(clusters, row, count) for row in values * weights])
    totals = np.array([np.bincount(clusters, row, count) for row in weights])
    return (sums / np.where(totals > 0, totals, np.nan)).T


def _costs(values: np.ndarray, weights: np.ndarray, centers: np.ndarray) -> np.ndarray:
    """Return the (centers, n) weighted squared distances."""
    return np.array([(weights * (values - center[:, None]) ** 2).sum(axis=0) for center in centers])


def _start(
    values: np.ndarray, weights: np.ndarray, count: int, generator: np.random.Generator
) -> np.ndarray:
    chosen: list[int] = []
    chances = np.ones(values.shape[1])
    while len(chosen) < count and chances.sum() > 0:
        chosen.append(generator.choice(len(chances), p=chances / chances.sum()))
        chances = _costs(values, weights, values.T[chosen]).min(axis=0)
    return values.T[chosen]


def _settled(values: np.ndarray, weights: np.ndarray, centers: np.ndarray) -> np.ndarray:
    for _ in range(_MOST_STEPS):
        clusters = _costs(values, weights, centers).argmin(axis=0)
        means = centers_of(values, weights, clusters, len(centers))
        earlier, centers = centers, np.where(np.isnan(means), centers, means)
        if (centers == earlier).all():
            break
    return centers
