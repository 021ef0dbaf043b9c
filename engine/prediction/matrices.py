"""Fills the covariance matrices V of neighborhoods, from rows of the stacked samples."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..indexing import compact
from ..job import slices
from .covariance import Covariance

_COVARIANCES_AT_ONCE = 60_000

Among = Callable[[Any, Any], np.ndarray]
"""Covariances between two index expressions into some rows, which broadcast."""


@dataclass(frozen=True, eq=False)
class Matrices:
    """Stacked (D, n + 1) `positions`, with each one's variable and own error variance.

    The last is the dummy that row -1 stands for: it is correlated with nothing.
    """

    covariance: Covariance
    positions: np.ndarray
    owners: np.ndarray
    own_variances: np.ndarray

    def among(self, rows: np.ndarray) -> Among:
        positions, space = self.positions.take(rows, axis=1), self.covariance.space
        owners = self.owners[rows] if self.covariance.count > 1 else np.broadcast_to(0, rows.shape)

        def evaluate(first: Any, second: Any) -> np.ndarray:
            start, end = (positions[(slice(None), *np.index_exp[i])] for i in (first, second))
            return self.covariance.among_samples(
                space.separation(start, end), owners[first], owners[second]
            )

        return evaluate

    def one(self, rows: np.ndarray, full: bool = False) -> np.ndarray:
        """V among (K,) rows: its lower triangle at least, or all of it."""
        matrix, among = np.zeros((len(rows), len(rows))), self.among(rows)
        for part in slices(len(rows), _COVARIANCES_AT_ONCE // max(len(rows), 1)):
            upto = slice(len(rows) if full else part.stop)
            matrix[part, upto] = among((part, None), (None, upto))
        matrix[np.diag_indices(len(rows))] += self.own_variances[rows]
        return matrix

    def many(self, rows: np.ndarray) -> np.ndarray:
        """The (K, K, U) lower triangles of V for (K, U) rows."""
        size, count = rows.shape
        lower = np.empty((size, size, count))
        distinct, local = compact(rows, len(self.owners) - 1)
        padded = rows < 0
        if len(distinct) ** 2 < size * size * count // 3:
            # Near targets share their samples, so each pair is evaluated once and looked up.
            table = np.pad(self.one(distinct, full=True), (0, 1)).ravel()
            local[padded] = len(distinct)
            starts = local * (len(distinct) + 1)
            for j in range(size):
                table.take(starts[j] + local[: j + 1], out=lower[j, : j + 1], mode="clip")
        else:
            among = self.among(rows)
            for j in range(size):
                lower[j, : j + 1] = among(slice(j, j + 1), slice(j + 1))
                lower[j, : j + 1, padded[j]] = 0.0
            np.einsum("iiu->iu", lower)[:] += self.own_variances[rows]
        np.einsum("iiu->iu", lower)[padded] = 1.0
        return lower
