"""Coordinates in which an anisotropic model is isotropic, so that nearest means most alike."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry.space import Space
from ..variogram.model import VariogramModel


@dataclass(frozen=True, eq=False)
class Stretching:
    """Multiplies the vectors east, north and up from the (d,) `center` by a (d, d) `matrix`."""

    space: Space
    center: np.ndarray
    matrix: np.ndarray

    @classmethod
    def of(cls, model: VariogramModel, coordinates: np.ndarray, space: Space) -> Stretching | None:
        """Follow the ellipse of the model's largest structure, or return None if it has none."""
        across = np.array([space.diagonal(coordinates) / 3])
        structures = [s for s in model.structures if s.family.has_range]
        if not structures:
            return None
        largest = max(structures, key=lambda s: VariogramModel((s,)).semivariance(across)[0])
        anisotropy = largest.shape.anisotropy
        if anisotropy is None:
            return None
        matrix = np.linalg.qr(anisotropy.matrix()[:, : coordinates.shape[1]])[1]
        return cls(space, space.center(coordinates), matrix)

    def apply(self, coordinates: np.ndarray) -> np.ndarray:
        """Return (n, d) coordinates in which the model is isotropic."""
        start, end = self.space.positions(self.center[None]), self.space.positions(coordinates)
        components = np.array(self.space.separation(start, end).components)
        return np.einsum("ij,jn->ni", self.matrix, components)
