"""Factorizations V = L D Lᵀ of covariance matrices.

Arrays have the batch axis last: K samples, then any further axis, then U matrices or T targets.
`sets` (T,) says which matrix each target uses; None pairs target t with matrix t.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np

from ..prediction.estimates import Failure
from ..runtime import limits, memory, routines
from ..runtime.algebra import product
from ..runtime.job import slices
from ..runtime.libraries import lapack

# A pivot this small beside its diagonal entry has lost nearly all its digits.
_SINGULAR = 1e-13
# Rounding makes pivots of a nearly singular matrix negative too, but not by this much.
_INDEFINITE = 1e-6
# A triangular matrix is multiplied in blocks of so many rows, which skips most of its zeros and
# keeps each product large enough to be fast.
_BLOCK_ROWS = 200
# Rows of zeros are skipped only if less than this share is left, since picking them has a cost.
_SPARSE_SHARE = 0.85


class Factor(Protocol):
    inverse_pivots: np.ndarray
    """These are 1/D, with the shape (K, U)."""
    failures: np.ndarray
    """These say for each of the U matrices why it could not be factored."""

    def forward(self, columns: np.ndarray, sets: np.ndarray | None = None) -> np.ndarray:
        """Return L⁻¹ times (K, r, T) columns, which may be overwritten."""

    def backward(self, columns: np.ndarray, sets: np.ndarray | None = None) -> np.ndarray:
        """Return L⁻ᵀ times (K, r, T) columns, which may be overwritten."""


def of_sets(array: np.ndarray, sets: np.ndarray | None) -> np.ndarray:
    """Return each target's slice of a (…, U) array. A single matrix is left to broadcast."""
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
        self._triangular = not indefinite
        self.inverse_pivots, self.failures = _invert_factors(upper[None], indefinite)
        self._transposed = upper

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
    """The factors, as in `DenseFactor`, of (U, K, K) matrices that each serve many targets."""

    def __init__(self, uppers: np.ndarray, indefinite: bool) -> None:
        self.inverse_pivots, self.failures = _invert_factors(uppers, indefinite)
        self._transposed = uppers

    def forward(self, columns: np.ndarray, sets: np.ndarray | None = None) -> np.ndarray:
        each = np.ascontiguousarray(columns.transpose(2, 0, 1))
        return self.forward_each(each, sets).transpose(1, 2, 0)

    def backward(self, columns: np.ndarray, sets: np.ndarray | None = None) -> np.ndarray:
        each = np.ascontiguousarray(columns.transpose(2, 0, 1))
        return product(self._of(sets), each).transpose(1, 2, 0)

    def forward_each(self, columns: np.ndarray, sets: np.ndarray | None) -> np.ndarray:
        """Multiply L⁻¹ of each of (R,) `sets` by its (R, K, T) columns."""
        return product(self._of(sets).swapaxes(1, 2), columns)

    def _of(self, sets: np.ndarray | None) -> np.ndarray:
        return self._transposed if sets is None else self._transposed[sets]


def _invert_factors(uppers: np.ndarray, indefinite: bool) -> tuple[np.ndarray, np.ndarray]:
    """Overwrite (U, K, K) upper triangles with L⁻ᵀ. Returns the (K, U) 1/D, and the failures."""
    count, size, _ = uppers.shape
    inverse_pivots, failures = np.ones((size, count)), np.full(count, Failure.NONE)
    diagonals = np.abs(np.einsum("ukk->uk", uppers))
    scales = 1 / np.sqrt(np.where(diagonals > 0, diagonals, 1.0))
    uppers *= scales[:, None]
    uppers *= scales[:, :, None]
    for index, upper in enumerate(uppers):
        if indefinite:
            failures[index] = _diagonalize(upper, inverse_pivots[:, index])
        else:
            failures[index] = _invert_cholesky(upper)
    uppers *= scales[:, :, None]
    return inverse_pivots, failures


def _diagonalize(upper: np.ndarray, inverse_pivots: np.ndarray) -> Failure:
    """Overwrite a matrix with its eigenvectors, and fill in the inverses of its eigenvalues."""
    values, upper[:], unconverged = lapack.dsyevd(upper.T, lower=True, overwrite_a=True)
    if unconverged or not np.abs(values).min() > 1e-15 * np.abs(values).max():
        return Failure.SINGULAR
    inverse_pivots[:] = 1 / values
    return Failure.NONE


def _invert_cholesky(upper: np.ndarray) -> Failure:
    """Overwrite a matrix that has a unit diagonal with L⁻ᵀ, or with zeros if it has none."""
    stopped_at = routines.factorize(upper)
    pivots = upper.diagonal()[: stopped_at - 1 if stopped_at else None] ** 2
    if not (stopped_at or pivots.min() < _SINGULAR):
        routines.invert(upper)
        return Failure.NONE
    sudden = stopped_at and pivots.min(initial=1.0) > _INDEFINITE
    negative = sudden and upper[stopped_at - 1, stopped_at - 1] < -_INDEFINITE
    upper[:] = 0
    return Failure.INVALID_MODEL if negative else Failure.SINGULAR


class DiagonalFactor:
    """The factor of independent errors with (K, U) variances, whose L is the identity."""

    def __init__(self, variances: np.ndarray) -> None:
        self.inverse_pivots = 1 / variances
        self.failures = np.full(variances.shape[1], Failure.NONE)

    def forward(self, columns: np.ndarray, sets: np.ndarray | None = None) -> np.ndarray:
        return columns

    backward = forward
