"""The classes of distance and direction into which pairs of samples fall."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..geometry.space import Separation
from ..runtime import limits
from ..runtime.errors import InputError
from ..runtime.libraries import sparse

# This is gstat's share of the bounding box's diagonal, to its very digits.
CUTOFF_FRACTION = 0.33333
# A hair too large, which settles the pairs exactly on the border of a direction as R gstat does:
# the border farther from north belongs to the direction, and the nearer one to its neighbor.
_RADIANS = math.pi / 180 * (1 + 1e-9)


class ZeroDistance(IntEnum):
    """The lag in which pairs of samples at one place count."""

    AUTOMATIC = 0
    """They count in the first lag, but apart in covariograms and pseudo cross variograms."""
    FIRST_LAG = 1
    OMIT = 2
    APART = 3


@dataclass(frozen=True)
class Lags:
    """Lags of `width` up to `cutoff`, or between explicit `bounds`. A lag includes its upper bound.

    The cutoff defaults to a third of the samples' diagonal, and the width to cutoff / `count`.
    """

    cutoff: float | None = None
    width: float | None = None
    count: int = 15
    bounds: tuple[float, ...] = ()
    zero_distance: ZeroDistance = ZeroDistance.AUTOMATIC

    def __post_init__(self) -> None:
        for name in ("cutoff", "width", "count"):
            value = getattr(self, name)
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"The {name} of the lags must be above 0, not {value:g}.")
        if self.bounds and not (
            self.bounds[0] >= 0
            and 0 < self.bounds[-1] < math.inf
            and (np.diff(self.bounds) > 0).all()
        ):
            raise InputError("The lag bounds must be increasing distances, such as 50, 100, 200.")

    def classes(self, diagonal: float) -> LagClasses:
        if self.bounds:
            limits.LAGS.check(len(self.bounds))
            bounds = [0.0, *self.bounds] if self.bounds[0] > 0 else self.bounds
            return LagClasses(np.array(bounds), None)
        cutoff = self.cutoff or CUTOFF_FRACTION * diagonal
        if not cutoff:
            raise InputError("All samples lie at one place, so there are no distances to study.")
        width = self.width or cutoff / self.count
        limits.LAGS.check(cutoff / width)
        count = max(math.ceil(cutoff / width - 1e-9), 1)
        return LagClasses(np.append(np.arange(count) * width, cutoff), width)


@dataclass(frozen=True, eq=False)
class LagClasses:
    """Class 0 is distance zero, 1 to n lie between `bounds`, and higher ones lie beyond."""

    bounds: np.ndarray
    width: float | None

    @property
    def cutoff(self) -> float:
        return float(self.bounds[-1])

    def __len__(self) -> int:
        return len(self.bounds)

    def classify(self, distance: np.ndarray) -> np.ndarray:
        if self.width is None:
            return np.searchsorted(self.bounds, distance).astype(np.int32)
        last, steps = len(self) - 1, distance / self.width
        if self.cutoff / self.width > last or steps.max(initial=0) > 10 * last:
            np.minimum(steps, last, out=steps)
        classes = np.ceil(steps, out=steps).astype(np.int32)
        # The last lag may be narrower than the others.
        classes += distance > self.cutoff
        return classes

    def add_up(self, classes: np.ndarray, weights: Sequence[np.ndarray]) -> np.ndarray:
        """Sum each of the flat `weights` in each class within the cutoff.

        A sparse row sums its duplicate entries. That is `np.bincount` without the interpreter lock.
        """
        row = sparse.csr_matrix((weights[0], classes, [0, len(classes)]), (1, 10 * len(self) + 2))
        sums = np.empty((len(weights), len(self)))
        for total, column in zip(sums, weights):
            row.data = column
            total[:] = row.toarray()[0, : len(self)]
        return sums


@dataclass(frozen=True)
class Direction:
    """An `angle` clockwise from north and a `dip` up, in degrees, each with its tolerance."""

    angle: float
    tolerance: float = 22.5
    dip: float = 0.0
    dip_tolerance: float = 90.0

    def __post_init__(self) -> None:
        if not (0 <= self.tolerance <= 180 and 0 <= self.dip_tolerance <= 180):
            raise InputError("The tolerance of a direction must be from 0 to 180 degrees.")
        if not (math.isfinite(self.angle) and -90 <= self.dip <= 90):
            raise InputError("A direction needs an angle in degrees, and a dip from -90 to 90.")

    def accepts(self, separation: Separation, symmetric: bool) -> np.ndarray:
        """Tell which vectors point this way, or if `symmetric` this way or the opposite way."""
        east, north, up = [*separation.components, np.zeros(1), np.zeros(1)][:3]
        angle, dip = self.angle * _RADIANS, self.dip * _RADIANS
        horizontal = np.sqrt(east * east + north * north)
        # Zero length gives NaN, which is never less: such a pair has every direction.
        with np.errstate(invalid="ignore"):
            along = (east * math.sin(angle) + north * math.cos(angle)) / horizontal
            accepted = np.zeros(horizontal.shape, dtype=bool)
            for sign in (1, -1) if symmetric else (1,):
                within = ~(sign * along < _cosine(self.tolerance))
                if self.dip_tolerance < 90 or (self.dip and not symmetric):
                    rise = (
                        horizontal * math.cos(dip) + sign * up * math.sin(dip)
                    ) / separation.distance
                    within &= ~((np.abs(rise) if symmetric else rise) < _cosine(self.dip_tolerance))
                accepted |= within
        return accepted


def _cosine(tolerance: float) -> float:
    # Rounding must not lose the pairs that lie exactly along a direction or due north.
    return math.cos(tolerance * _RADIANS) - 1e-15
