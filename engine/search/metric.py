"""Cartesian axes along which a variogram model is about isotropic."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..geometry.space import Space
from ..variogram.anisotropy import Anisotropy
from ..variogram.model import VariogramModel

# The mean radius in meters. A sphere is accurate enough to rank neighbors.
_EARTH_RADIUS = 6371000.0
# Samples within this angle of their middle fit on one map, which stretches them by 1.4 at most.
_WIDEST_MAP = np.radians(80)


class Metric:
    """Turns (..., d) coordinates into *points*, whose plain distances rank pairs as `models` do.

    Structures with different ellipses get a compromise, in which each counts by how fast it rises.
    Longitude and latitude are mapped around the middle of the samples' (n, d) `coordinates`. If
    those span much of the globe, they stay on a sphere, and the ellipse counts as a circle.

    Attributes:
        unit_step: A (d,) vector east, north and up that has the length 1 between points.
    """

    def __init__(
        self, models: Sequence[VariogramModel], coordinates: np.ndarray, space: Space
    ) -> None:
        dimensions = coordinates.shape[1]
        self._geographic = space.geographic
        self._center = space.center(coordinates)
        self._on_sphere = space.geographic and bool(
            self._directions(coordinates)[2].min() < np.cos(_WIDEST_MAP)
        )
        form = _quadratic_form(models, dimensions, space.diagonal(coordinates) or 1.0)
        if self._on_sphere:
            horizontal = (form[0, 0] + form[1, 1]) / 2
            form = np.diag([horizontal, horizontal, *np.diag(form)[2:]])
        # Unlike eigenvectors, this root does not turn when rounding changes a circle a little.
        self._stretch = np.linalg.cholesky(form).T
        self.unit_step = np.linalg.solve(self._stretch, np.full(dimensions, dimensions**-0.5))
        if self._on_sphere:
            self._stretch = np.diag([self._stretch[0, 0], *np.diag(self._stretch)])

    def points(self, coordinates: np.ndarray) -> np.ndarray:
        """Return the (D, ...) points of (..., d) coordinates."""
        steps = np.moveaxis(coordinates - self._center, -1, 0)
        if self._geographic:
            surface = self._directions(coordinates)
            if not self._on_sphere:
                # The azimuthal equidistant projection.
                sine = np.hypot(surface[0], surface[1])
                surface = surface[:2] * np.arctan2(sine, surface[2]) / np.maximum(sine, 1e-300)
            steps = np.concatenate([_EARTH_RADIUS * surface, steps[2:]])
        return np.einsum("ij,j...->i...", self._stretch, steps, order="C")

    def possible(self, points: np.ndarray) -> np.ndarray:
        """Move (D, ...) points to the nearest that coordinates can have, which is on the sphere."""
        if not self._on_sphere:
            return points
        lengths = np.maximum(np.linalg.norm(points[:3], axis=0), 1e-100)
        radius = _EARTH_RADIUS * self._stretch[0, 0]
        return np.concatenate([points[:3] * (radius / lengths), points[3:]])

    def _directions(self, coordinates: np.ndarray) -> np.ndarray:
        """Return (3, ...) unit vectors to places, along the middle's east, north and zenith."""
        turn = np.radians(coordinates[..., 0] - self._center[0])
        latitude, middle = np.radians(coordinates[..., 1]), np.radians(self._center[1])
        ring, height = np.cos(latitude), np.sin(latitude)
        outward = ring * np.cos(turn)
        north = np.cos(middle) * height - np.sin(middle) * outward
        zenith = np.sin(middle) * height + np.cos(middle) * outward
        return np.stack([ring * np.sin(turn), north, zenith])


def _quadratic_form(models: Sequence[VariogramModel], dimensions: int, extent: float) -> np.ndarray:
    """Return the (d, d) matrix M for which hᵀMh is a squared distance in about the data's unit."""
    total = np.zeros((3, 3))
    for model in models:
        rising = [s for s in model.structures if s.family.has_range and s.partial_sill > 0]
        sill = sum(s.partial_sill for s in rising)
        for structure in rising:
            length = (
                structure.range * structure.family.range_factor if structure.has_sill else extent
            )
            axes = (structure.anisotropy or Anisotropy()).matrix()
            total += (structure.partial_sill / sill / length) ** 2 * (axes.T @ axes)
    form = total[:dimensions, :dimensions]
    if not form.any():
        return np.eye(dimensions)
    # A zonal structure by itself would leave a direction without any length.
    return form / np.trace(form) + 1e-12 * np.eye(dimensions)
