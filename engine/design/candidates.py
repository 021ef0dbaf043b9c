"""The places where a new sample may be taken."""

from __future__ import annotations

import numpy as np

from ..geometry.space import Space
from ..runtime.job import Job, slices
from ..runtime.libraries import spatial
from ..search.metric import Metric

# Candidates are located in batches of this round size, so that a run can be canceled between them.
_AT_ONCE = 20_000


class CandidateSites:
    """The (C, 2) `coordinates` to choose from. No two that are chosen may be within `spacing`.

    Attributes:
        points: (C, D) the places on axes along which the model is about isotropic.
    """

    def __init__(
        self, coordinates: np.ndarray, space: Space, metric: Metric, spacing: float, job: Job
    ) -> None:
        self.coordinates, self.metric = coordinates, metric
        self._flat = space.flat.positions(coordinates).T
        # Rounding must not keep apart two cells that are exactly the spacing apart.
        self._spacing = spacing * (1 - 1e-12)
        self.points = metric.points(coordinates).T
        self._tree = job.run(lambda: spatial.cKDTree(self.points, balanced_tree=False))
        some = [coordinates[batch] for batch in slices(len(coordinates), _AT_ONCE)]
        self.positions = np.hstack(list(job.map(space.positions, some, len(some))))
        self.components = np.concatenate(list(job.map(space.components, some, len(some))))

    def __len__(self) -> int:
        return len(self.coordinates)

    def nearest(self, points: np.ndarray, count: int = 1) -> np.ndarray:
        """Return the rows of the `count` nearest candidates to each of (k, D) points, in turn."""
        return np.ravel(self._tree.query(points, min(count, len(self)))[1])

    def are_clear(self, rows: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """Tell which `rows` are not among the `chosen` ones, and far enough from them all."""
        if not len(chosen):
            return np.ones(len(rows), dtype=bool)
        nearest = spatial.distance.cdist(self._flat[rows], self._flat[chosen]).min(axis=1)
        return (nearest > 0) & (nearest >= self._spacing)

    def are_apart(self, rows: np.ndarray) -> bool:
        least = spatial.distance.pdist(self._flat[rows]).min(initial=np.inf)
        return bool(least > 0 and least >= self._spacing)
