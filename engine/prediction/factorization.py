"""Factorizations V = L D Lᵀ of covariance matrices.

Arrays have the batch axis last: K samples, then any further axis, then U matrices or T targets.
`sets` (T,) says which matrix each target uses, or (1,) which one all use; None pairs target t with
matrix t.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from .. import limits, memory, routines
from ..algebra import product
from ..job import slices
from ..libraries import lapack
from .targets import Failure

# A pivot this small beside its diagonal entry has lost nearly all its digits.
_SINGULAR = 1e-13
# Rounding makes pivots of a nearly singular matrix negative too, but not by this much.
_INDEFINITE = 1e-6
_BLOCK_ROWS = 200
_SPARSE_SHARE = 0.85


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


def check_system_size(count: int, indefinite: bool) -> None:
    """Refuse a system of `count` samples that is too large, before its matrix is filled."""
    limits.SYSTEM_SAMPLES.check(count)
    matrices = 3 if indefinite else 1  # Diagonalizing takes two more.
    what = f"A kriging system of {count:,} samples"
    memory.require(matrices * 8 * count**2, what, limits.SYSTEM_SAMPLES.remedy)


class BatchFactor:
    """Many small matrices, factored column by column all at once.

    `upper` (K, K, U) holds their upper triangles and is overwritten with Lᵀ. Unless `indefinite`, a
    negative pivot is a failure.
    """

    def __init__(self, upper: np.ndarray, indefinite: bool) -> None:
        size, _, count = upper.shape
        pivots = np.empty((size, count))
        self.inverse_pivots = np.empty((size, count))
        diagonal = np.abs(np.einsum("iiu->iu", upper))
        floor = _SINGULAR * diagonal
        for j in range(size):
            row = upper[j, j:]
            if j:
                row -= np.einsum("kiu,ku->iu", upper[:j, j:], upper[:j, j] * pivots[:j])
            pivot = pivots[j] = row[0]
            usable = (np.abs(pivot) if indefinite else pivot) > floor[j]
            row *= np.divide(1.0, np.where(usable, pivot, np.inf), out=self.inverse_pivots[j])
        self._upper = upper
        self.failures = np.full(count, Failure.NONE)
        failed = np.flatnonzero(~self.inverse_pivots.all(axis=0))
        if len(failed):
            # The first doubtful pivot tells a singular matrix from an indefinite one.
            shares = pivots[:, failed] / np.where(diagonal > 0, diagonal, 1.0)[:, failed]
            doubtful = shares[(shares < _INDEFINITE).argmax(axis=0), np.arange(len(failed))]
            invalid = (doubtful < -_INDEFINITE) & (not indefinite)
            self.failures[failed] = np.where(invalid, Failure.INVALID_MODEL, Failure.SINGULAR)

    def forward(self, columns: np.ndarray, sets: np.ndarray | None = None) -> np.ndarray:
        for j in range(1, len(columns)):
            columns[j] -= np.einsum("kt,krt->rt", of_sets(self._upper[:j, j], sets), columns[:j])
        return columns

    def backward(self, columns: np.ndarray, sets: np.ndarray | None = None) -> np.ndarray:
        for j in range(len(columns) - 2, -1, -1):
            below = of_sets(self._upper[j, j + 1 :], sets)
            columns[j] -= np.einsum("kt,krt->rt", below, columns[j + 1 :])
        return columns


class DenseFactor:
    """One large (K, K) matrix, given by its upper triangle, which is overwritten.

    L⁻¹ is formed once, so that every later solve is a matrix product that releases the interpreter
    lock. An indefinite matrix is diagonalized instead.
    """

    def __init__(self, upper: np.ndarray, indefinite: bool) -> None:
        size = len(upper)
        self.inverse_pivots = np.ones((size, 1))
        self.failures = np.full(1, Failure.NONE)
        self._triangular = not indefinite
        diagonal = np.abs(upper.diagonal())
        scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
        upper *= scale
        upper *= scale[:, None]
        if indefinite:
            values, vectors, unconverged = lapack.dsyevd(upper.T, lower=True, overwrite_a=True)
            self._transposed = vectors * scale[:, None]
            if not unconverged and np.abs(values).min() > 1e-15 * np.abs(values).max():
                self.inverse_pivots = 1 / values[:, None]
            else:
                self.failures[0] = Failure.SINGULAR
            return
        self._transposed = upper
        stopped_at = routines.factorize(upper)
        pivots = upper.diagonal()[: stopped_at - 1 if stopped_at else size] ** 2
        if stopped_at or pivots.min() < _SINGULAR:
            sudden = stopped_at and pivots.min(initial=1.0) > _INDEFINITE
            negative = sudden and upper[stopped_at - 1, stopped_at - 1] < -_INDEFINITE
            self.failures[0] = Failure.INVALID_MODEL if negative else Failure.SINGULAR
            upper[:] = 0
            return
        routines.invert(upper)
        upper *= scale[:, None]

    def forward(self, columns: np.ndarray, sets: np.ndarray | None = None) -> np.ndarray:
        flat = columns.reshape(len(columns), -1)
        if not self._triangular or len(flat) <= _BLOCK_ROWS:
            return product(self._transposed.T, flat).reshape(columns.shape)
        used = np.flatnonzero(flat.any(axis=1))
        if len(used) < _SPARSE_SHARE * len(flat):
            # Beyond a bounded range, most samples are uncorrelated with a whole tile of targets.
            nonzero, left = flat[used], self._transposed[used]
            for rows in slices(len(flat), _BLOCK_ROWS):
                count = np.searchsorted(used, rows.stop)
                flat[rows] = product(left[:count, rows].T, nonzero[:count])
            return flat.reshape(columns.shape)
        # From the bottom up, each block of rows needs only rows that are still untouched.
        for rows in slices(len(flat), _BLOCK_ROWS)[::-1]:
            flat[rows] = product(self._transposed[: rows.stop, rows].T, flat[: rows.stop])
        return flat.reshape(columns.shape)

    def backward(self, columns: np.ndarray, sets: np.ndarray | None = None) -> np.ndarray:
        return product(self._transposed, columns.reshape(len(columns), -1)).reshape(columns.shape)


class DenseFactors:
    """Several large matrices of one size. Each call serves one of them, or each in turn."""

    def __init__(self, factors: Sequence[DenseFactor]) -> None:
        self._factors = factors
        self.inverse_pivots = np.hstack([factor.inverse_pivots for factor in factors])
        self.failures = np.concatenate([factor.failures for factor in factors])

    def forward(self, columns: np.ndarray, sets: np.ndarray | None = None) -> np.ndarray:
        return self._applied(DenseFactor.forward, columns, sets)

    def backward(self, columns: np.ndarray, sets: np.ndarray | None = None) -> np.ndarray:
        return self._applied(DenseFactor.backward, columns, sets)

    def _applied(
        self,
        solve: Callable[[DenseFactor, np.ndarray], np.ndarray],
        columns: np.ndarray,
        sets: np.ndarray | None,
    ) -> np.ndarray:
        if sets is not None:
            (only,) = sets
            return solve(self._factors[only], columns)
        each = np.ascontiguousarray(columns.transpose(2, 0, 1))
        return np.stack([solve(*pair) for pair in zip(self._factors, each)], axis=2)


class DiagonalFactor:
    """Independent errors with (K, U) variances: L is the identity."""

    def __init__(self, variances: np.ndarray) -> None:
        self.inverse_pivots = 1 / variances
        self.failures = np.full(variances.shape[1], Failure.NONE)

    def forward(self, columns: np.ndarray, sets: np.ndarray | None = None) -> np.ndarray:
        return columns

    backward = forward
