"""Cross validation of any fitted method, in the user's units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..data.censoring import NOTE_ON_VALIDATION, just_beyond
from ..data.samples import Samples, thinned
from ..data.targets import Targets
from ..data.truncation import within
from ..data.variable import Variable
from ..kriging.intervals import intervals
from ..pipeline.places import stratum_numbers
from ..pipeline.strata import fit_strata, with_variables
from ..prediction.back_transform import Request, at_points
from ..prediction.estimates import Estimates, Tally
from ..prediction.predictor import Predictor
from ..runtime.errors import InputError
from ..runtime.job import Job
from .folds import NO_MATCH, Hiding
from .optimism import remark_on_flattery
from .result import Validation, assign_folds, hidden_ids, predict_held_out, without

if TYPE_CHECKING:
    from ..pipeline.fitted import Fitted

# Each refit costs as much as the fit. Few samples need many groups, to lose few at a time.
_MOST_REFITS, _FEWEST_REFITS, _FEW_SAMPLES = 10, 5, 100
_PER_SAMPLE = ("observed", "predicted", "variances", "zscores")


def validate(fitted: Fitted, hiding: Hiding, allow_empty: bool, job: Job) -> Validation:
    first = fitted.variables[0].samples
    if len(first) < 2:
        first.require_variation(2)
    if fitted.coding:
        hiding = replace(hiding, whole_sites=True)  # The other indicators would give it away.
    numbers, how = hiding.assign(first, fitted.samples[0], job.part(0, 0.05))
    if first.censored is not None:
        how += NOTE_ON_VALIDATION
    job = job.part(0.05, 1)
    folds = None if len(np.unique(numbers)) == len(first) else numbers
    rows = thinned(len(first), hiding.limit or len(first))
    groups = _refit_groups(fitted, numbers, folds, hiding)
    pieces, held_out, tally = [], [], Tally(1)
    refitted = len(groups) > 0
    for index, group in enumerate(groups or [rows]):
        step = job.part(index / (len(groups) or 1), (index + 1) / (len(groups) or 1))
        own, trained = np.intersect1d(group, rows), fitted
        if not len(own):
            continue
        if groups:
            try:
                trained = _refitted(fitted, group, hiding.whole_sites, step.muted().part(0, 0.8))
            except InputError as error:
                refitted = False
                job.warn(
                    "The model could not be fitted without some hidden samples, so those were "
                    f"predicted with the model of all samples, which flatters it. {error}"
                )
            step = step.muted().part(0.8, 1)
        estimates = _held_out(trained, own, folds, hiding.whole_sites, step)
        held_out.append(estimates)
        tally.add(estimates.column(0))
        pieces.append((own, _in_units(trained, fitted, own, estimates)))
    tally.report(job, "samples", allow_empty)
    if hiding.follows_the_map and folds is not None and NO_MATCH not in how:
        remark = remark_on_flattery(fitted, hiding, held_out, job.muted().part(1, 1))
        if remark:
            job.warn(remark)
            how += f" {remark}"
    in_order = np.argsort(np.concatenate([own for own, _ in pieces]))
    arrays = {
        name: np.concatenate([getattr(piece, name) for _, piece in pieces])[in_order]
        for name in _PER_SAMPLE
    }
    return Validation(
        **arrays,
        folds=numbers[rows],
        ids=first.ids[rows],
        coordinates=first.coordinates[rows],
        refitted=refitted,
        how=how,
    )


def _refit_groups(
    fitted: Fitted, numbers: np.ndarray, folds: np.ndarray | None, hiding: Hiding
) -> list[np.ndarray]:
    """The rows that are left out of each new fit: whole folds. None if nothing was fitted."""
    first = fitted.variables[0].samples
    if not hiding.refit or not fitted._has_fitted_model():
        return []
    if folds is None:
        count = _MOST_REFITS if len(first) <= _FEW_SAMPLES else _FEWEST_REFITS
        numbers = assign_folds(first, min(count, len(first)), hiding.seed)
    groups = numbers % _MOST_REFITS
    return [np.flatnonzero(groups == group) for group in np.unique(groups)]


def _refitted(fitted: Fitted, rows: np.ndarray, whole_sites: bool, job: Job) -> Fitted:
    """The method on all samples, with the transforms and models that it finds without `rows`."""
    method = fitted.method
    hidden = hidden_ids([variable.samples for variable in fitted.variables], whole_sites)[rows]
    measured = [_in_own_units(fitted, k) for k in range(len(fitted.variables))]
    transforms = [method._transform(rest) for rest in without(measured, hidden)]
    variables = [
        replace(old, samples=replace(one, values=new.forward(just_beyond(one))), transform=new)
        for old, one, new in zip(fitted.variables, measured, transforms)
    ]
    training = _with_samples(variables, without([one.samples for one in variables], hidden))
    found = fit_strata(training, method.strata, method._given(), method._models, job)
    # A stratum with too few samples left to fit keeps the model that it had.
    by_number = {stratum.number: stratum for stratum in (*fitted.strata, *found)}
    return fitted._with(variables, with_variables([*by_number.values()], method.strata, variables))


def _in_own_units(fitted: Fitted, k: int) -> Samples:
    """A variable's samples, one at each place, with the transform undone."""
    samples, transform = fitted.variables[k].samples, fitted.variables[k].transform
    if transform.is_identity:
        return samples
    given = fitted.samples[k]
    own = given.take(given.rows_of(samples.ids))
    # The inverse would round a value that was never averaged with a duplicate.
    unmerged = transform.forward(just_beyond(own)) == samples.values
    return replace(
        samples, values=np.where(unmerged, own.values, transform.inverse(samples.values))
    )


