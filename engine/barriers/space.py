"""The measure of distance where there are barriers, and samples that carry it."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from ..data.samples import Samples, in_space
from ..geometry.space import Separation, Space
from ..geometry.unfolded import UNFELT, UnfoldedSeparation
from ..runtime.job import Job, slices
from ..runtime.libraries import spatial
from .chart import GRAIN
from .paths import Paths, PathTable
from .unfolding import Unfolding

# The components of the domain lie this many diagonals apart, where no model with a sill correlates
# them.
_GAP = 1000.0
# A round number that bounds the memory of locating one batch of points.
_POINTS_AT_ONCE = 100_000
# This counts samples times the nodes of their component. So many paths take about 20 seconds, and
# 80 MB.
_MOST_PATHS = 20_000_000


class BarrierSpace(Space):
    """Distances follow the `paths` around the `barriers`.

    With an `unfolding`, positions are unfolded, as covariances need them. Without, they are those
    of the map, and whoever wants a path's length must ask for it. The (2, m, 2) `moves` say where
    samples on land were, and where they went.
    """

    has_barriers: ClassVar[bool] = True
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __init__(
        self,
        barriers: object,
        paths: Paths,
        unfolding: Unfolding | None,
        dimensions: int,
        moves: np.ndarray | None = None,
    ) -> None:
        super().__init__(paths.chart.space.geographic)
        self.barriers, self.paths, self.unfolding = barriers, paths, unfolding
        self.dimensions, self._moves = dimensions, moves

    @property
    def unreachable(self) -> float:
        return _GAP * self.paths.chart.size / 2

    def components(self, coordinates: np.ndarray) -> np.ndarray:
        """Number each point's component. It is -1 outside the domain, and for NaN coordinates."""
        listed = coordinates.reshape(-1, coordinates.shape[-1])
        result = np.full(len(listed), -1, dtype=np.int64)
        located = np.flatnonzero(np.isfinite(listed).all(axis=1))
        for batch in slices(len(located), _POINTS_AT_ONCE):
            rows = located[batch]
            result[rows] = self._components_of(self.paths.locate(listed[rows]).triangles)
        return result.reshape(coordinates.shape[:-1])

    def settled(self, coordinates: np.ndarray) -> np.ndarray:
        if self._moves is None or not self._moves.size:
            return coordinates
        chart, (before, after) = self.paths.chart, self._moves
        points = np.nan_to_num(chart.points(coordinates), nan=9.0, posinf=9.0, neginf=9.0)
        distances, rows = spatial.cKDTree(chart.points(before)).query(points)
        result = coordinates.copy()
        result[distances < GRAIN, :2] = after[rows[distances < GRAIN]]
        return result

    def positions(self, coordinates: np.ndarray) -> np.ndarray:
        if self.unfolding is None:
            return super().positions(coordinates)
        listed = coordinates.reshape(-1, coordinates.shape[-1])
        batches = slices(len(listed), _POINTS_AT_ONCE) or [slice(0)]
        positions = np.hstack([self._unfolded(listed[rows], self.unfolding) for rows in batches])
        return positions.reshape(len(positions), *coordinates.shape[:-1])

    def grounded(self, positions: np.ndarray) -> np.ndarray:
        return super().grounded(positions) if self.unfolding is None else positions

    def separation(self, start: np.ndarray, end: np.ndarray) -> Separation:
        if self.unfolding is None:
            return super().separation(start, end)
        return UnfoldedSeparation(start, end, self.dimensions)

    def distances(self, point: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
        table = self.paths.table_from(point[None], np.inf, Job())
        first = np.zeros((1, 1), dtype=np.intp)
        return self.path_lengths(table, point[None], first, coordinates)[:, 0]

    def affords_paths(self, samples: Samples, job: Job, most: float = np.inf) -> bool:
        """Tell whether there is time for the paths from each sample. If not, the job is told.

        The caller may have room for those of so many samples at `most`.
        """
        mesh = self.paths.mesh
        faces = mesh.faces[self.paths.locate(samples.coordinates).triangles]
        if len(samples) <= most and np.bincount(mesh.node_faces)[faces].sum() <= _MOST_PATHS:
            return True
        job.info(
            f"The paths from {len(samples):,} samples of {samples.name} among these barriers would "
            "take too long, so the Euclidean distances that stand for them are used, as in kriging."
        )
        return False

    def path_lengths(
        self, table: PathTable, sources: np.ndarray, rows: np.ndarray, coordinates: np.ndarray
    ) -> np.ndarray:
        """Return the (T, K) lengths of the paths from (T, d) coordinates to some `sources`.

        `table` was measured from those sources, and the (T or 1, K) `rows` pick among them.
        """
        start, end = self.flat.positions(coordinates), self.flat.positions(sources)
        straight = self.flat.separation(start[:, :, None], end.take(rows, 1)).distance
        return table.lengths(coordinates, rows, straight)

    def _components_of(self, triangles: np.ndarray) -> np.ndarray:
        is_used = self.paths.is_used
        numbers = np.where(is_used, np.cumsum(is_used) - 1, -1)
        return numbers[self.paths.mesh.faces[triangles]]

    def _unfolded(self, coordinates: np.ndarray, unfolding: Unfolding) -> np.ndarray:
        location = self.paths.locate(np.nan_to_num(coordinates, posinf=0.0, neginf=0.0))
        places, shifts = self.paths.chart.places(coordinates).T, unfolding.at(location)
        axes = [places + shifts[:2], coordinates[:, 2:].T, shifts[2:]]
        if self.paths.is_used.sum() > 1:
            axes.append(self._components_of(location.triangles) * (2 * self.unreachable))
        return np.vstack([*axes, places * UNFELT])


def along_paths(samples: Samples, job: Job | None = None) -> Samples:
    """Give samples a space that measures the paths themselves. No covariance is valid in it."""
    space = samples.space
    if not isinstance(space, BarrierSpace) or not space.affords_paths(samples, job or Job()):
        return samples
    return in_space(samples, BarrierSpace(space.barriers, space.paths, None, space.dimensions))
