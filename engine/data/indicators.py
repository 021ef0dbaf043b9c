"""Indicators of thresholds or classes, and their order relations (gstat manual, table 2.1)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from ..runtime.errors import InputError
from .censoring import require_exact, shares_at_most
from .samples import Samples

# More classes than this round number usually mean that a measured quantity was taken for classes.
MOST_INDICATORS = 100


class Order(IntEnum):
    """How the probabilities of several indicators must relate. The numbers are gstat's."""

    NONE = 0
    INDEPENDENT = 1
    OPEN = 2
    CLOSED = 3
    CUMULATIVE = 4


def correct_order(probabilities: np.ndarray, order: Order) -> np.ndarray:
    """Make kriged indicators, along the first axis, into probabilities."""
    if order == Order.NONE:
        return probabilities
    p = np.clip(probabilities, 0.0, 1.0)
    if order == Order.CUMULATIVE:
        return (np.maximum.accumulate(p) + np.minimum.accumulate(p[::-1])[::-1]) / 2
    if order == Order.INDEPENDENT:
        return p
    total = p.sum(axis=0)
    if order == Order.OPEN:
        return p / np.maximum(total, 1.0)
    return np.where(total == 0, 1 / len(p), p / np.where(total == 0, 1.0, total))


def class_probabilities(probabilities: np.ndarray, order: Order) -> np.ndarray:
    """Return the chance of each class between thresholds, or of each class and of none."""
    if order == Order.CUMULATIVE:
        return np.diff(probabilities, axis=0, prepend=0.0, append=1.0)
    if order == Order.OPEN:
        return np.concatenate([probabilities, 1 - probabilities.sum(axis=0, keepdims=True)])
    return probabilities


@dataclass(frozen=True)
class Coding:
    """Indicators of value ≤ each of `thresholds`, or of value = each key of `classes`."""

    name: str
    thresholds: tuple[float, ...] = ()
    classes: Mapping[float, str] | None = None

    def __post_init__(self) -> None:
        if (np.diff(self.thresholds) <= 0).any():
            raise InputError("The thresholds must increase, such as 200, 400, 800.")
        if not 0 < len(self.classes or self.thresholds) <= MOST_INDICATORS:
            raise InputError(
                f"{self.name} gives {len(self.classes or self.thresholds):,} indicators, and 1 to "
                f"{MOST_INDICATORS} are possible. For a measured quantity, give THRESHOLDS."
            )

    @property
    def names(self) -> list[str]:
        if self.classes:
            return list(self.classes.values())
        return [f"le_{threshold:.12g}" for threshold in self.thresholds]

    def class_names(self, order: Order) -> list[str]:
        if self.classes:
            return [*self.names, "other"] if order == Order.OPEN else self.names
        cuts = [f"{threshold:.12g}" for threshold in self.thresholds]
        return [f"≤ {cuts[0]}", *(f"{a} to {b}" for a, b in zip(cuts, cuts[1:])), f"> {cuts[-1]}"]

    def encode(self, samples: Samples) -> list[Samples]:
        """Return the indicators. A limit that leaves one undecided gives the chance of a 1."""
        if self.classes:
            require_exact(samples, "a map of classes")
        flags: Sequence[np.ndarray] = (
            [samples.values == code for code in self.classes]
            if self.classes
            else [shares_at_most(samples, threshold) for threshold in self.thresholds]
        )
        return [
            replace(samples, values=flag, name=name, censored=None)
            for flag, name in zip(flags, self.names)
        ]
