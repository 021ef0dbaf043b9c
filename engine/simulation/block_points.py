"""Blocks that are simulated as the points in them, and averaged afterward."""

from __future__ import annotations

import numpy as np

from ..data.targets import Targets
from ..geometry.space import Space


class BlockPoints:
    """The N `points` that stand for the blocks of T targets, block after block."""

    def __init__(self, targets: Targets, space: Space) -> None:
        weights = np.ones((1, 1)) if targets.support is None else targets.support.weights
        weights = np.broadcast_to(weights, (len(weights), len(targets))).T
        used = weights > 0
        used[:, 0] = True  # A polygon without area keeps one point, which has no place.
        self._owners, nodes = np.nonzero(used)
        self._weights = weights[used]
        self._starts = np.searchsorted(self._owners, np.arange(len(targets)))
        self.points = targets.points(space).take(nodes * len(targets) + self._owners)

    def means(self, values: np.ndarray) -> np.ndarray:
        """Return the (m, T) averages of (m, N) values."""
        return np.add.reduceat(values * self._weights, self._starts, axis=1)

    def worst(self, failures: np.ndarray) -> np.ndarray:
        """Return each block's failure, since a block fails if any of its points does."""
        return np.maximum.reduceat(failures, self._starts)

    def at_points(self, values: np.ndarray) -> np.ndarray:
        """Repeat the (m, T) values of the blocks at each of their points."""
        return values[:, self._owners]
