"""Strata: regions that each have their own samples and model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Strata:
    """Regions that are each predicted from their own samples, with their own model.

    Args:
        labels: The name of each stratum.
        locate: Takes (n, d) coordinates, and gives the (n,) number of the label of each, from 0,
            or -1 for a point in no stratum.

    Example:
        >>> banks = Strata(["west", "east"], lambda points: (points[:, 0] > 500).astype(np.int64))
        >>> models = "variogram(west): 1 Exp(90); variogram(east): 2 Exp(50);"
        >>> method = Kriging(models, strata=banks)
    """

    labels: Sequence[str]
    locate: Callable[[np.ndarray], np.ndarray]


SAMPLE_SETS = Strata((), lambda coordinates: np.full(len(coordinates), -1))
"""As in gstat: each set of samples is a stratum of one variable, and targets come with numbers."""


def stratum_numbers(strata: Strata, coordinates: np.ndarray) -> np.ndarray:
    """Return the stratum of each point, or -1 if it lies in none or has no place."""
    located = np.isfinite(coordinates).all(axis=1)
    numbers = np.full(len(coordinates), -1)
    if located.any():
        numbers[located] = strata.locate(coordinates[located])
    return numbers
