"""The normal scores at which a table keeps a point's quantiles, or any function of its value."""

from __future__ import annotations

import numpy as np

SCORES = np.linspace(-4, 4, 33)
"""The standard normal scores of a table's columns. Between them, it is linear."""
STEP = SCORES[1] - SCORES[0]
CHANCES = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()
"""The probability that each of the scores stands for."""


def columns_of(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the column of a table to the left of each score, and its share of the way on."""
    places = (np.clip(np.nan_to_num(scores), SCORES[0], SCORES[-1]) - SCORES[0]) / STEP
    left = np.minimum(places.astype(np.intp), len(SCORES) - 2)
    return left, places - left
