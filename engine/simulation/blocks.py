"""Covariance matrices among point samples and blocks that are already simulated."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..job import slices
from ..prediction.matrices import Among, Matrices
from ..prediction.support import Support

_PAIRS_AT_ONCE = 100_000


@dataclass(frozen=True, eq=False)
class BlockMatrices(Matrices):
    """A stacked row is the block around ``centers[numbers[row]]``, or a point if that is -1."""

    centers: np.ndarray
    support: Support
    numbers: np.ndarray

    def among(self, rows: np.ndarray) -> Among:
        as_points = super().among(rows)

        def evaluate(first: Any, second: Any) -> np.ndarray:
            result = as_points(first, second)
            a, b = np.broadcast_arrays(rows[first], rows[second])
            # Let b be the block wherever just one is.
            a, b = np.where(self.numbers[b] < 0, [b, a], [a, b])
            mixed = self.numbers[b] >= 0
            for chosen in (mixed & (self.numbers[a] < 0), self.numbers[a] >= 0):
                result[chosen] = self._averaged(a[chosen], b[chosen])
            return result

        return evaluate

    @cached_property
    def _differences(self) -> Support | None:
        """Between equal blocks on a plane only the offsets' differences count, and many repeat."""
        support = self.support
        if not support.is_shared or self.covariance.space.geographic or len(support.weights) > 1000:
            return None
        steps = (support.offsets - support.offsets[:, 0]).reshape(-1, support.offsets.shape[2])
        keys = np.round(steps / (np.abs(steps).max() or 1), 12) + 0.0
        _, first, inverse = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        weights = np.bincount(inverse.ravel(), np.outer(support.weights, support.weights).ravel())
        return Support(steps[first, None], weights[:, None])

    def _averaged(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Between rows that are all points or all blocks, and blocks. The nugget averages out."""
        result, near, far = np.empty(len(first)), None, self.support
        if len(first) and self.numbers[first[0]] >= 0:
            near, far = (None, self._differences) if self._differences else (self.support, far)
        size = len(far.weights) * (len(near.weights) if near else 1)
        for part in slices(len(first), _PAIRS_AT_ONCE // size):
            a, b = first[part], second[part]
            (starts, start_weights), (ends, end_weights) = self._nodes(a, near), self._nodes(b, far)
            separation = self.covariance.space.separation(starts[:, :, None], ends[:, None])
            values = self.covariance.between(separation, self.owners[a], self.owners[b])
            result[part] = np.einsum("it,ijt,jt->t", start_weights, values, end_weights)
        return result

    def _nodes(self, rows: np.ndarray, support: Support | None) -> tuple[np.ndarray, np.ndarray]:
        if support is None:
            return self.positions[:, None, rows], np.ones((1, 1))
        numbers, space = self.numbers[rows], self.covariance.space
        own = support.take(numbers)
        return space.positions(own.nodes(self.centers[numbers], space)), own.weights
