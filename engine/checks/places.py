"""Finds samples that lie far from all others, and the mistake that may have put them there."""

from __future__ import annotations

import numpy as np

from ..data.samples import Samples
from .suspect import Suspect

# Fewer places do not show how far a survey extends. The count is a judgment.
_FEWEST_PLACES = 8
# A few places that are the first number of times as far from the middle as any other are strays.
# From the second number on, also many are, if a common mistake explains each.
_FAR, _FAR_IF_EXPLAINED = 8.0, 2.5
# At most so many places count as a few, and at most so many are searched for a mistake.
_FEW, _MOST_EXPLAINED = 10, 1000


def stray_samples(samples: Samples) -> list[Suspect]:
    """Return the samples far from all others. Depth is ignored, so that a borehole is one place."""
    plane, space = samples.coordinates[:, :2], samples.space.flat
    if len(plane) < _FEWEST_PLACES:
        return []
    positions = space.positions(plane)
    middle = np.median(positions, axis=1)[:, None]
    distances = np.linalg.norm(positions - middle, axis=0)
    ranked = np.unique(distances)[::-1]
    if len(ranked) < _FEWEST_PLACES:
        return []
    few = min(1 + len(ranked) // 20, _FEW)
    most = min(len(ranked) // 4, _MOST_EXPLAINED)
    gaps = np.flatnonzero(ranked[:most] > _FAR_IF_EXPLAINED * ranked[1 : most + 1])
    for count in gaps[::-1] + 1:
        radius = ranked[count]
        rows = np.flatnonzero(distances > radius)
        others = _Others(samples, plane[distances <= radius], middle, radius)
        places, numbers = np.unique(plane[rows], axis=0, return_inverse=True)
        mistakes = [others.evident_mistake(place) for place in places]
        if all(mistakes) or (count <= few and ranked[count - 1] > _FAR * radius):
            mistakes = [
                mistake or others.possible_mistake(place)
                for mistake, place in zip(mistakes, places)
            ]
            return [
                Suspect(int(row), f"lies far from all others. {mistakes[number]}")
                for row, number in zip(rows, numbers.ravel())
            ]
    return []


class _Others:
    """The samples that are no strays, all within a `radius` of the `middle` position."""

    def __init__(
        self, samples: Samples, plane: np.ndarray, middle: np.ndarray, radius: float
    ) -> None:
        self._space, self._middle, self._radius = samples.space.flat, middle, radius
        self._axes = ("longitude", "latitude") if samples.geographic else ("x", "y")
        self._lowest, self._highest = plane.min(axis=0), plane.max(axis=0)
        self._total = plane.sum(axis=0)

    def evident_mistake(self, place: np.ndarray) -> str:
        """Return a sentence on a mistake that would hardly fit by chance, or an empty string."""
        if not place.any():
            return "Missing coordinates are often saved as 0, 0."
        if np.allclose(place, self._total, rtol=1e-4, atol=0):
            return "Its coordinates are the sums of the others', as in a row of totals."
        for axis, signs in zip(self._axes, 1 - 2 * np.eye(len(place))):
            if self._fits(place * signs):
                return f"Its {axis} probably has the wrong sign."
        if self._fits(place[::-1]):
            return f"Its {' and '.join(self._axes)} are probably swapped."
        return ""

    def possible_mistake(self, place: np.ndarray) -> str:
        slack = (self._highest - self._lowest) / 2
        is_off = (place < self._lowest - slack) | (place > self._highest + slack)
        if is_off.sum() != 1:
            return "It may be mistyped, or in another CRS."
        axis = int(is_off.argmax())
        return (
            f"The others' {self._axes[axis]} runs from {self._lowest[axis]:.10g} to "
            f"{self._highest[axis]:.10g}, so its own may have a lost or wrong digit."
        )

    def _fits(self, place: np.ndarray) -> bool:
        if self._space.geographic and abs(place[1]) > 90:
            return False
        distance = np.linalg.norm(self._space.positions(place[None]) - self._middle)
        return bool(distance <= 1.3 * self._radius)
