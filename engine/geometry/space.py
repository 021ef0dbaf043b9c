"""The one measure of distance and direction, on a plane or on the globe.

*Coordinates* are what users have, with the axis last: x, y, z, or longitude, latitude, z.
*Positions* are Cartesian, with the axis first, so that each axis is one contiguous array.
On the globe a position is a point on the WGS 84 ellipsoid and a distance is the chord in
meters. The chord is within 0.5% of the geodesic up to 2,000 km and, unlike the geodesic,
keeps every model that is valid in three dimensions valid on the whole globe.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..runtime.libraries import spatial

# These two define the WGS 84 ellipsoid. The axis is in meters.
_SEMI_MAJOR_AXIS = 6378137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3
# A stack of tables of distances costs one call of SciPy for each table, which only large tables
# repay. The number of entries is round, and affects only the time.
_LEAST_STACKED_TABLE = 4000


@dataclass(frozen=True)
class Space:
    geographic: bool = False

    has_barriers: ClassVar[bool] = False

    @property
    def flat(self) -> Space:
        """The same space without any barriers."""
        return Space(self.geographic)

    @property
    def unit(self) -> str:
        """What messages call the unit of distances."""
        return "meters" if self.geographic else "map units"

    @property
    def unreachable(self) -> float:
        """The distance from which on two positions have no path between them."""
        return math.inf

    def components(self, coordinates: np.ndarray) -> np.ndarray:
        """Number the component of the domain that each of (..., d) coordinates lies in, or give -1.

        Two places are in the same component if there is a path between them.
        """
        return np.zeros(coordinates.shape[:-1], dtype=np.int64)

    def settled(self, coordinates: np.ndarray) -> np.ndarray:
        """Move any of (T, d) points that lies on a sample which was moved into the domain.

        Only barriers move samples, so without them the points stay as they are.
        """
        return coordinates

    def distances(self, point: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
        """Return the lengths of the shortest paths from a (d,) point to (n, d) coordinates."""
        return self.separation(self.positions(point[None]), self.positions(coordinates)).distance

    def positions(self, coordinates: np.ndarray) -> np.ndarray:
        """Turn (..., d) coordinates into (D, ...) positions. D is d, or d + 1 on the globe."""
        axes = np.moveaxis(coordinates, -1, 0)
        if not self.geographic:
            return np.ascontiguousarray(axes)
        # One number for each place, so that 180° and -180°, or all of a pole, coincide.
        longitude = np.where(axes[0] >= 180, axes[0] - 360, axes[0])
        longitude = np.radians(np.where(np.abs(axes[1]) == 90, 0.0, longitude))
        latitude = np.radians(axes[1])
        normal = _normal_radius(latitude)
        ring = normal * np.cos(latitude)
        height = normal * (1 - _ECCENTRICITY_SQUARED) * np.sin(latitude)
        return np.stack([ring * np.cos(longitude), ring * np.sin(longitude), height, *axes[2:]])

    def grounded(self, positions: np.ndarray) -> np.ndarray:
        """Move (D, n) positions, such as the means of others, out onto the surface of the globe."""
        if not self.geographic:
            return positions
        x, y, z = positions[:3]
        radii = np.sqrt(x * x + y * y + z * z / (1 - _ECCENTRICITY_SQUARED))
        return np.vstack(
            [positions[:3] * _SEMI_MAJOR_AXIS / np.maximum(radii, 1e-9), positions[3:]]
        )

    def separation(self, start: np.ndarray, end: np.ndarray) -> Separation:
        """Return the vectors between two broadcastable arrays of positions."""
        return Separation(start, end, self.geographic)

    def offsets(self, coordinates: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """Turn (..., d) steps east, north and up from `coordinates` into coordinate steps."""
        if not self.geographic:
            return distances
        latitude = np.radians(coordinates[..., 1])
        normal = _normal_radius(latitude)
        meridian = normal**3 * (1 - _ECCENTRICITY_SQUARED) / _SEMI_MAJOR_AXIS**2
        per_unit = np.ones_like(coordinates)
        per_unit[..., 0] = np.radians(normal * np.maximum(np.cos(latitude), 1e-9))
        per_unit[..., 1] = np.radians(meridian)
        return distances / per_unit

    def areas(self, coordinates: np.ndarray, size: float) -> np.ndarray:
        """Return the areas of cells at (n, 2) coordinates that cover `size` in coordinate units."""
        return size / self.offsets(coordinates, np.ones_like(coordinates)).prod(axis=1)

    def center(self, coordinates: np.ndarray) -> np.ndarray:
        """Return the (d,) middle of (n, d) coordinates, also when they straddle 180°."""
        if not len(coordinates):
            return np.zeros(coordinates.shape[1])
        if self.geographic:
            longitudes = np.sort(coordinates[:, 0] % 360)
            gaps = np.diff(longitudes, append=longitudes[0] + 360)
            opposite = longitudes[gaps.argmax()] + gaps.max() / 2
            middle = (opposite % 360) - 180
            if coordinates[:, 0].max() > 180:
                middle %= 360
            coordinates = self.unwrapped(coordinates, np.array([middle]))
        # Column by column is many times faster than along axis 0.
        return np.array([(axis.min() + axis.max()) / 2 for axis in coordinates.T])

    def unwrapped(self, coordinates: np.ndarray, center: np.ndarray) -> np.ndarray:
        """Shift longitudes by whole turns, so that they all lie within 180° of `center`."""
        if not self.geographic:
            return coordinates
        result = coordinates.copy()
        result[..., 0] -= 360 * np.round((coordinates[..., 0] - center[0]) / 360)
        return result

    def diagonal(self, coordinates: np.ndarray) -> float:
        """Return the diagonal of the bounding box of (n, d) coordinates, as a distance."""
        if not len(coordinates):
            return 0.0
        positions = self.flat.positions(coordinates)
        if self.geographic:
            longitude, latitude = np.radians(self.center(coordinates)[:2])
            east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
            outward = np.array([np.cos(longitude), np.sin(longitude), 0.0])
            up = np.cos(latitude) * outward + [0.0, 0.0, np.sin(latitude)]
            positions[:3] = np.array([east, np.cross(up, east), up]) @ positions[:3]
        return float(np.linalg.norm(np.ptp(positions, axis=1)))


class Separation:
    """Vectors between positions. Their length and components are computed when first used."""

    def __init__(self, start: np.ndarray, end: np.ndarray, geographic: bool = False) -> None:
        self._start, self._end, self._geographic = start, end, geographic
        self._distance: np.ndarray | None = None
        self._components: list[np.ndarray] | None = None

    @classmethod
    def of(cls, vectors: np.ndarray) -> Separation:
        """Make vectors from their (d, ...) components east, north and up."""
        return cls(np.zeros((len(vectors),) + (1,) * (vectors.ndim - 1)), vectors)

    def along(self, lengths: np.ndarray) -> Separation:
        """Return vectors in the same directions that have the `lengths` of some paths."""
        factors = lengths / np.maximum(self.distance, 1e-300)
        result = Separation.of(np.array(self.components) * factors)
        result._distance = lengths
        return result

    @property
    def distance(self) -> np.ndarray:
        if self._distance is not None:
            return self._distance
        if self._is_table(self._start, self._end):
            self._distance = _table_of_distances(self._start, self._end)
        else:
            total = np.subtract(self._end[0], self._start[0])
            total *= total
            step = np.empty_like(total)
            for start, end in zip(self._start[1:], self._end[1:]):
                np.subtract(end, start, out=step)
                step *= step
                total += step
            self._distance = np.sqrt(total, out=total)
        return self._distance

    @property
    def is_zero(self) -> np.ndarray:
        """Whether each distance is 0. For a table, this does not compute the distances."""
        start, end = self._start, self._end
        if self._distance is not None or not self._is_table(start, end):
            return self.distance == 0
        same = start[0] == end[0]
        if same.any():
            for first, second in zip(start[1:], end[1:]):
                same &= first == second
        return same

    def stretched(self, matrix: np.ndarray) -> np.ndarray | None:
        """Return the lengths after a linear map, or None unless mapping the ends is quicker."""
        start, end = self._start, self._end
        is_table = self._is_table(start, end) or self._is_table(end, start)
        if self._geographic or not is_table or not start.size:
            return None
        # Map coordinates are large, and would lose digits.
        origin, matrix = start[..., :1, :1], matrix[:, : len(start)]
        first, second = (np.einsum("ij,j...->i...", matrix, ends - origin) for ends in (start, end))
        if self._is_table(start, end):
            return Separation(first, second).distance
        return Separation(second, first).distance

    @staticmethod
    def _is_table(column: np.ndarray, row: np.ndarray) -> bool:
        """Tell whether the shapes are (D, K, 1) and (D, 1, T), or stacks of large such pairs."""
        if column.ndim == row.ndim == 4 and column.shape[1] == row.shape[1]:
            is_large = column.shape[2] * row.shape[3] >= _LEAST_STACKED_TABLE
            return is_large and column.shape[3] == row.shape[2] == 1
        return column.shape[2:] == (1,) and row.shape[1:-1] == (1,)

    @property
    def components(self) -> list[np.ndarray]:
        """The components east, north and up, as far as the data have them.

        On the globe, the directions are those at the midpoint.
        """
        if self._components is None:
            steps = [end - start for start, end in zip(self._start, self._end)]
            if self._geographic:
                x, y = self._start[0] + self._end[0], self._start[1] + self._end[1]
                ring = np.maximum(np.sqrt(x * x + y * y), 1e-9)
                east = (x * steps[1] - y * steps[0]) / ring
                outward = (x * steps[0] + y * steps[1]) / ring
                north = np.sqrt(outward * outward + steps[2] * steps[2])
                steps[:3] = [east, np.copysign(north, steps[2])]
            self._components = steps
        return self._components


def _table_of_distances(column: np.ndarray, row: np.ndarray) -> np.ndarray:
    """Return the distances from a column to a row, in one pass of SciPy and not six of NumPy."""
    firsts, seconds = np.moveaxis(column[..., 0], 0, -1), np.moveaxis(row[..., 0, :], 0, -1)
    if column.ndim == 3:
        return spatial.distance.cdist(firsts, seconds)
    tables = np.empty((*firsts.shape[:2], seconds.shape[1]))
    for first, second, table in zip(*map(np.ascontiguousarray, (firsts, seconds)), tables):
        spatial.distance.cdist(first, second, out=table)
    return tables


def _normal_radius(latitude: np.ndarray) -> np.ndarray:
    return _SEMI_MAJOR_AXIS / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
