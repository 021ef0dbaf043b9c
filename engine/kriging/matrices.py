"""Fills the covariance matrices V of neighborhoods, from rows of the stacked samples."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..runtime.indexing import compact
from ..runtime.job import slices
from .covariance import Covariance
from .sites import Sites

# A matrix is filled in batches that stay in the processor's cache. A stack of them takes larger
# batches, since short calls make threads wait for the interpreter lock.
_COVARIANCES_AT_ONCE = 60_000
_STACKED_AT_ONCE = 300_000


@dataclass(frozen=True, eq=False)
class Matrices:
    """The (n + 1,) stacked `sites`, with each one's own error variance.

    The last is the dummy that row -1 stands for: it is correlated with nothing.
    """

    covariance: Covariance
    sites: Sites
    own_variances: np.ndarray

    def single(self, rows: np.ndarray, full: bool = False) -> np.ndarray:
        """Return V among (K,) rows: its upper triangle at least, or all of it if `full`."""
        matrix = np.zeros((len(rows), len(rows)))
        sites = self.sites.take(rows)
        for batch in slices(len(rows), _COVARIANCES_AT_ONCE // max(len(rows), 1)):
            onward = slice(0 if full else batch.start, None)
            matrix[batch, onward] = self.covariance.between(
                sites[batch, None], sites[None, onward], measured=True
            )
        matrix.ravel()[:: len(rows) + 1] += self.own_variances[rows]
        return matrix

    def stack(self, rows: np.ndarray) -> np.ndarray:
        """Return the (U, K, K) matrices V, or their upper triangles, for unpadded (K, U) rows."""
        size, count = rows.shape
        if count == 1:
            return self.single(rows[:, 0])[None]
        matrices = np.empty((count, size, size))
        sites = self.sites.take(rows.T)
        for batch in slices(count, _STACKED_AT_ONCE // size**2):
            column, row = sites[batch, :, None], sites[batch, None]
            matrices[batch] = self.covariance.between(column, row, measured=True)
        np.einsum("ukk->uk", matrices)[:] += self.own_variances[rows.T]
        return matrices

    def many(self, rows: np.ndarray) -> np.ndarray:
        """Return the (K, K, U) upper triangles of V for (K, U) rows."""
        size, count = rows.shape
        upper = np.empty((size, size, count))
        distinct, local = compact(rows, len(self.own_variances) - 1)
        padded = rows < 0
        if len(distinct) ** 2 < size * size * count // 3:
            # Near targets share their samples, so each pair is evaluated once and looked up.
            table = np.pad(self.single(distinct, full=True), (0, 1)).ravel()
            local[padded] = len(distinct)
            starts = local * (len(distinct) + 1)
            for j in range(size):
                table.take(starts[j] + local[j:], out=upper[j, j:], mode="clip")
        else:
            # Padding comes last in a column.
            first_padded = size - int(padded.any(axis=1).sum())
            sites = self.sites.take(rows)
            for j in range(size):
                upper[j, j:] = self.covariance.between(sites[j : j + 1], sites[j:], measured=True)
                if first_padded < size:
                    upper[j, max(j, first_padded) :] *= ~padded[max(j, first_padded) :]
            np.einsum("iiu->iu", upper)[:] += self.own_variances[rows]
        np.einsum("iiu->iu", upper)[padded] = 1.0
        return upper
