"""Geometric anisotropy: a range that depends on direction."""

from __future__ import annotations

from dataclasses import astuple, dataclass
from functools import cached_property

import numpy as np

from ..geometry.space import Separation
from ..runtime.errors import InputError


@dataclass(frozen=True)
class Anisotropy:
    """The range ellipsoid, with its fields in the order of the notation.

    The major axis points `angle` degrees clockwise from north and `dip` degrees up. `roll` turns
    the minor axes about it. `ratio` and `vertical_ratio` are the minor ranges over the major one.
    """

    angle: float = 0.0
    dip: float = 0.0
    roll: float = 0.0
    ratio: float = 1.0
    vertical_ratio: float = 1.0

    def __post_init__(self) -> None:
        if not np.isfinite(astuple(self)).all():
            raise InputError("The anisotropy angles and ratios must be numbers.")
        for ratio in (self.ratio, self.vertical_ratio):
            if not 0 < ratio <= 1:
                raise InputError(
                    f"The anisotropy ratio {ratio:g} must be above 0 and at most 1: it is the "
                    "minor range divided by the major range, and follows the angle."
                )

    @property
    def is_horizontal(self) -> bool:
        return self.dip == 0 and self.roll == 0 and self.vertical_ratio == 1

    def matrix(self) -> np.ndarray:
        """Return the 3 × 3 map from (east, north, up) to axes in which the model is isotropic."""
        angle, dip, roll = np.radians([self.angle, self.dip, self.roll])
        forward = np.array([np.sin(angle), np.cos(angle), 0.0])
        left = np.array([-np.cos(angle), np.sin(angle), 0.0])
        zenith = np.array([0.0, 0.0, 1.0])
        major = np.cos(dip) * forward + np.sin(dip) * zenith
        up = np.cos(dip) * zenith - np.sin(dip) * forward
        minor = np.cos(roll) * left + np.sin(roll) * up
        third = np.cos(roll) * up - np.sin(roll) * left
        return np.array([major, minor / self.ratio, third / self.vertical_ratio])

    @cached_property
    def _matrix(self) -> np.ndarray:
        return self.matrix()

    def distance(self, separation: Separation) -> np.ndarray:
        """Return the distance along the major axis that has the same semivariance."""
        matrix = self._matrix
        quick = separation.stretched(matrix)
        if quick is not None:
            return quick
        components = separation.components
        total = np.zeros_like(components[0])
        for row in matrix[:, : len(components)]:
            terms = [weight * component for weight, component in zip(row, components) if weight]
            if terms:
                along = sum(terms[1:], terms[0])
                along *= along
                total += along
        return np.sqrt(total, out=total)
