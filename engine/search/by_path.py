"""Path lengths from any place to the samples, for methods that need no covariance."""

from __future__ import annotations

import numpy as np

from ..barriers.space import BarrierSpace
from ..data.neighborhood import Neighborhood
from ..data.variable import Variable
from ..runtime.indexing import packed, row_counts
from ..runtime.job import Job
from .index import Search

# Unfolded distances find this many times the samples, within this many times the radius.
_MORE_POINTS, _WIDER = 2, 1.4


class NearestByPath:
    """The paths to a variable's samples, and a search that ranks them by those."""

    def __init__(self, variable: Variable, space: BarrierSpace, job: Job) -> None:
        self._space, self._coordinates = space, variable.samples.coordinates
        self._table = space.paths.table_from(self._coordinates, np.inf, job)
        self._rules = rules = variable.neighborhood
        self._ranks = rules == Neighborhood(rules.max_points, rules.min_points, rules.radius)
        if self._ranks:
            rules = Neighborhood(_MORE_POINTS * rules.max_points, radius=_WIDER * rules.radius)
        self._search = Search(self._coordinates, rules, space)

    @classmethod
    def of(cls, variable: Variable, job: Job) -> NearestByPath | None:
        """Measure the paths, or return None if there are no barriers or it would take too long."""
        samples, space = variable.samples, variable.samples.space
        if not isinstance(space, BarrierSpace) or not len(samples):
            return None
        return cls(variable, space, job) if space.affords_paths(samples, job) else None

    def lengths(self, coordinates: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return the paths' lengths from (T, d) targets to the samples in (T or 1, K) rows."""
        return self._space.path_lengths(self._table, self._coordinates, rows, coordinates)

    def typical_count(self) -> int:
        return self._search.typical_count()

    def find(self, coordinates: np.ndarray, left_out: np.ndarray | None = None) -> np.ndarray:
        """Do what `Search.find` does, but rank the samples by their paths."""
        rows, rules = self._search.find(coordinates, left_out), self._rules
        if not self._ranks or not rows.size:
            return rows
        lengths = np.where(rows < 0, np.inf, self.lengths(coordinates, rows))
        order = np.argsort(lengths, axis=1, kind="stable")[:, : rules.max_points or None]
        rows, lengths = (np.take_along_axis(column, order, 1) for column in (rows, lengths))
        keep = (rows >= 0) & (lengths <= rules.radius)
        return packed(rows, keep & (row_counts(keep) >= rules.min_points)[:, None])
