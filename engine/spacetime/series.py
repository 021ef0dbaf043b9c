"""The records of the nearest stations around a target's time.

Where stations differ much, the most correlated records all come from one. These add the others.
"""

from __future__ import annotations

import numpy as np

from ..data.records import Hide, Records
from ..data.samples import site_numbers, thinned
from ..runtime.libraries import spatial

# How many records before and after the nearest one each station gives, from the nearest station on.
_HALF_LENGTHS = (2, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0)
# In steps of the lattice, how far the farthest of those stations usually is, and must be from a
# node.
_USUAL_RADIUS, _LEAST_RADIUS = 4.0, 2.5
# The longest that a degree of latitude or longitude gets, so that no step is longer than meant.
_METERS_PER_DEGREE = 111_700


class NearSeries:
    def __init__(self, records: Records, radius: float) -> None:
        self._records, self._radius = records, radius
        self._tree = spatial.cKDTree(records.positions[:-1, records.station_rows].T)
        keys = records.stations.astype(np.int64) * len(records.moments) + records.moment_numbers
        self._rows = np.argsort(keys)
        self._keys = keys[self._rows]
        self._times = records.times[self._rows]
        self._ends = np.cumsum(np.bincount(records.stations))
        self._starts = np.append(0, self._ends[:-1])
        self._lookup, self._step = records.station_lookup(), 0.0
        if self._tree.n > len(_HALF_LENGTHS):
            some = self._tree.data[thinned(self._tree.n, 1000)]
            self._step = float(np.median(self._farthest(some))) / _USUAL_RADIUS

    def shared_points(self, coordinates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the (U, 3) points whose neighborhoods serve (T, 3) targets, and each one's.

        Targets that lie much nearer to each other than to most of their stations share one point,
        a node of a lattice, and so one system. A station and a search radius need their own.
        """
        if self._radius < np.inf or not self._step:
            return coordinates, np.arange(len(coordinates))
        records = self._records
        side = self._step / (_METERS_PER_DEGREE if records.geographic else 1)
        origin = records.coordinates[records.station_rows[0], :2]
        nodes = coordinates.copy()
        nodes[:, :2] = origin + np.round((coordinates[:, :2] - origin) / side) * side
        firsts, numbers = np.unique(site_numbers(nodes.T), return_inverse=True)
        is_crowded = (
            self._farthest(records.space.positions(nodes[firsts])[:-1].T)
            < _LEAST_RADIUS * self._step
        )
        is_alone = is_crowded[numbers] | (self._lookup.rows_under(coordinates[:, :2]) >= 0)
        if records.space.has_barriers:
            is_alone |= self._are_cut_off(coordinates, nodes[firsts], numbers)
        numbers[is_alone] = len(firsts) + np.arange(is_alone.sum())
        used, numbers = np.unique(numbers, return_inverse=True)
        return np.vstack([nodes[firsts], coordinates[is_alone]])[used], numbers

    def _are_cut_off(
        self, coordinates: np.ndarray, nodes: np.ndarray, numbers: np.ndarray
    ) -> np.ndarray:
        """Tell whether each target has a barrier between it and the node with its number."""
        space = self._records.space
        ends = space.positions(coordinates), space.positions(nodes).take(numbers, 1)
        return space.separation(*ends).distance > self._step

    def _farthest(self, points: np.ndarray) -> np.ndarray:
        """Return the distance to the farthest station that gives a record."""
        return self._tree.query(points, [len(_HALF_LENGTHS)])[0][:, 0]

    def find(self, coordinates: np.ndarray, hidden: np.ndarray | None, hide: Hide) -> np.ndarray:
        """Return (T, K) rows with -1 among them. See `CorrelatedSearch.find` for the arguments."""
        records, times = self._records, coordinates[:, 2:]
        skip = int(hidden is not None and hide in (Hide.STATIONS, Hide.GAPS))
        count = min(len(_HALF_LENGTHS) + skip, self._tree.n)
        points = records.space.positions(coordinates)[:-1].T
        distances, stations = (
            table.reshape(len(points), count)[:, skip:] for table in self._tree.query(points, count)
        )
        starts, ends = self._starts[stations], self._ends[stations]
        keys = stations * np.int64(len(records.moments)) + np.searchsorted(records.moments, times)
        after = np.minimum(np.searchsorted(self._keys, keys), ends - 1)
        before = np.maximum(after - 1, starts)
        is_before = np.abs(self._times[before] - times) <= np.abs(self._times[after] - times)
        nearest = np.where(is_before, before, after)
        ranks = np.array(
            [k for k in range(count - skip) for _ in range(2 * _HALF_LENGTHS[k] + 1)], np.intp
        )
        steps = [step for half in _HALF_LENGTHS[: count - skip] for step in range(-half, half + 1)]
        places = np.clip(
            nearest[:, ranks] + np.array(steps, np.intp), starts[:, ranks], ends[:, ranks] - 1
        )
        rows = np.where(distances[:, ranks] <= self._radius, self._rows[places], -1)
        if hidden is not None:
            shared = records.keys(hide)
            rows[shared[rows] == shared[hidden, None]] = -1
        return rows
