"""Lines in the plane, indexed for rays cast to the east."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..runtime.indexing import runs

# A round number that bounds the memory of one batch of tests of a point against a segment.
_MOST_TESTS_AT_ONCE = 500_000


class Polylines:
    """An index of `lines`, which are (v, 2) arrays of vertices. A closed one ends at its start.

    Segments are filed in horizontal slabs about as high as the mean segment, so a point is tested
    against little more than the segments that its ray really meets.
    """

    def __init__(self, lines: Sequence[np.ndarray]) -> None:
        self.lines = [np.asarray(line, dtype=float)[:, :2] for line in lines]
        self.closed = np.array([np.array_equal(line[0], line[-1]) for line in self.lines])
        self.lower = np.array([line.min(axis=0) for line in self.lines])
        self.upper = np.array([line.max(axis=0) for line in self.lines])
        self._start = np.concatenate([line[:-1] for line in self.lines]).T.copy()
        self._end = np.concatenate([line[1:] for line in self.lines]).T.copy()
        self._line = np.repeat(np.arange(len(self.lines)), [len(line) - 1 for line in self.lines])
        self._west = np.minimum(self._start[0], self._end[0])
        self._east = np.maximum(self._start[0], self._end[0])
        # A point this near a line is on it, as far as its coordinates can tell.
        self._tolerance = 8 * np.spacing(max(np.abs(self.lower).max(), np.abs(self.upper).max()))
        low = np.minimum(self._start[1], self._end[1]) - self._tolerance
        high = np.maximum(self._start[1], self._end[1]) + self._tolerance
        self._bottom, span = low.min(), high.max() - low.min()
        self._height = max(float((high - low).mean()) / 2, span / (4 * len(low)))
        self._slabs = int(span / self._height) + 1
        first = self._slab(low)
        segment, slab = runs(first, self._slab(high) - first + 1)
        self._filed = segment[np.argsort(slab, kind="stable")]
        self._counts = np.bincount(slab, minlength=self._slabs)
        self._offsets = np.cumsum(self._counts) - self._counts

    def __len__(self) -> int:
        return len(self.lines)

    def cast(
        self, points: np.ndarray, wanted: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Cast a ray east from each of (n, 2) points, at the lines of the mask `wanted`.

        Returns two (k, 2) arrays of (line, point), sorted: where the ray crosses the line an odd
        number of times, which for a closed line means inside, and where the point is on the line.
        """
        crossings, touches = [np.empty(0, dtype=np.int64)], [np.empty(0, dtype=np.int64)]
        for point, segment in self._candidates(points):
            keep = self._east[segment] + self._tolerance >= points[point, 0]
            if wanted is not None:
                keep &= wanted[self._line[segment]]
            point, segment = point[keep], segment[keep]
            x, y = points[point, 0], points[point, 1]
            (x0, y0), (x1, y1) = self._start[:, segment], self._end[:, segment]
            side = (x1 - x0) * (y - y0) - (y1 - y0) * (x - x0)
            key = self._line[segment].astype(np.int64) * len(points) + point
            crossed, count = np.unique(
                key[((y0 > y) != (y1 > y)) & ((side > 0) == (y1 > y0))], return_counts=True
            )
            crossings.append(crossed[count % 2 == 1])
            near = np.abs(side) <= self._tolerance * (np.abs(x1 - x0) + np.abs(y1 - y0))
            near &= x >= self._west[segment] - self._tolerance
            near &= np.abs(2 * y - y0 - y1) <= np.abs(y1 - y0) + 2 * self._tolerance
            touches.append(key[near])
        odd, on = (
            np.column_stack(np.divmod(np.unique(np.concatenate(keys)), max(len(points), 1)))
            for keys in (crossings, touches)
        )
        return odd, on

    def _slab(self, y: np.ndarray) -> np.ndarray:
        return np.clip((y - self._bottom) / self._height, 0, self._slabs - 1).astype(np.intp)

    def _candidates(self, points: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Pair each point with each segment of its slab, in batches that never split a point."""
        slab = self._slab(points[:, 1])
        counts = self._counts[slab]
        batch = np.cumsum(counts) // _MOST_TESTS_AT_ONCE
        for rows in np.split(np.arange(len(points)), np.flatnonzero(np.diff(batch)) + 1):
            owner, place = runs(self._offsets[slab[rows]], counts[rows])
            yield rows[owner], self._filed[place]
