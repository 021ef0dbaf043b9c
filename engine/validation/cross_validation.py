"""The one driver of every validation and comparison. Its results are in the user's units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Protocol, cast

import numpy as np

from ..data.censoring import NOTE_ON_VALIDATION
from ..data.records import Records, validated_rows
from ..data.samples import Samples, thinned
from ..data.strata import Strata
from ..data.variable import Variable
from ..prediction.conditioned import SCORED, ZSCORES, Hidden
from ..prediction.estimates import Estimates, Failure, Tally
from ..prediction.scoring import pinball
from ..runtime.errors import InputError
from ..runtime.job import Job
from .folds import Folds, ValidationPlan, assign_folds
from .mapped_area import effective_count
from .optimism import probes_of, remark_on_optimism
from .result import Validation

# Each refit costs as much as the fit. Few samples need many groups, to lose few at a time.
_MOST_REFITS, _FEWEST_REFITS, _FEW_SAMPLES = 10, 5, 100


class Refittable(Protocol):
    """What the driver asks of a method that predicts hidden samples."""

    @property
    def can_rejoin(self) -> bool:
        """Whether a model that was fitted without some samples can still predict from them."""

    def held_out(self, hidden: Hidden, job: Job) -> Estimates:
        """Do as `ConditionedModel.held_out` does, in all strata."""

    def refitted(self, hidden: Samples, whole_sites: bool, job: Job) -> Refittable:
        """Return the method with the choices that it makes without these samples."""


class Validated(Refittable, Protocol):
    """A method that is fitted to its `samples`, which it models as `variables`."""

    @property
    def samples(self) -> Sequence[Samples]: ...

    @property
    def variables(self) -> Sequence[Variable]: ...

    @property
    def regions(self) -> Strata | None: ...

    @property
    def has_fitted_model(self) -> bool:
        """Whether any of the model comes from the samples, and not from the settings."""

    @property
    def has_indicators(self) -> bool:
        """Whether the variables are indicators of one measured variable."""

    def hideable(self, k: int) -> np.ndarray:
        """Return the rows of variable k that can be hidden each by itself."""

    def observed(self, k: int) -> np.ndarray:
        """Return the values of variable k in the units of the results: (n,), or (n, columns)."""

    def model_variances(self, points: np.ndarray, job: Job) -> Estimates | None:
        """Return the estimates at some points with their `MODEL_VARIANCES`, if it can tell."""


def cross_validate(model: Validated, plan: ValidationPlan, job: Job) -> Validation:
    if not (isinstance(plan.field, Integral) and 0 <= plan.field < len(model.samples)):
        raise InputError(
            f"field is a number from 0 to {len(model.samples) - 1}, not {plan.field!r}."
        )
    samples, given = model.variables[plan.field].samples, model.samples[plan.field]
    if len(samples) < 2:
        samples.require_variation(2)
    folds = plan.assign(samples, given, job.part(0, 0.05), model.regions)
    refits = plan.refit and model.has_fitted_model
    is_single = folds.are_single and (model.can_rejoin or not refits)
    if folds.are_single and not is_single and len(samples) > _MOST_REFITS:
        grouped = ValidationPlan(_MOST_REFITS, seed=plan.seed).assign(samples, given, job)
        folds = replace(grouped, area=folds.area)
    rows = model.hideable(plan.field) if is_single else np.arange(len(samples))
    rows, weights = rows_to_hide(samples, folds, rows, plan.limit or len(samples))
    # The other indicators at a place would give its value away.
    whole_sites = plan.whole_sites or model.has_indicators
    numbers = None if is_single else folds.numbers
    hidden = Hidden(samples, rows, numbers, whole_sites, model.has_indicators, folds.hide)
    groups = _refit_groups(samples, folds, model.can_rejoin, plan.seed) if refits else None
    estimates, refitted = predict_hidden(model, hidden, groups, job.part(0.05, 1))

    tally = Tally(1)
    tally.add(estimates.column(0))
    tally.report(job, "records" if isinstance(samples, Records) else "samples", plan.allow_empty)
    how = folds.how + note_on_weights(samples, weights)
    how += NOTE_ON_VALIDATION if samples.censored is not None else ""
    if folds.area and folds.match_the_map and not folds.are_single:
        mapped = model.model_variances(probes_of(folds.area), job.muted().part(1, 1))
        if remark := mapped and remark_on_optimism(mapped, estimates, weights, plan.field):
            job.warn(remark)
            how += f" {remark}"
    observed = model.observed(plan.field)[rows]
    result = as_validation(samples.take(rows), observed, estimates, model.has_indicators)
    return replace(result, folds=folds.numbers[rows], refitted=refitted, how=how, weights=weights)


def rows_to_hide(
    samples: Samples, folds: Folds, rows: np.ndarray, limit: int
) -> tuple[np.ndarray, np.ndarray | None]:
    """Choose at most `limit` of the `rows`, and return them with any weights, which sum to 1."""
    if folds.hide is not None:
        rows = validated_rows(cast(Records, samples), limit)
    weights = folds.weights(samples, rows)
    if weights is None:
        return rows[thinned(len(rows), limit)], None
    # Those that stand for no part of the map come last.
    shuffled = np.random.default_rng(0).permutation(len(rows))
    kept = np.sort(shuffled[np.argsort(weights[shuffled] == 0, kind="stable")[:limit]])
    return rows[kept], weights[kept] / (weights[kept].sum() or 1.0)


def note_on_weights(samples: Samples, weights: np.ndarray | None) -> str:
    """Return a sentence to append that says how the samples count, if they do not count alike."""
    if weights is None:
        return ""
    if isinstance(samples, Records):
        return " Each station counts by the share of the map that it stands for."
    return (
        " Each sample counts by the share of the map that it stands for, so together they tell as "
        f"much as {effective_count(weights):,.0f} evenly spread ones."
    )


def predict_hidden(
    model: Refittable, hidden: Hidden, groups: np.ndarray | None, job: Job
) -> tuple[Estimates, bool]:
    """Predict the hidden rows, and tell whether all had a model that was fitted without them.

    The (n,) `groups` of samples are left out of one new fit each. Without them, nothing is fitted.
    """
    if groups is None:
        return model.held_out(hidden, job), False
    pieces, refitted, numbers = [], True, np.unique(groups[hidden.rows])
    for index, number in enumerate(numbers):
        step = job.muted().part(index / len(numbers), (index + 1) / len(numbers))
        left_out, trained = hidden.samples.take(groups == number), model
        try:
            trained = model.refitted(left_out, hidden.whole_sites, step.part(0, 0.8))
        except InputError as error:
            refitted = False
            job.warn(
                "The model could not be fitted without some hidden samples, so those were "
                f"predicted with the model of all samples, which understates its error. {error}"
            )
        members = np.flatnonzero(groups[hidden.rows] == number)
        some = replace(hidden, rows=hidden.rows[members])
        pieces.append((members, trained.held_out(some, step.part(0.8, 1))))
    columns = pieces[0][1].values.shape[1]
    return Estimates.failed(len(hidden.rows), columns, Failure.NONE).overlaid(pieces), refitted


def as_validation(
    samples: Samples, observed: np.ndarray, estimates: Estimates, are_indicators: bool = False
) -> Validation:
    """Score the answers to `SCORED` against the `observed` values, whose shape the result has."""
    columns = 1 if observed.ndim == 1 else observed.shape[1]
    truth = observed.reshape(len(samples), columns)
    if samples.censored is not None:
        truth = np.where(samples.censored[:, None], np.nan, truth)
    values = estimates.values[:, :columns]
    unknown = np.full(values.shape, np.nan)
    if are_indicators:
        scores = (truth - values) ** 2
    elif estimates.variances is None:
        scores = np.abs(truth - values)
    else:
        quantiles = np.hstack([estimates.layers[name][:, :1] for name in SCORED.probabilities])
        # Where there is no spread, as for a surface through all its samples, the value counts.
        scores = pinball(truth - np.where(np.isnan(quantiles), values, quantiles))[:, None]
    variances = unknown if estimates.variances is None else estimates.variances
    arrays = truth, values, variances, estimates.layers.get(ZSCORES, unknown), scores
    truth, values, variances, zscores, scores = (
        a[:, :columns].reshape(observed.shape) for a in arrays
    )
    folds = np.ones(len(samples), dtype=np.int64)
    return Validation(
        truth, values, variances, zscores, folds, samples.ids, samples.coordinates, scores=scores
    )


def _refit_groups(samples: Samples, folds: Folds, can_rejoin: bool, seed: int) -> np.ndarray:
    """Return the group of each sample. A group holds whole folds, and one new fit omits it."""
    if not can_rejoin:
        return folds.numbers
    if not folds.are_single:
        return folds.numbers % _MOST_REFITS
    count = _MOST_REFITS if len(samples) <= _FEW_SAMPLES else _FEWEST_REFITS
    return assign_folds(samples, min(count, len(samples)), seed) % _MOST_REFITS
