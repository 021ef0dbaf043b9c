"""The shapes that the effect of a covariate, or of the position, may have."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Protocol

import numpy as np

from ..data.samples import Samples

# Fewer samples cannot tell a slope from spatial correlation. The count is a judgment.
_FEWEST_FOR_A_PLANE = 15
# A curve is a sum of a few cosines of the rank, which is tabulated at every twentieth.
_WAVES = np.arange(1, 7)
_RANKS = np.linspace(0, 1, 21)
# This share of the range, at each end, is long enough to show a slope through the waves.
_OUTER = 0.3


class Effect(Protocol):
    name: str
    """The name of its covariate, which is empty for the position."""
    form: str
    size: int

    def at(self, coordinates: np.ndarray, covariates: Mapping[str, np.ndarray]) -> np.ndarray:
        """Return its (T, size) columns, which are NaN where the covariate is missing."""


class Straight:
    form, size = "straight", 1

    def __init__(self, name: str, values: np.ndarray) -> None:
        self.name = name
        self._mean, self._spread = values.mean(), values.std()

    def at(self, coordinates: np.ndarray, covariates: Mapping[str, np.ndarray]) -> np.ndarray:
        return ((covariates[self.name] - self._mean) / self._spread)[:, None]


class Curved:
    """Cosines of the covariate's rank. Shorter waves are damped, so that curves come out smooth."""

    form, size = "curved", len(_WAVES)

    def __init__(self, name: str, values: np.ndarray) -> None:
        self.name = name
        self._knots, groups = np.unique(np.quantile(values, _RANKS), return_inverse=True)
        ranks = np.bincount(groups, _RANKS) / np.bincount(groups)
        # Partly by value, so that a sparse tail can still bend.
        self._places = 0.6 * ranks + 0.4 * (self._knots - self._knots[0]) / np.ptp(self._knots)

    def at(self, coordinates: np.ndarray, covariates: Mapping[str, np.ndarray]) -> np.ndarray:
        places = np.interp(covariates[self.name], self._knots, self._places)
        return np.cos(np.pi * places[:, None] * _WAVES) / _WAVES**1.5

    def continued(
        self, coefficients: np.ndarray, covariates: Mapping[str, np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return how far values lie beyond the samples' range, as a share, and the curve's rise.

        The cosines are flat at their ends, so it rises as it does over the outer part of the range.
        """
        values, first, last = covariates[self.name], self._knots[0], self._knots[-1]
        marks = first + (last - first) * np.array([0, _OUTER, 1 - _OUTER, 1])
        curve = self.at(np.empty((4, 0)), {self.name: marks}) @ coefficients
        beyond = np.abs(values - np.clip(values, first, last)) / (last - first)
        return beyond, beyond / _OUTER * np.where(
            values < first, curve[0] - curve[1], curve[3] - curve[2]
        )


class ByClass:
    """An effect for each class of a covariate. A class without samples gets the overall mean."""

    form = "by class"

    def __init__(self, name: str, values: np.ndarray) -> None:
        self.name = name
        self._classes = np.unique(values)
        self.size = len(self._classes)

    def at(self, coordinates: np.ndarray, covariates: Mapping[str, np.ndarray]) -> np.ndarray:
        values = covariates[self.name][:, None]
        return np.where(np.isnan(values), np.nan, values == self._classes)


class Plane:
    """A slope in any direction. It does not depend on the origin, on north or on the unit."""

    name, form = "", "straight"

    def __init__(self, samples: Samples) -> None:
        self._space = samples.space
        positions = samples.positions
        self._middle = positions.mean(axis=1)
        centered = positions.T - self._middle
        variances, axes = np.linalg.eigh(np.einsum("ni,nj->ij", centered, centered) / len(samples))
        self._axes = axes / variances.max() ** 0.5
        self.size = len(axes)

    def at(self, coordinates: np.ndarray, covariates: Mapping[str, np.ndarray]) -> np.ndarray:
        centered = self._space.positions(coordinates).T - self._middle
        return np.einsum("ni,ij->nj", centered, self._axes)


def possible_effects(
    samples: Samples, names: Sequence[str], classes: Collection[str]
) -> list[Effect]:
    effects: list[Effect] = []
    if len(samples) >= _FEWEST_FOR_A_PLANE and not samples.space.has_barriers:
        effects.append(Plane(samples))
    for name in names:
        values = samples.covariates[name]
        distinct = len(np.unique(values))
        if name in classes and distinct > 1:
            effects.append(ByClass(name, values))
        elif distinct > 1:
            effects.append(Straight(name, values))
            if distinct > 2:
                effects.append(Curved(name, values))
    return effects
