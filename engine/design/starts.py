"""First designs, for the exchange of sites to improve on."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product as combined

import numpy as np

from ..runtime.algebra import product
from ..runtime.job import Job
from .candidates import CandidateSites
from .errors import Errors, Places


def greedy(
    errors: Errors,
    sites: Places,
    points: Places,
    weights: np.ndarray,
    count: int,
    job: Job,
    among: tuple[CandidateSites, np.ndarray] | None = None,
) -> np.ndarray:
    """Choose up to `count` rows of `sites`, each the one that then lowers the variance most.

    `among` says which candidates the sites are, if they must keep their spacing. A site c lowers
    the sum by Σ w r(c, e)² / v(c), for the errors' covariances r and its own variance v.
    """
    cross = job.run(lambda: errors.between(sites, points))
    cross *= np.sqrt(weights)
    variances = sites.variances + errors.noise
    sums = np.einsum("ce,ce->c", cross, cross)
    # What the chosen sites explain is kept as two factors, which spares rewriting `cross`.
    left, right = np.zeros((count, len(sites))), np.zeros((count, len(points)))
    is_open, chosen = np.ones(len(sites), dtype=bool), np.empty(0, dtype=np.intp)
    for step in range(count):
        job.progress(step / count)
        if not is_open.any():
            break
        best = np.where(is_open, sums / np.maximum(variances, errors.noise), -np.inf).argmax()
        chosen = np.append(chosen, best)
        spread = max(variances[best], errors.noise) ** 0.5
        earlier = left[:step, best]
        covariances = errors.between(sites.take(chosen[-1:]), sites)[0]
        left[step] = a = (covariances - product(earlier, left[:step])) / spread
        right[step] = b = (cross[best] - product(earlier, right[:step])) / spread
        along = product(cross, b) - product(product(right[:step], b), left[:step])
        sums -= a * (2 * along - a * (b @ b))
        variances -= a * a
        is_open[best] = False
        if among:
            is_open &= among[0].are_clear(among[1], among[1][chosen[-1:]])
    return chosen


def in_rows(points: np.ndarray, weights: np.ndarray, count: int) -> Iterator[np.ndarray]:
    """Yield designs of (count, D) places in straight or staggered rows of equal weight.

    In a rectangle they include the regular grids, which one site at a time never arrives at.
    """
    centered = points - weights @ points / weights.sum()
    spreads = np.sqrt(weights @ centered**2)
    first, second = np.argsort(spreads)[-2:]
    for across, along in ((first, second), (second, first)):
        square = (count * spreads[across] / max(spreads[along], 1e-9 * spreads[across])) ** 0.5
        row_counts = {min(max(round(square * factor), 1), count) for factor in (0.9, 1.0, 1.1, 1.2)}
        for rows, stagger in combined(sorted(row_counts), (0.0, 0.2)):
            ends = np.rint(np.linspace(0, count, rows + 1)).astype(np.int64)
            shares = _shares_below(points[:, across], weights)
            row_of = np.minimum(np.searchsorted(ends, shares * count, "right") - 1, rows - 1)
            places = []
            for row, size in enumerate(np.diff(ends)):
                in_row = row_of == row
                if in_row.any():
                    shift = stagger * (-1) ** row
                    places.append(_row(points[in_row], weights[in_row], along, size, shift))
            if len(places) == rows:
                yield np.vstack(places)


def _shares_below(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    order = np.argsort(values, kind="stable")
    shares = np.empty(len(values))
    shares[order] = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    return shares


def _row(
    points: np.ndarray, weights: np.ndarray, along: int, size: int, shift: float
) -> np.ndarray:
    """Return the centroids of `size` equal pieces, moved along the row by `shift` pieces."""
    shares = _shares_below(points[:, along], weights)
    pieces = np.minimum((shares * size).astype(np.int64), size - 1)
    totals = np.maximum(np.bincount(pieces, weights, size), 1e-300)
    places = np.column_stack(
        [np.bincount(pieces, weights * axis, size) / totals for axis in points.T]
    )
    wanted = (np.arange(size) + 0.5 + shift) / size
    places[:, along] = np.interp(wanted, np.sort(shares), np.sort(points[:, along]))
    return places
