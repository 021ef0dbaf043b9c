"""The ground that a total is taken over, as points that each stand for an area or a volume."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Union

import numpy as np

from ..geometry.space import Space
from ..geometry.support import Parts, staggered_points
from ..runtime.errors import InputError
from ..runtime.libraries import spatial

Thickness = Union[float, Callable[[np.ndarray], np.ndarray]]
"""A number, or a function that gives it at (n, 2) coordinates."""

# Each column of a 3-D body has so many points. Its neighbors have theirs at other heights.
_LAYERS = 8
# Multiples of the golden ratio fill the interval from 0 to 1 as evenly as any numbers can.
_GOLDEN = (math.sqrt(5) - 1) / 2
# Values change faster with height, so in finding neighbors it counts as this share of the width.
_HEIGHT_IN_WIDTHS = 0.5


@dataclass(frozen=True, eq=False)
class Points:
    """The (n, d) `coordinates` that fill a body, in an order in which neighbors follow each other.

    Each has its true (n,) `areas`, and `thicknesses` as they were given: 1 if there are none.
    """

    coordinates: np.ndarray
    areas: np.ndarray
    thicknesses: np.ndarray

    @property
    def sizes(self) -> np.ndarray:
        """The area or volume of each point. A missing or negative thickness counts as 0."""
        return self.areas * np.where(self.thicknesses > 0, self.thicknesses, 0.0)


@dataclass(frozen=True, eq=False)
class Body:
    """The `parts` of a polygon with a `thickness`. In 3-D it lies around the height `middle`."""

    parts: Parts
    space: Space
    thickness: Thickness = 1.0
    middle: float | None = None

    @property
    def layers(self) -> int:
        """The number of points in each column."""
        return 1 if self.middle is None else _LAYERS

    def columns(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return about so many (n, 2) points in the polygon, and their true (n,) areas."""
        plane, areas = staggered_points(self.parts, count)
        return plane, self.space.flat.areas(plane, 1.0) * areas

    def points(self, count: int) -> Points:
        """Fill the body from about so many columns."""
        coordinates, areas = self.columns(count)
        thicknesses = self.thicknesses(coordinates)
        spaced = coordinates / np.abs(self.space.flat.offsets(coordinates, np.ones(2)).mean(axis=0))
        if self.middle is not None:
            starts = np.arange(len(areas))[:, None] * _GOLDEN % 1
            shares = ((np.arange(_LAYERS) + starts) / _LAYERS - 0.5).ravel()
            coordinates, spaced, areas, thicknesses = (
                np.repeat(array, _LAYERS, axis=0)
                for array in (coordinates, spaced, areas / _LAYERS, thicknesses)
            )
            coordinates = np.column_stack([coordinates, self.middle + shares * thicknesses])
            width = np.ptp(spaced, axis=0).max()
            spaced = np.column_stack([spaced, shares * _HEIGHT_IN_WIDTHS * width])
        order = spatial.cKDTree(spaced, leafsize=1).indices
        return Points(coordinates[order], areas[order], thicknesses[order])

    def thicknesses(self, plane: np.ndarray) -> np.ndarray:
        """Return the thickness at (n, 2) points, with NaN where it has no value."""
        if not callable(self.thickness):
            return np.full(len(plane), float(self.thickness))
        given = np.asarray(self.thickness(plane), dtype=float)
        if given.shape != (len(plane),):
            raise InputError("The function for the thickness must give one value a point.")
        return np.where(np.isfinite(given), given, np.nan)
