"""Validates several methods on the same hidden samples, and says which differences are real."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from ..data.options import option
from ..data.samples import SampleLookup, Samples, canonical_order, thinned
from ..data.transforms import Transform
from ..data.trend import Trend
from ..fitting.preparation import prepare
from ..prediction.conditioned import SCORED, Hidden
from ..prediction.estimates import Estimates
from ..prediction.features import Feature, gaps_of
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.libraries import hierarchy, special
from ..runtime.wording import counted
from .cross_validation import as_validation, note_on_weights, predict_hidden, rows_to_hide
from .folds import FoldType, ValidationPlan, assign_folds
from .mapped_area import effective_count, tree_of
from .result import Validation
from .sampled_area import among_samples

# Round numbers that bound the time. Few samples need more folds, to lose few at a time.
_MOST_SCORED = 20_000
_FEW_SAMPLES, _FOLDS_FOR_FEW, _FOLDS_FOR_MANY = 200, 10, 5
# A method that predicts fewer of the hidden samples would cost the others too many.
_LEAST_PREDICTED = 0.9
# Errors of near samples are alike, so compact groups count as the independent trials.
_GROUPS = 30
# Samples that are nearer to each other than the map is to them share one error, as a cluster does.
# So a group may be this many times as wide as the map's mean distance from the samples.
_WIDTH_OF_GROUPS = 2.0
# A round number that bounds the time of the clustering.
_MOST_CLUSTERED = 1000
# The customary level of a test.
SIGNIFICANCE = 0.05


@dataclass(frozen=True, eq=False)
class Trials:
    """The `hidden` samples with their folds, and the samples that are `known` to the methods.

    Attributes:
        weights: The share of the map that each hidden row stands for, or None if all count alike.
        distance: The mean distance from the map to the samples, or 0 if there is no map.
    """

    hidden: Hidden
    known: Samples
    how: str
    weights: np.ndarray | None = None
    distance: float = 0.0

    @classmethod
    def by_folds(cls, samples: Samples, plan: ValidationPlan, job: Job) -> Trials:
        """Hide samples in folds: by default ten for few samples, and five for many.

        Unless the `plan` has places, folds like the map take it to cover the samples' hull.
        """
        kind = option(plan.fold_type, FoldType, "fold type")
        if plan.places is None and kind in (FoldType.MAP, FoldType.AUTOMATIC):
            plan = replace(plan, places=among_samples(samples, None)[0])
        if plan.folds is None or (isinstance(plan.folds, Integral) and not plan.folds):
            usual = _FOLDS_FOR_FEW if len(samples) <= _FEW_SAMPLES else _FOLDS_FOR_MANY
            plan = replace(plan, folds=min(usual, len(samples)))
        folds = plan.assign(samples, samples, job)
        rows, weights = rows_to_hide(samples, folds, np.arange(len(samples)), _MOST_SCORED)
        how = folds.how + note_on_weights(samples, weights)
        how += " Every method was fitted anew for each fold."
        distance = float(folds.area.distances.mean()) if folds.area else 0.0
        return cls(Hidden(samples, rows, folds.numbers), samples, how, weights, distance)

    @classmethod
    def by_test(cls, samples: Samples, test: Samples, job: Job) -> Trials:
        known = int((SampleLookup(samples).rows_under(test.coordinates) >= 0).sum())
        if known:
            job.warn(
                f"{known:,} of the {len(test):,} test samples lie on samples that the methods "
                "know, which favors those that pass through them. Remove them from INPUT or TEST."
            )
        how = f"Every method predicted {counted(len(test), 'test sample')} that it had not seen."
        return cls(Hidden(test, np.arange(len(test)), np.ones(len(test), np.int64)), samples, how)


@dataclass(frozen=True, eq=False)
class _Contender:
    """A `Refittable` method that is fitted from scratch to the `known` samples.

    Hidden samples are taken out of those, unless they are a test set of their own.
    """

    method: Any
    known: Samples
    has_test_set: bool
    can_rejoin = False

    def refitted(self, hidden: Samples, whole_sites: bool, job: Job) -> _Contender:
        if self.has_test_set:
            return self
        return replace(self, known=self.known.take(~np.isin(self.known.ids, hidden.ids)))

    def held_out(self, hidden: Hidden, job: Job) -> Estimates:
        samples = hidden.samples.take(hidden.rows)
        has_limits = Feature.QUANTILES not in gaps_of(self.method)
        prediction = self.method.fit(self.known, feedback=job.part(0, 0.8)).predict(
            samples.coordinates,
            covariates=samples.covariates,
            quantiles=SCORED.quantiles if has_limits else (),
            feedback=job.part(0.8, 1),
        )
        values = prediction.values.reshape(len(samples), -1)
        if values.shape[1] > 1:
            raise InputError("It gives several results at each place, and one is compared.")
        failures = np.zeros(values.shape, dtype=np.int8)
        if not has_limits:
            return Estimates(values, failures)
        quantiles = prediction.quantiles.reshape(len(samples), -1)
        layers = {name: quantiles[:, k : k + 1] for k, name in enumerate(SCORED.probabilities)}
        return Estimates(values, failures, prediction.variances.reshape(-1, 1), layers=layers)


@dataclass(frozen=True, eq=False)
class Standing:
    """One method's result in a comparison.

    Attributes:
        name: What the method is called.
        validation: Its predictions of the hidden samples, or None if it could not be ranked.
        remark: Why it could not.
        coverage: The share of samples within their 90% limits, or NaN if it has none.
        p_value: How likely its excess of squared error over the best method's is by chance alone.
        p_crps: The same for its CRPS, beside the method with the best CRPS.
    """

    name: str
    validation: Validation | None
    remark: str = ""
    coverage: float = math.nan
    p_value: float = math.nan
    p_crps: float = math.nan


def cleaned(samples: Samples, duplicates: str, trend: Trend, job: Job) -> Samples:
    """Return one sample at each place, so that none is predicted from its twin.

    It warns of outliers.
    """
    samples.require_variation(5)
    return prepare([samples], [Transform()], duplicates, trend, job)[0].samples


def compare(methods: Mapping[str, Any], trials: Trials, job: Job) -> list[Standing]:
    """Rank the methods by RMSE on the samples that all could predict. Failed ones come last."""
    hidden, by_method, failed = trials.hidden.samples.take(trials.hidden.rows), {}, []
    is_scored = (
        np.ones(len(hidden), dtype=bool) if hidden.censored is None else hidden.censored == 0
    )
    for index, (name, method) in enumerate(methods.items()):
        step = job.muted().part(index / len(methods), (index + 1) / len(methods))
        try:
            contender = _Contender(method, trials.known, trials.known is not trials.hidden.samples)
            by_method[name] = predict_hidden(contender, trials.hidden, trials.hidden.folds, step)[0]
        except InputError as error:
            failed.append(Standing(name, None, str(error)))
    predicted = {
        name: np.isfinite([estimates.values, *estimates.layers.values()]).all(axis=(0, 2))
        for name, estimates in by_method.items()
    }
    most = max((int(is_predicted.sum()) for is_predicted in predicted.values()), default=0)
    for name, is_predicted in predicted.items():
        if is_predicted.sum() < max(_LEAST_PREDICTED * most, 1):
            remark = (
                f"It predicted only {is_predicted.sum():,} of the {len(hidden):,} hidden samples."
            )
            failed.append(Standing(name, None, remark))
            del by_method[name]
        else:
            is_scored &= is_predicted
    for standing in failed:
        job.warn(f"{standing.name} is not ranked. {standing.remark}")
    if not by_method or is_scored.sum() < 2:
        raise InputError("No method could be tested on two or more samples. See the warnings.")
    if not is_scored.all():
        job.warn(
            f"{counted(int((~is_scored).sum()), 'hidden sample')} count for no method, since they "
            "lie beyond a detection limit or some method could not predict them."
        )
    scored = hidden.take(is_scored)
    weights = None if trials.weights is None else trials.weights[is_scored]
    weights = weights / weights.sum() if weights is not None and weights.any() else None
    standings = [
        _standing(name, scored, estimates.take(is_scored), weights)
        for name, estimates in by_method.items()
    ]
    groups = independent_groups(scored, weights, _WIDTH_OF_GROUPS * trials.distance)
    return [*_ranked(standings, groups, weights), *failed]


def _standing(
    name: str, samples: Samples, estimates: Estimates, weights: np.ndarray | None
) -> Standing:
    validation = replace(as_validation(samples, samples.values, estimates), weights=weights)
    if estimates.variances is None:
        return Standing(name, validation)
    lowest, *_, highest = (estimates.layers[layer][:, 0] for layer in SCORED.probabilities)
    inside = (lowest <= samples.values) & (samples.values <= highest)
    return Standing(name, validation, coverage=float(np.average(inside, weights=weights)))


def independent_groups(samples: Samples, weights: np.ndarray | None, width: float) -> np.ndarray:
    """Number compact groups of samples from 0, which are as many as can be told apart.

    Groups merge as long as they stay within the `width`, so that none cuts through a cluster.
    """
    if weights is None or np.count_nonzero(weights) < 2:
        return assign_folds(samples, min(_GROUPS, len(samples)), spatial=True) - 1
    order = canonical_order(samples)
    order = order[weights[order] > 0]
    positions = samples.positions[:, order[thinned(len(order), _MOST_CLUSTERED)]]
    merges = hierarchy.linkage(positions.T, "complete")
    count = np.clip(1 + np.count_nonzero(merges[:, 2] > width), 2, _GROUPS)
    groups = hierarchy.fcluster(merges, count, "maxclust") - 1
    return groups[tree_of(positions).query(samples.positions.T)[1]]


def _ranked(
    standings: Sequence[Standing], groups: np.ndarray, weights: np.ndarray | None
) -> list[Standing]:
    validations = [standing.validation for standing in standings if standing.validation]
    squares = np.array([validation.residuals**2 for validation in validations])
    scores = np.array([validation.scores for validation in validations])
    by_squares, by_crps = (chances_of_excess(each, groups, weights) for each in (squares, scores))
    return [
        replace(standings[k], p_value=float(by_squares[k]), p_crps=float(by_crps[k]))
        for k in np.argsort(np.average(squares, 1, weights), kind="stable")
    ]


def chances_of_excess(
    losses: np.ndarray, groups: np.ndarray, weights: np.ndarray | None = None
) -> np.ndarray:
    """Return the p-value of each row of (m, n) losses against the best row, which gets NaN.

    They come from paired t tests of the groups' weighted sums, with Holm's correction for their
    number. Groups of unequal weight count as fewer.
    """
    shares = np.full(len(groups), 1 / len(groups)) if weights is None else weights / weights.sum()
    means = np.average(losses, 1, shares)
    best = means.argmin()
    excess = means - means[best]
    deviations = shares * (losses - losses[best] - excess[:, None])
    sums = np.array([np.bincount(groups, row) for row in deviations])
    count = effective_count(np.bincount(groups, shares))
    # With all weight in one group, nothing tells a lead from luck.
    freedom = max(count - 1, 1e-3)
    errors = np.sqrt((sums**2).sum(axis=1) * count / freedom)
    statistics = excess / np.maximum(errors, 1e-12 * means[best] + 1e-300)
    chances = 2 * special.stdtr(freedom, -np.abs(statistics))
    order = [k for k in np.argsort(chances) if k != best]
    adjusted = np.full(len(losses), np.nan)
    adjusted[order] = np.maximum.accumulate(chances[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)
