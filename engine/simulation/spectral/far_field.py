"""Interpolation across a tile, for sums of covariances with samples that lie well outside it.

Such a sum is smooth in the tile. So it is evaluated at a few Chebyshev nodes, and a polynomial
through those gives it at every cell.
"""

from __future__ import annotations

import numpy as np

from ...data.targets import Targets
from ...geometry.space import Space
from ...runtime.algebra import product

# The polynomial has so many nodes along each axis. Each tile tests whether that is enough.
_ORDER = 10
NODES = _ORDER**2
_ROOTS = np.cos(np.pi * (np.arange(_ORDER) + 0.5) / _ORDER)
_TO_COEFFICIENTS = np.linalg.inv(np.polynomial.chebyshev.chebvander(_ROOTS, _ORDER - 1))
# A sample is far from this many times the tile's radius on.
_FAR = 1.6


class FarField:
    """Interpolates sums from its `nodes` to a tile with these (T, 2) `coordinates`."""

    def __init__(self, coordinates: np.ndarray, space: Space) -> None:
        self._space, middle = space, space.center(coordinates)
        offsets = space.unwrapped(coordinates, middle) - middle
        halves = np.maximum([np.abs(axis).max() for axis in offsets.T], 1e-300)
        corners = np.stack(np.meshgrid(_ROOTS, _ROOTS, indexing="ij"), axis=-1).reshape(-1, 2)
        self.nodes = Targets(middle + halves * corners)
        self._middle = space.positions(middle[None])
        self._along_x, self._along_y = (
            product(np.polynomial.chebyshev.chebvander(axis, _ORDER - 1), _TO_COEFFICIENTS).T
            for axis in (offsets / halves).T
        )

    def is_far(self, positions: np.ndarray) -> np.ndarray:
        """Tell which of the (D, n) positions of samples are far from the tile."""
        nodes = self._space.positions(self.nodes.coordinates)
        radius = self._space.separation(self._middle, nodes).distance.max()
        return self._space.separation(self._middle, positions).distance > _FAR * radius

    def at_cells(self, sums: np.ndarray, cells: slice = np.s_[:]) -> np.ndarray:
        """Interpolate (..., nodes) sums to (..., cells)."""
        along_x, along_y = self._along_x[:, cells], self._along_y[:, cells]
        if sums.size < _ORDER * NODES:
            rows = product(sums.reshape(-1, _ORDER), along_y).reshape(*sums.shape[:-1], _ORDER, -1)
            return np.einsum("...it,it->...t", rows, along_x)
        weights = (along_x[:, None] * along_y).reshape(NODES, -1)
        return product(sums.reshape(-1, NODES), weights).reshape(*sums.shape[:-1], -1)
