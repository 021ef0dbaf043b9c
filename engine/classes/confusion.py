"""Sums up a validation of classes: which are taken for which, and whether the map knew."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..runtime.errors import InputError
from .classifier import brier_scores

# Round steps, which are finer where the map claims to be sure.
_EDGES = (0.0, 0.4, 0.6, 0.8, 0.9, 1.0)


class Reliability(NamedTuple):
    """So many `samples` got a most likely class with a probability from `low` to `high`.

    That probability `said` so much on average, and the class was `right` in this share.
    """

    low: float
    high: float
    samples: int
    said: float
    right: float


@dataclass(frozen=True, eq=False)
class Confusion:
    """The (K, K) `counts` of samples, by observed class and then by most likely class.

    A place with samples of several classes is divided among them. The single numbers are weighted.

    Attributes:
        accuracy: The share of samples whose most likely class was right.
        expected_accuracy: The mean probability of that class.
        commonest: The share of the commonest class.
        brier: The mean squared error of the probabilities, summed over the classes.
        plain_brier: That of a map which has the classes' shares everywhere.
    """

    counts: np.ndarray
    reliability: Sequence[Reliability]
    accuracy: float
    expected_accuracy: float
    commonest: float
    brier: float
    plain_brier: float

    @classmethod
    def of(
        cls, observed: np.ndarray, predicted: np.ndarray, weights: np.ndarray | None = None
    ) -> Confusion:
        """Compare (n, K) indicators with their probabilities, which may be NaN."""
        is_known = np.isfinite(predicted).all(axis=1)
        if not is_known.any():
            raise InputError("No hidden sample could be predicted from the others. Add samples.")
        observed, predicted = observed[is_known], predicted[is_known]
        weights = weights[is_known] if weights is not None and weights[is_known].any() else None
        chosen = np.eye(predicted.shape[1])[predicted.argmax(axis=1)]
        said, right = predicted.max(axis=1), (observed * chosen).sum(axis=1)
        steps = np.searchsorted(_EDGES[1:-1], said, side="right")
        reliability = [
            Reliability(low, high, int(rows.sum()), said[rows].mean(), right[rows].mean())
            for k, (low, high) in enumerate(zip(_EDGES, _EDGES[1:]))
            if (rows := steps == k).any()
        ]
        shares = np.average(observed, 0, weights)
        scores = brier_scores(predicted, observed), brier_scores(shares, observed)
        accuracy, expected, brier, plain = np.average([right, said, *scores], 1, weights).tolist()
        return cls(observed.T @ chosen, reliability, accuracy, expected, shares.max(), brier, plain)
