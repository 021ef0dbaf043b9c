"""Cross validation: predict samples from the others."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..data.samples import NO_ID, Samples, canonical_order, shared_sites
from ..data.targets import Targets
from ..prediction.estimates import Estimates, Failure, Tally
from ..prediction.predictor import Predictor, predict_all
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.libraries import special

Builder = Callable[[Sequence[Samples], Job], Predictor]
"""Sets up a method, with all its settings, on these samples of its variables."""


@dataclass(frozen=True, eq=False)
class Validation:
    """The result of a cross validation, as (n,) arrays over the validated samples.

    NaN stands where there is no prediction. For indicators, the first four arrays have a column
    for each.

    Attributes:
        observed: The measured values.
        predicted: Their predictions from other samples.
        variances: The variances of those predictions.
        zscores: The errors over their standard errors, on the scale of the model.
        folds: The number of each sample's fold, from 1.
        ids: Each sample's id in `Samples.ids`, which by default is its row.
        coordinates: The (n, d) places of the samples.
        refitted: Whether the model and the transform were fitted without the hidden samples.
        how: Says in words how the samples were hidden.
        scores: Each sample's continuous ranked probability score, for the automatic map.
    """

    observed: np.ndarray
    predicted: np.ndarray
    variances: np.ndarray
    zscores: np.ndarray
    folds: np.ndarray
    ids: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    coordinates: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    refitted: bool = False
    how: str = ""
    scores: np.ndarray | None = None

    @classmethod
    def of(
        cls,
        samples: Samples,
        prediction: Estimates,
        folds: np.ndarray,
        error: np.ndarray | float,
        job: Job | None = None,
    ) -> Validation:
        """From held-out estimates. A z-score allows for the model's and the sample's `error`.

        A `job` is told of samples that have no prediction.
        """
        if job:
            tally = Tally(1)
            tally.add(prediction.column(0))
            tally.report(job, "samples")
        predicted = prediction.values[:, 0]
        variances = (
            predicted * np.nan if prediction.variances is None else prediction.variances[:, 0]
        )
        own = 0.0 if samples.error_variances is None else samples.error_variances
        spread = np.sqrt(variances + error + own)
        scores = (samples.values - predicted) / np.where(spread > 0, spread, np.nan)
        return cls(
            samples.values, predicted, variances, scores, folds, samples.ids, samples.coordinates
        )

    @property
    def residuals(self) -> np.ndarray:
        """Observed minus predicted."""
        return self.observed - self.predicted

    @property
    def me(self) -> float:
        """The mean error."""
        return _mean(self.residuals)

    @property
    def mae(self) -> float:
        """The mean absolute error."""
        return _mean(np.abs(self.residuals))

    @property
    def rmse(self) -> float:
        """The root mean squared error."""
        return _mean(self.residuals**2) ** 0.5

    @property
    def r2(self) -> float:
        """R², the share of the observed variance that is predicted. The mean alone scores 0."""
        observed = np.where(np.isfinite(self.residuals), self.observed, np.nan)
        columns = observed.reshape(len(observed), -1).T
        variance = _mean(np.array([(column - _mean(column)) ** 2 for column in columns]))
        return 1 - self.rmse**2 / variance if variance > 0 else float("nan")

    @property
    def msdr(self) -> float:
        """The mean squared z-score: near 1 if the variances are honest."""
        return _mean(self.zscores**2)

    @property
    def crps(self) -> float:
        """The mean continuous ranked probability score, or NaN if there are no `scores`."""
        return float("nan") if self.scores is None else _mean(self.scores)

    def coverage(self, level: float) -> float:
        """The share of samples inside their Gaussian prediction interval of this level."""
        scores = np.abs(self.zscores[np.isfinite(self.zscores)])
        return _mean(1.0 * (scores <= special.ndtri((1 + level) / 2)))


def _mean(values: np.ndarray) -> float:
    values = values[np.isfinite(values)]
    return float(values.mean()) if len(values) else float("nan")


def assign_folds(samples: Samples, count: int, seed: int = 0, spatial: bool = False) -> np.ndarray:
    """(n,) fold numbers from 1: one per sample if `count` is 0, else random or compact folds."""
    if count == 0:
        return np.arange(1, len(samples) + 1)
    if not 2 <= count <= len(samples):
        raise InputError(
            f"The number of folds must be 0 (leave one out) or from 2 to the {len(samples):,} "
            f"samples, not {count}."
        )
    folds = np.empty(len(samples), dtype=np.int64)
    if not spatial:
        shuffled = np.random.default_rng(seed).permutation(canonical_order(samples))
        folds[shuffled] = np.arange(len(samples)) % count + 1
        return folds
    positions = samples.positions
    pending = [(canonical_order(samples), 1, count)]
    while pending:
        rows, first, parts = pending.pop()
        folds[rows] = first
        if parts > 1:
            axis = np.ptp(positions[:, rows], axis=1).argmax()
            rows = rows[np.argsort(positions[axis, rows], kind="stable")]
            half = parts // 2
            cut = len(rows) * half // parts
            pending += [(rows[:cut], first, half), (rows[cut:], first + half, parts - half)]
    return folds


def predict_held_out(
    build: Builder,
    samples: Sequence[Samples],
    targets: Targets,
    folds: np.ndarray | None,
    job: Job,
    whole_sites: bool = False,
) -> Estimates:
    """Predict at samples of the first variable, each without its fold.

    `targets` describes all of those samples, or the subset whose ids are its `left_out`. `folds`
    has a number for every sample; without it, each is left out in turn. With `whole_sites`, the
    other variables' samples at the same place are left out too.
    """
    ids = hidden_ids(samples, whole_sites)
    rows = np.arange(len(ids))
    if targets.left_out is not None:
        rows = samples[0].rows_of(targets.left_out[:, 0])
    if folds is None:
        hiding = replace(targets, support=None, left_out=ids[rows])
        return predict_all(build(samples, job.part(0, 0.2)), hiding, job.part(0.2, 1))
    pieces, numbers = [], np.unique(folds[rows])
    for index, number in enumerate(numbers):
        step = job.part(index / len(numbers), (index + 1) / len(numbers))
        rest = without(samples, ids[folds == number])
        predictor = build(rest, (step.muted() if index else step).part(0, 0.5))
        own = np.flatnonzero(folds[rows] == number)
        some = replace(targets.take(own), left_out=None)
        pieces.append((own, predict_all(predictor, some, step.part(0.5, 1))))
    return Estimates.failed(len(targets), len(predictor.names), Failure.NONE).overlaid(pieces)


def hidden_ids(samples: Sequence[Samples], whole_sites: bool) -> np.ndarray:
    """For each sample of the first variable, the (m,) ids that are hidden with it, or `NO_ID`."""
    ids = np.full((len(samples[0]), len(samples)), NO_ID, dtype=np.int64)
    ids[:, 0] = samples[0].ids
    for k, other in enumerate(samples[1:] if whole_sites else [], 1):
        rows = shared_sites(samples[0], other)
        ids[rows >= 0, k] = other.ids[rows[rows >= 0]]
    return ids


def without(samples: Sequence[Samples], ids: np.ndarray) -> list[Samples]:
    """Each variable's samples, less those in its column of `ids`."""
    return [one.take(~np.isin(one.ids, ids[:, k])) for k, one in enumerate(samples)]
