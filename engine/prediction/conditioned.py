"""The contract between the pipeline and a method: a model that is conditioned on samples.

This is all that differs between methods. Points, grids, limits, validation and strata are written
once, on top of it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..data.records import Hide
from ..data.samples import NO_ID, Samples, shared_sites
from ..data.targets import Targets
from ..runtime.job import Job
from .block_averages import JointDistribution
from .copula import Copula
from .distribution import Forecast, Request
from .estimates import Estimates
from .scoring import SCORED_PROBABILITIES
from .stratum import Stratum

ZSCORES = "zscores"
"""The name of the layer in which `ConditionedModel.held_out` gives standardized errors."""
SCORED = Request(quantiles=tuple(SCORED_PROBABILITIES.tolist()), model_variances=True)
"""What a validation asks of each hidden sample's distribution."""


class Forecaster(Protocol):
    """A conditioned model that is set up. Threads may share it, and a cluster gets copies."""

    names: list[str]
    """One for each distribution of a forecast."""
    batch_size: int
    """How many point targets take a fraction of a second."""

    def predict(self, targets: Targets) -> Forecast:
        """Give the distribution of each variable at each target, or of its average over a block."""

    def jointly(self, targets: Targets, variable: int) -> JointDistribution:
        """Give the distribution from which the points inside each block are drawn together."""

    def copula(self, targets: Targets, variable: int) -> Copula:
        """Give only how those points depend on each other, which may be quicker."""


@dataclass(frozen=True, eq=False)
class Hidden:
    """The `rows` of a variable's `samples` that a validation predicts, and what it hides from each.

    Attributes:
        folds: The (n,) fold of every sample. A whole fold is hidden at once. None hides each sample
            by itself.
        whole_sites: Whether other variables are hidden at the same places too.
        all_variables: Whether the variables are indicators of one, and are all predicted.
        hide: For records, what the folds stand for, if they are stations, records or times.
    """

    samples: Samples
    rows: np.ndarray
    folds: np.ndarray | None
    whole_sites: bool = False
    all_variables: bool = False
    hide: Hide | None = None


class ConditionedModel(Protocol):
    """The model of one `stratum`, with the samples that it predicts from."""

    stratum: Stratum

    def forecaster(self, request: Request, job: Job) -> Forecaster:
        """Set up what predicts, for the things that a request asks."""

    def held_out(self, hidden: Hidden, job: Job) -> Estimates:
        """Predict hidden samples from the others, with all choices kept.

        The result answers `SCORED` for the measurements, and has the layer `ZSCORES`. Its columns
        are those of the hidden variable.
        """

    def hideable(self, name: str) -> np.ndarray:
        """Return the ids of a variable's samples that can be hidden each by itself."""


class Answering:
    """A `Predictor` that reads what a request asks for from the distributions of a forecaster."""

    def __init__(self, forecaster: Forecaster, request: Request) -> None:
        self.names, self.batch_size = forecaster.names, forecaster.batch_size
        self._forecaster, self._request = forecaster, request

    def predict(self, targets: Targets) -> Estimates:
        return self._forecaster.predict(targets).answer(self._request)


def hidden_ids(samples: Sequence[Samples], k: int, whole_sites: bool) -> np.ndarray:
    """For each sample of variable k, return the (m,) ids that are hidden with it, or `NO_ID`."""
    ids = np.full((len(samples[k]), len(samples)), NO_ID, dtype=np.int64)
    for j, other in enumerate(samples if whole_sites else []):
        rows = shared_sites(samples[k], other)
        ids[rows >= 0, j] = other.ids[rows[rows >= 0]]
    ids[:, k] = samples[k].ids
    return ids


def without(samples: Sequence[Samples], ids: np.ndarray) -> list[Samples]:
    """Return each variable's samples, less those in its column of `ids`."""
    return [variable.take(~np.isin(variable.ids, ids[:, k])) for k, variable in enumerate(samples)]
