"""Factorizations V = L D Lᵀ of covariance matrices.

Arrays have the batch axis last: K samples, then any further axis, then U matrices or T targets.
`sets` (T,) says which matrix each target uses; None pairs target t with matrix t.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np

from ..job import slices
from ..libraries import lapack
from .targets import Failure

# A pivot this small beside its diagonal entry has lost nearly all its digits.
_SINGULAR = 1e-13
# Rounding makes pivots of a nearly singular matrix negative too, but not by this much.
_INDEFINITE = 1e-6
_BLOCK_ROWS = 256


class Factor(Protocol):
    inverse_pivots: np.ndarray
    """(K, U): 1/D."""
    failures: np.ndarray
    """(U,): why a matrix could not be factored."""

    def forward(self, columns: np.ndarray, sets: np.ndarray | None = None) -> np.ndarray:
        """L⁻¹ times (K, r, T) columns, which may be overwritten."""

    def backward(self, columns: np.ndarray, sets: np.ndarray | None = None) -> np.ndarray:
        """L⁻ᵀ times (K, r, T) columns, which may be overwritten."""


def of_sets(array: np.ndarray, sets: np.ndarray | None) -> np.ndarray:
    """Each target's slice of a (…, U) array. A single matrix is left to broadcast."""
    return array if sets is None or array.shape[-1] == 1 else array.take(sets, axis=-1)


class BatchFactor:
    """Many small matrices, factored column by column all at once.

    `lower` (K, K, U) holds their lower triangles and is overwritten. Unless `indefinite`, a
    negative pivot is a failure.
    """

    def __init__(self, lower: np.ndarray, indefinite: bool) -> None:
        size, _, count = lower.shape
        pivots = np.empty((size, count))
        self.inverse_pivots = np.zeros((size, count))
        diagonal = np.abs(np.einsum("iiu->iu", lower))
        floor = _SINGULAR * diagonal
        for j in range(size):
            column = lower[j:, j]
            if j:
                column -= np.einsum("iku,ku->iu", lower[j:, :j], lower[j, :j] * pivots[:j])
            pivots[j] = column[0]
            usable = (np.abs(pivots[j]) if indefinite else pivots[j]) > floor[j]
            np.divide(1.0, pivots[j], out=self.inverse_pivots[j], where=usable)
            column *= self.inverse_pivots[j]
        self._lower = lower
        failed = self.inverse_pivots == 0
        first = failed.argmax(axis=0), np.arange(count)
        cause = np.where(
            pivots[first] < -_INDEFINITE * diagonal[first], Failure.INVALID_MODEL, Failure.SINGULAR
        )
        self.failures = np.where(failed.any(axis=0), cause, Failure.NONE)

    def forward(self, columns: np.ndarray, sets: np.ndarray | None = None) -> np.ndarray:
        for j in range(1, len(columns)):
            columns[j] -= np.einsum("kt,krt->rt", of_sets(self._lower[j, :j], sets), columns[:j])
        return columns

    def backward(self, columns: np.ndarray, sets: np.ndarray | None = None) -> np.ndarray:
        for j in range(len(columns) - 2, -1, -1):
            below = of_sets(self._lower[j + 1 :, j], sets)
            columns[j] -= np.einsum("kt,krt->rt", below, columns[j + 1 :])
        return columns


class DenseFactor:
    """One large (K, K) matrix, given by its lower triangle, which is overwritten.

    L⁻¹ is formed once, so that every later solve is a matrix product that releases the interpreter
    lock. An indefinite matrix is diagonalized instead.
    """

    def __init__(self, lower: np.ndarray, indefinite: bool) -> None:
        size = len(lower)
        self.inverse_pivots = np.ones((size, 1))
        self.failures = np.full(1, Failure.NONE)
        self._triangular = not indefinite
        diagonal = np.abs(np.diag(lower))
        scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
        lower *= scale
        lower *= scale[:, None]
        if indefinite:
            values, vectors = np.linalg.eigh(lower)
            self.inverse = vectors.T * scale
            if np.abs(values).min() > 1e-15 * np.abs(values).max():
                self.inverse_pivots = 1 / values[:, None]
            else:
                self.failures[0] = Failure.SINGULAR
            return
        # LAPACK reads columns first, so it takes the transpose without a copy.
        upper, stopped_at = lapack.dpotrf(lower.T, lower=False, overwrite_a=True)
        pivots = np.diag(upper)[: stopped_at - 1 if stopped_at else size] ** 2
        if stopped_at or pivots.min() < _SINGULAR:
            sudden = stopped_at and pivots.min(initial=1.0) > _INDEFINITE
            negative = sudden and upper[stopped_at - 1, stopped_at - 1] < -_INDEFINITE
            self.failures[0] = Failure.INVALID_MODEL if negative else Failure.SINGULAR
            lower[:] = 0
            self.inverse = lower
            return
        self.inverse = lapack.dtrtri(upper, lower=False, overwrite_c=True)[0].T
        self.inverse *= scale

    def forward(self, columns: np.ndarray, sets: np.ndarray | None = None) -> np.ndarray:
        flat = columns.reshape(len(columns), -1)
        if not self._triangular:
            return (self.inverse @ flat).reshape(columns.shape)
        # From the bottom up, each block of rows needs only rows that are still untouched.
        for rows in slices(len(flat), _BLOCK_ROWS)[::-1]:
            flat[rows] = self.inverse[rows, : rows.stop] @ flat[: rows.stop]
        return flat.reshape(columns.shape)

    def backward(self, columns: np.ndarray, sets: np.ndarray | None = None) -> np.ndarray:
        return (self.inverse.T @ columns.reshape(len(columns), -1)).reshape(columns.shape)


class DiagonalFactor:
    """Independent errors with (K, U) variances: L is the identity."""

    def __init__(self, variances: np.ndarray) -> None:
        self.inverse_pivots = 1 / variances
        self.failures = np.full(variances.shape[1], Failure.NONE)

    def forward(self, columns: np.ndarray, sets: np.ndarray | None = None) -> np.ndarray:
        return columns

    backward = forward
