"""The two planes of a study area: one in which barriers are drawn, and one to measure in."""

from __future__ import annotations

import numpy as np

from ..geometry.space import Space

# Vertices are rounded to multiples of this share of the extent. It is far above the rounding of a
# change of units, and far below the tolerance within which two points are one.
GRAIN = 2.0**-28
# In degrees: the longitudes from the middle, and the latitudes, that are projected.
_WIDEST, _HIGHEST = 110.0, 89.5


class Chart:
    """Converts coordinates in a (2, 2) `extent`, whose longitudes run on without a jump.

    *Points* are the coordinates, shifted and scaled so that the extent has the diagonal 1. Lines
    that are straight on the user's map stay so. *Places* are in the unit of distance: longitude and
    latitude are projected so that distances and directions from the (2,) `middle` are true.
    """

    def __init__(self, extent: np.ndarray, middle: np.ndarray, space: Space) -> None:
        self.space, self._middle = space, middle
        self._center = extent.mean(axis=0)
        units = 1 / space.offsets(middle, np.ones(2))
        self.size = float(np.linalg.norm((extent[1] - extent[0]) * units))
        """The diagonal of the extent, as a distance."""
        self._scale = units / self.size
        longitude, latitude = np.radians(middle)
        east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
        up = np.append(np.cos(latitude) * np.array([east[1], -east[0]]), np.sin(latitude))
        self._axes = np.array([east, np.cross(up, east)])

    def points(self, coordinates: np.ndarray) -> np.ndarray:
        """Return the (n, 2) points of (n, d) coordinates."""
        return (self.space.unwrapped(coordinates[:, :2], self._middle) - self._center) * self._scale

    def line(self, vertices: np.ndarray) -> np.ndarray:
        """Return the points of a line, whose longitudes are left as they are.

        They are rounded, so that the same barriers in other units get the same mesh.
        """
        return np.round((vertices - self._center) * self._scale / GRAIN) * GRAIN

    def coordinates(self, points: np.ndarray) -> np.ndarray:
        return points / self._scale + self._center

    def places(self, coordinates: np.ndarray, wrap: bool = True) -> np.ndarray:
        """Return the (n, 2) places of (n, d) coordinates. The mesh's own do not `wrap` at 360°."""
        if not self.space.geographic:
            return coordinates[:, :2] - self._middle
        # The mesh may extend past a pole or around the globe, where it goes on as a plane.
        wanted = self.space.unwrapped(coordinates[:, :2], self._middle) if wrap else coordinates
        west, east = self._middle[0] - _WIDEST, self._middle[0] + _WIDEST
        possible = np.clip(wanted, (west, -_HIGHEST), (east, _HIGHEST))
        chords = self.space.positions(possible) - self.space.positions(self._middle[None])
        horizontal = np.einsum("ij,jn->ni", self._axes, chords)
        # The chord is too short by this factor, on a sphere of the Earth's mean radius.
        lengths = np.linalg.norm(chords, axis=0)
        arcs = lengths / np.sinc(np.arcsin(np.minimum(lengths / 12742000, 1)) / np.pi)
        horizontal *= (arcs / np.maximum(np.hypot(*horizontal.T), 1e-300))[:, None]
        return horizontal + (wanted - possible) * self._scale * self.size

    def steps(self, steps: np.ndarray) -> np.ndarray:
        """Turn differences of points into differences of coordinates."""
        return steps / self._scale
