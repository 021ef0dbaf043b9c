"""The restricted Gaussian likelihood of samples, for any covariances between them.

    -2 log L = log|V| + log|FᵀV⁻¹F| + zᵀPz,    P = V⁻¹ - V⁻¹F(FᵀV⁻¹F)⁻¹FᵀV⁻¹

A small change dV changes it by the sum of (P - Pz zᵀP) ∘ dV. With several blocks, V stands for the
matrix that their conditional densities imply: each block's terms are those of all its rows, less
those of the rows that it is given.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from ..runtime.libraries import lapack
from .vecchia import Block

# The deviance of an invalid model. It is finite, because the optimizer's line search cannot back
# away from infinity.
IMPOSSIBLE = 1e10


@dataclass(frozen=True, eq=False)
class Deviance:
    """-2 log L up to a constant, with its derivatives by each covariance and variance."""

    value: float
    by_covariance: np.ndarray
    by_variance: np.ndarray


class GaussianLikelihood:
    """The likelihood of (n,) `values` with the (p, n) `design` as unknown trend, in `blocks`.

    It needs the covariances of the pairs of rows `first` and `second`, and the variances of the
    rows in `diagonal`.
    """

    def __init__(self, values: np.ndarray, design: np.ndarray, blocks: Sequence[Block]) -> None:
        self.blocks = list(blocks)
        rows = np.concatenate([block.own_rows for block in blocks])
        to_basis = orthonormalizer(design[:, rows].T)
        self.freedom = len(rows) - to_basis.shape[1]
        self._columns = [
            np.column_stack([design[:, block.rows].T @ to_basis, values[block.rows]])
            for block in blocks
        ]
        firsts, seconds, self._places = [], [], []
        for block in blocks:
            i, j = np.tril_indices(len(block.rows), -1)
            firsts.append(block.rows[i])
            seconds.append(block.rows[j])
            self._places.append(i * len(block.rows) + j)
        self.first, self.second = np.concatenate(firsts), np.concatenate(seconds)
        self.diagonal = np.concatenate([block.rows for block in blocks])
        self._pairs = _runs([len(places) for places in self._places])
        self._rows = _runs([len(block.rows) for block in blocks])

    def deviance(
        self, covariances: np.ndarray, variances: np.ndarray, derivatives: bool = False
    ) -> Deviance:
        """Return the deviance for these covariances. Its derivatives are 0 unless asked for."""
        by_covariance, by_variance = np.zeros(len(covariances)), np.zeros(len(variances))
        factors = self._factors(covariances, variances)
        if factors is None:
            return Deviance(IMPOSSIBLE, by_covariance, by_variance)
        whitened = [
            lapack.dtrtrs(upper, columns, trans=1)[0]
            for upper, columns in zip(factors, self._columns)
        ]
        stacked = np.vstack([white[block.given :] for white, block in zip(whitened, self.blocks)])
        pivots = [upper.diagonal()[block.given :] for upper, block in zip(factors, self.blocks)]
        # Its diagonal holds the pivots of FᵀV⁻¹F and, last, the root of zᵀPz.
        triangle = np.asarray(np.linalg.qr(stacked, mode="r"))
        logs = np.log(np.abs(np.concatenate([*pivots, triangle.diagonal()[:-1]])))
        value = float(2 * logs.sum() + triangle[-1, -1] ** 2)
        if derivatives:
            triangle[-1, -1] = 1.0
            to_residuals = np.linalg.inv(triangle)
            for index, block in enumerate(self.blocks):
                slopes = _slopes(factors[index], whitened[index] @ to_residuals, block.given)
                by_covariance[self._pairs[index]] = 2 * slopes.take(self._places[index])
                by_variance[self._rows[index]] = slopes.diagonal()
        return Deviance(value, by_covariance, by_variance)

    def _factors(self, covariances: np.ndarray, variances: np.ndarray) -> list[np.ndarray] | None:
        """Return each block's upper Cholesky factor, or None if one is not positive definite."""
        factors = []
        for places, pairs, rows in zip(self._places, self._pairs, self._rows):
            size = rows.stop - rows.start
            matrix = np.zeros(size * size)
            matrix[places] = covariances[pairs]
            matrix[:: size + 1] = variances[rows]
            upper, failed = lapack.dpotrf(
                matrix.reshape(size, size).T, clean=False, overwrite_a=True
            )
            if failed:
                return None
            factors.append(upper)
        return factors


def _runs(lengths: Sequence[int]) -> list[slice]:
    return [slice(end - length, end) for length, end in zip(lengths, accumulate(lengths))]


def _slopes(upper: np.ndarray, whitened: np.ndarray, given: int) -> np.ndarray:
    """Return P - Pz zᵀP of one block, in the lower triangle. This overwrites its factor `upper`.

    `whitened` holds the trend's orthonormal basis and the residuals, both free of correlation.
    """
    inverse = lapack.dtrtri(upper, overwrite_c=True)[0]
    of_all = inverse @ whitened
    of_given = inverse[:, :given] @ whitened[:given]
    inverse[:, :given] = 0.0
    slopes = lapack.dlauum(inverse, overwrite_c=True)[0].T
    both = np.concatenate([of_all, of_given], axis=1)
    slopes -= both @ np.concatenate([of_all, -of_given], axis=1).T
    return slopes


def orthonormalizer(columns: np.ndarray) -> np.ndarray:
    """Return the (p, r) matrix that turns (n, p) columns of rank r into an orthonormal basis."""
    if not columns.shape[1]:
        return np.zeros((0, 0))
    norms = np.linalg.norm(columns, axis=0)
    norms[norms == 0] = 1.0
    _, values, vectors = np.linalg.svd(columns / norms, full_matrices=False)
    kept = values > 1e-9 * values[0]
    return vectors[kept].T / values[kept] / norms[:, None]
