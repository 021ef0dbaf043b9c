"""Predictive distributions, and the one place where limits and chances are read from them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Optional, Protocol, Union

import numpy as np

from ..runtime.errors import InputError
from .cautions import Cautions
from .estimates import Estimates

Threshold = Union[float, Sequence[Optional[float]], None]

MODEL_VARIANCES = "model variances"
"""The name of the layer with the kriging variances, before any transform is undone."""


@dataclass(frozen=True)
class Request:
    """What a prediction is asked for beside its values.

    A `confidence` level adds the layers ``lower`` and ``upper``. A `threshold`, in the user's
    units, adds ``exceedance``: the probability that each variable is above it. A list gives each
    variable its own, or None. Each of the probabilities in `quantiles` adds a layer too.
    """

    variances: bool = True
    confidence: float | None = None
    threshold: Threshold = None
    quantiles: tuple[float, ...] = ()
    model_variances: bool = False
    """Adds the layer `MODEL_VARIANCES`, if the method has a scale on which it is Gaussian."""
    thresholds: tuple[float, ...] = ()
    """Each adds an `exceedance_layer`."""

    def __post_init__(self) -> None:
        if self.confidence is not None and not 0 < self.confidence < 1:
            raise InputError(
                "The confidence level must lie between 0 and 100%. In Python, write 0.9 for 90%."
            )
        given = [*np.ravel(np.array(self.threshold, dtype=object)), *self.thresholds]
        if not np.isfinite([threshold or 0.0 for threshold in given]).all():
            raise InputError("The threshold must be a finite number.")
        if not all(0 < probability < 1 for probability in self.quantiles):
            raise InputError(
                "QUANTILES are probabilities between 0 and 1, such as 0.05, 0.5, 0.95."
            )

    @property
    def probabilities(self) -> dict[str, float]:
        """The probabilities of the quantiles and the limits, by the names of their layers."""
        by_layer = {quantile_layer(k): share for k, share in enumerate(self.quantiles)}
        if self.confidence is not None:
            by_layer.update(lower=(1 - self.confidence) / 2, upper=(1 + self.confidence) / 2)
        return by_layer

    @property
    def needs_distribution(self) -> bool:
        return bool(self.probabilities or self.thresholds) or self.threshold is not None

    @property
    def needs_spread(self) -> bool:
        return self.variances or self.needs_distribution


def quantile_layer(number: int) -> str:
    return f"quantile {number}"


def exceedance_layer(number: int) -> str:
    return f"exceedance {number}"


class Distribution(Protocol):
    """What is known of one variable at T targets, in the units of the results."""

    @property
    def means(self) -> np.ndarray:
        """The (T,) predictions."""

    @property
    def variances(self) -> np.ndarray | None:
        """The (T,) variances of their errors, or None if there are none."""

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        """Return the (T, P) values that have these probabilities below them."""

    def exceedance(self, threshold: float) -> np.ndarray:
        """Return the (T,) chances that the truth lies above a threshold."""


@dataclass(frozen=True, eq=False)
class Forecast:
    """The `distributions` of m variables at T targets, with the (T, m) causes of missing ones.

    Cokriging adds the errors' (T, m, m) `covariances`, and any kriging its (T, m)
    `model_variances`.
    """

    distributions: Sequence[Distribution]
    failures: np.ndarray
    covariances: np.ndarray | None = None
    model_variances: np.ndarray | None = None
    cautions: Cautions = field(default_factory=dict)

    def answer(self, request: Request) -> Estimates:
        """Read from the distributions what a request asks for."""
        distributions, wanted = self.distributions, request.probabilities
        layers = {}
        if wanted:
            probabilities = np.array([*wanted.values()])
            table = np.stack(
                [distribution.quantiles(probabilities) for distribution in distributions], axis=1
            )
            layers = {name: table[:, :, k] for k, name in enumerate(wanted)}
        for text, where in self.cautions.items():
            layers[text] = np.repeat(1.0 * where[:, None], len(distributions), axis=1)
        for k, threshold in enumerate(request.thresholds):
            layers[exceedance_layer(k)] = self._exceedance(threshold)
        if request.threshold is not None:
            layers["exceedance"] = self._exceedance(request.threshold)
        if request.model_variances and self.model_variances is not None:
            layers[MODEL_VARIANCES] = self.model_variances
        variances = [
            v for distribution in distributions if (v := distribution.variances) is not None
        ]
        return Estimates(
            np.column_stack([distribution.means for distribution in distributions]),
            self.failures,
            np.column_stack(variances) if variances else None,
            self.covariances,
            layers,
        )

    def _exceedance(self, threshold: Threshold) -> np.ndarray:
        """Return the (T, m) chances to exceed, which are NaN for a variable without a threshold."""
        count, given = len(self.distributions), np.array(threshold, dtype=float)
        if given.shape not in ((), (count,)):
            raise InputError(f"Give one threshold, or a list of {count}: one for each variable.")
        return np.column_stack(
            [
                np.full(len(self.failures), np.nan) if math.isnan(t) else distribution.exceedance(t)
                for distribution, t in zip(self.distributions, np.resize(given, count).tolist())
            ]
        )
