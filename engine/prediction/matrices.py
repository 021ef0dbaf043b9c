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
        """V among (K,) rows: its upper triangle at least, or all of it."""
        matrix, among = np.zeros((len(rows), len(rows))), self.among(rows)
        for part in slices(len(rows), _COVARIANCES_AT_ONCE // max(len(rows), 1)):
            onward = slice(0 if full else part.start, None)
            matrix[part, onward] = among((part, None), (None, onward))
        matrix[np.diag_indices(len(rows))] += self.own_variances[rows]
        return matrix

    def many(self, rows: np.ndarray) -> np.ndarray:
        """The (K, K, U) upper triangles of V for (K, U) rows."""
        size, count = rows.shape
        upper = np.empty((size, size, count))
        distinct, local = compact(rows, len(self.owners) - 1)
        padded = rows < 0
        if len(distinct) ** 2 < size * size * count // 3:
            # Near targets share their samples, so each pair is evaluated once and looked up.
            table = np.pad(self.one(distinct, full=True), (0, 1)).ravel()
            local[padded] = len(distinct)
            starts = local * (len(distinct) + 1)
            for j in range(size):
                table.take(starts[j] + local[j:], out=upper[j, j:], mode="clip")
        else:
            # Padding comes last in a column.
            among, first_padded = self.among(rows), size - int(padded.any(axis=1).sum())
            for j in range(size):
                upper[j, j:] = among(slice(j, j + 1), slice(j, None))
                if first_padded < size:
                    upper[j, max(j, first_padded) :] *= ~padded[max(j, first_padded) :]
            np.einsum("iiu->iu", upper)[:] += self.own_variances[rows]
        np.einsum("iiu->iu", upper)[padded] = 1.0
        return upper
