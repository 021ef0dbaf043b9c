"""A sample variogram, and how its lags are made from sums over pairs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, IntEnum

import numpy as np

from .lags import LagClasses, ZeroDistance


class Estimator(IntEnum):
    CLASSICAL = 0
    CRESSIE = 1
    COVARIOGRAM = 2
    PAIRWISE_RELATIVE = 3
    """Half the mean square of each pair's difference over its mean, for values of 0 or more."""


class Kind(str, Enum):
    """What `gamma` estimates. The values are stored in tables."""

    SEMIVARIANCE = "semivariance"
    PSEUDO = "pseudo cross semivariance"
    COVARIANCE = "covariance"
    RELATIVE = "pairwise relative semivariance"


@dataclass(frozen=True, eq=False)
class SampleVariogram:
    """The lags that hold pairs, as (n,) arrays, for one pair of variables in one direction.

    `distance` is the mean over a lag's pairs. `direction` is None for all directions together.
    """

    lag_from: np.ndarray
    lag_to: np.ndarray
    pairs: np.ndarray
    distance: np.ndarray
    gamma: np.ndarray
    variables: tuple[str, str] = ("value", "value")
    kind: Kind = Kind.SEMIVARIANCE
    direction: float | None = None
    dip: float = 0.0

    def __len__(self) -> int:
        return len(self.gamma)

    @property
    def is_direct(self) -> bool:
        return self.variables[0] == self.variables[1]

    def take(self, lags: np.ndarray) -> SampleVariogram:
        columns = ("lag_from", "lag_to", "pairs", "distance", "gamma")
        return replace(self, **{name: getattr(self, name)[lags] for name in columns})


def estimates(total: np.ndarray, pairs: np.ndarray, kind: Kind, cressie: bool) -> np.ndarray:
    """Turn sums of products, of squares, or with `cressie` of roots into the lags' estimates."""
    mean = total / pairs
    if cressie:
        mean = mean**4 / (0.457 + 0.494 / pairs)
    return mean if kind == Kind.COVARIANCE else mean / 2


def from_sums(
    sums: np.ndarray, classes: LagClasses, zero: ZeroDistance, kind: Kind, cressie: bool = False
) -> SampleVariogram:
    """Make a variogram from (3, classes) sums of 1, of distance, and of each pair's term."""
    sums = sums.copy()
    if zero == ZeroDistance.AUTOMATIC:
        is_apart = kind in (Kind.PSEUDO, Kind.COVARIANCE)
        zero = ZeroDistance.APART if is_apart else ZeroDistance.FIRST_LAG
    if zero == ZeroDistance.FIRST_LAG:
        sums[:, 1] += sums[:, 0]
    if zero != ZeroDistance.APART:
        sums[:, 0] = 0
    used = sums[0] > 0
    pairs, distance, term = sums[:, used]
    return SampleVariogram(
        np.append(0.0, classes.bounds[:-1])[used],
        classes.bounds[used],
        np.rint(pairs).astype(np.int64),
        distance / pairs,
        estimates(term, pairs, kind, cressie),
        kind=kind,
    )


def by_variables(
    variograms: Sequence[SampleVariogram],
) -> dict[tuple[str, str], list[SampleVariogram]]:
    """Group the variograms of all directions by their pair of variables."""
    groups: dict[tuple[str, str], list[SampleVariogram]] = {}
    for variogram in variograms:
        groups.setdefault(variogram.variables, []).append(variogram)
    return groups