def _with_samples(variables: Sequence[Variable], samples: Sequence[Samples]) -> list[Variable]:
    return [replace(variable, samples=one) for variable, one in zip(variables, samples)]


def _held_out(
    fitted: Fitted, rows: np.ndarray, folds: np.ndarray | None, whole_sites: bool, job: Job
) -> Estimates:
    """The estimates at some samples of the first variable, on the scale of the model."""
    samples = [variable.samples for variable in fitted.variables]

    def build(rest: Sequence[Samples], step: Job) -> Predictor:
        if rest is samples:
            return fitted._predictors.on_model_scale(step)
        variables = _with_samples(fitted.variables, rest)
        strata = with_variables(fitted.strata, fitted.method.strata, variables)
        return fitted._with(variables, strata)._predictors.on_model_scale(step)

    first, covariates = samples[0], {}
    for one in reversed(samples):
        aligned = np.array_equal(one.coordinates, first.coordinates)
        for name, column in one.covariates.items():
            covariates[name] = column if aligned else np.full(len(first), np.nan)
    targets = Targets(first.coordinates, covariates, left_out=first.ids[:, None]).take(rows)
    if fitted.method.strata:
        targets = replace(
            targets, strata=stratum_numbers(fitted.method.strata, targets.coordinates)
        )
    return predict_held_out(build, samples, targets, folds, job, whole_sites)


def _in_units(
    trained: Fitted, fitted: Fitted, rows: np.ndarray, estimates: Estimates
) -> Validation:
    """Of the first variable; or with a column for each indicator or statistic."""
    has_columns = fitted.coding or not fitted.method._has_weights
    if len(fitted.samples) > 1 or not has_columns:
        return _column(trained, fitted, rows, estimates.column(0), 0)
    columns = [
        _column(trained, fitted, rows, estimates.column(k), k if fitted.coding else 0)
        for k in range(estimates.values.shape[1])
    ]
    stacked = {n: np.column_stack([getattr(one, n) for one in columns]) for n in _PER_SAMPLE}
    return replace(columns[0], **stacked)  # type: ignore[arg-type]


def _column(
    trained: Fitted, fitted: Fitted, rows: np.ndarray, estimates: Estimates, k: int
) -> Validation:
    """The validation of variable k, from its estimates alone."""
    variable, method = trained.variables[k], trained.method
    samples = variable.samples.take(rows)
    numbers = stratum_numbers(method.strata, samples.coordinates) if method.strata else 0
    errors = np.zeros(len(samples))
    for stratum in trained.strata:
        model = stratum.models.get(variable.name, variable.name)
        errors += (numbers == stratum.number) * (model.error if model else 0.0)
    if trained.model is None:
        samples = replace(samples, error_variances=None)  # They are mere weights here.
    result = Validation.of(samples, estimates, np.zeros(len(rows)), errors)
    result = replace(result, zscores=_with_ties(result, replace(variable, samples=samples), errors))
    if method._undoes_transform() and not variable.transform.is_identity:
        columns = at_points(estimates, 0, variable.transform, Request(), undo=True)
        result = replace(
            result,
            observed=_in_own_units(fitted, k).values[rows],
            predicted=columns["values"],
            variances=columns["variances"],
        )
    if samples.censored is None:
        return result
    return replace(result, observed=np.where(samples.censored, np.nan, result.observed))


def _with_ties(result: Validation, variable: Variable, errors: np.ndarray) -> np.ndarray:
    """The z-scores, where that of a tie is drawn within its interval so that all are Gaussian."""
    samples = variable.samples
    lower, upper = intervals(variable)
    own = 0.0 if samples.error_variances is None else samples.error_variances
    variances = result.variances + errors + own
    spread = np.sqrt(np.where(variances > 0, variances, np.nan))
    shares = np.random.default_rng(0).random(len(samples))
    drawn = within(result.predicted, spread, lower, upper, shares)
    return np.where(lower < upper, (drawn - result.predicted) / spread, result.zscores)
