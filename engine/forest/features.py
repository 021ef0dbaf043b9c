"""Turns covariates into the features that trees cut.

A random cut between the least and the greatest value would mostly part an outlier from the rest.
So a number is replaced by its rank among the samples, and a class by a column of 0 and 1.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

# So many knots follow the ranks closely enough for a random cut.
_KNOTS = np.linspace(0, 1, 33)
# A rarer class could not fill a leaf, and more classes would crowd out the other covariates.
_FEWEST_IN_A_CLASS, _MOST_CLASSES = 3, 20


@dataclass(frozen=True, eq=False)
class Features:
    """The `knots` of each numeric covariate, and the `classes` of each other one, by name."""

    knots: Mapping[str, np.ndarray]
    classes: Mapping[str, np.ndarray]

    @classmethod
    def of(cls, covariates: Mapping[str, np.ndarray], classes: Collection[str] = ()) -> Features:
        """Describe the samples' (n,) `covariates`. Those that never vary are left out."""
        knots, frequent = {}, {}
        for name in sorted(covariates):
            distinct, counts = np.unique(covariates[name], return_counts=True)
            if len(distinct) > 1 and name in classes:
                order = np.argsort(-counts, kind="stable")[:_MOST_CLASSES]
                frequent[name] = distinct[order[counts[order] >= _FEWEST_IN_A_CLASS]]
            elif len(distinct) > 1:
                knots[name] = np.unique(np.quantile(covariates[name], _KNOTS))
        return cls(knots, frequent)

    @property
    def names(self) -> list[str]:
        """The name of the covariate behind each column."""
        return [*self.knots, *(name for name, kept in self.classes.items() for _ in kept)]

    def at(self, covariates: Mapping[str, np.ndarray], count: int) -> np.ndarray:
        """Return the (count, p) features, with NaN where a covariate is missing."""
        columns = [np.empty((count, 0))]
        for name, knots in self.knots.items():
            columns.append(np.interp(covariates[name], knots, np.linspace(0, 1, len(knots))))
        for name, kept in self.classes.items():
            values = covariates[name][:, None]
            columns.append(np.where(np.isnan(values), np.nan, values == kept))
        return np.column_stack(columns)
