"""Samples whose score is only known to lie in an interval, as tied normal scores are.

A value beyond a detection limit counts as a tie too.

Expectation propagation (Minka 2001) gives each a pseudo-observation: a value with an error
variance, such that kriging from the pseudo-observations has the mean and variance that the
intervals imply. Every predictor and the simulation then use the pseudo-observations like any other
samples.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..data.censoring import bounds_of, censored_count
from ..data.samples import NO_ID, SampleLookup, Samples, canonical_order
from ..data.targets import Targets
from ..data.transforms import NormalScores
from ..data.truncation import gaussian_of_intervals, truncated_moments, within
from ..data.variable import Variable
from ..prediction.estimates import Estimates, Joint, TargetWeights
from ..prediction.predictor import GaussianPredictor, predict_all
from ..runtime.job import Job
from ..variogram.coregionalization import Coregionalization
from .equations import KrigingOptions
from .predictor import make_kriging
from .trend_surface import fit_trend

# The model and the pseudo-observations depend on each other, so they are found in so many turns.
# Each costs a whole fit.
_TURNS = 3
# This round number bounds the rounds of expectation propagation, which need not converge.
_MOST_ROUNDS = 40
# Each round goes this share of the way, since all pseudo-observations move at once.
_DAMPING = 0.5
# The root mean square change of the scores' means at which the rounds stop.
_SETTLED = 0.003
# An interval that says next to nothing gets this many times the variance that it is known with.
_VAGUEST = 1e3
# The share of samples beyond a limit from which their pseudo-observations depend on the model.
_MANY_CENSORED = 0.1
# Its multiples spread evenly from 0 to 1.
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def intervals(variable: Variable) -> tuple[np.ndarray, np.ndarray]:
    """Return the least and the greatest value that each sample may have, on the model's scale."""
    samples = variable.samples
    lower, upper = variable.transform.intervals(samples.values)
    if samples.censored is None:
        return lower, upper
    low, high = bounds_of(samples)
    return np.where(samples.censored, low, lower), np.where(samples.censored, high, upper)


def tied_rows(variable: Variable) -> np.ndarray:
    return _ties(variable)[0]


def _ties(variable: Variable) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the rows of the ties, and their bounds."""
    lower, upper = intervals(variable)
    rows = np.flatnonzero(lower < upper)
    return rows, lower[rows], upper[rows]


def marginal(variable: Variable) -> tuple[float, float]:
    """Return the mean and the standard deviation of the values that the samples stand for."""
    if variable.samples.censored is None or isinstance(variable.transform, NormalScores):
        return 0.0, 1.0
    return gaussian_of_intervals(*intervals(variable))


def even_shares(samples: Samples) -> np.ndarray:
    """Give the samples numbers evenly spread from 0 to 1, the same in any order of the rows."""
    shares = np.empty(len(samples))
    shares[canonical_order(samples)] = (0.5 + np.arange(len(samples)) * _GOLDEN_RATIO) % 1
    return shares


def are_wide(variable: Variable) -> bool:
    """Tell whether ties hide so much that their pseudo-observations depend on the model."""
    transform = variable.transform
    if censored_count(variable.samples) > _MANY_CENSORED * len(variable.samples):
        return True
    return isinstance(transform, NormalScores) and transform.has_wide_ties


def turns(variables: Sequence[Variable]) -> int:
    """Return how often a model must be fitted, with new pseudo-observations in between."""
    return _TURNS if any(map(are_wide, variables)) else 1


def first_pseudo_observations(variable: Variable) -> Variable:
    """Give a variable's ties the pseudo-observations that they have without correlation."""
    rows, lower, upper = _ties(variable)
    mean, spread = marginal(variable)
    ones = np.ones(len(rows))
    values, variances = _pseudo_observations(mean * ones, spread**2 * ones, lower, upper)
    return _with_pseudo_observations(variable, rows, values, variances)


def with_pseudo_observations(
    variables: Sequence[Variable], models: Coregionalization, options: KrigingOptions, job: Job
) -> list[Variable]:
    """Give the variables' ties pseudo-observations, found by kriging in their neighborhoods."""
    current = [first_pseudo_observations(variable) for variable in variables]
    tied = {k: rows for k, v in enumerate(variables) if len(rows := tied_rows(v))}
    options = replace(
        options, variances=True, trend_only=False, condition_limit=0.0, least_patches=True
    )
    marginals = {k: marginal(variables[k]) for k in tied}
    earlier = None
    for done in range(_MOST_ROUNDS if tied else 0):
        step = job.muted().part(done / _MOST_ROUNDS, (done + 1) / _MOST_ROUNDS)
        predictor = make_kriging(current, models, options, step.part(0, 0))
        means = []
        for k, rows in tied.items():
            others = predict_all(predictor, _leaving_out(variables, k, rows), step)
            error = models.select([variables[k].name]).direct(variables[k].name).error
            kriged = others.column(k)
            current[k], new_means = _updated(variables[k], current[k], kriged, error, marginals[k])
            means.append(new_means / marginals[k][1])
        latest = np.concatenate(means)
        if earlier is not None and np.sqrt(np.mean((latest - earlier) ** 2)) < _SETTLED:
            break
        earlier = latest
    return current


def spread_around_trend(variable: Variable) -> Variable:
    """Draw each of a variable's ties within its interval, around its least squares trend.

    A trend surface has independent residuals, and no way to weigh a pseudo-observation. Its draws
    are fixed quantiles, which follow the trend as that is fitted again.
    """
    rows, lower, upper = _ties(variable)
    if not len(rows):
        return variable
    samples = variable.samples
    shares = even_shares(samples)[rows]
    mean, spread = map(np.array, marginal(variable))
    least = 1e-6 * spread
    for _ in range(_MOST_ROUNDS):
        values = samples.values.copy()
        values[rows] = within(mean, spread, lower, upper, shares)
        result = replace(variable, samples=replace(samples, values=values, censored=None))
        residuals = fit_trend(result).residuals
        mean, spread = (values - residuals)[rows], np.maximum(residuals.std(), least)
    return result


def _leaving_out(variables: Sequence[Variable], k: int, rows: np.ndarray) -> Targets:
    """Make some samples of variable k into targets that do not see themselves."""
    samples = variables[k].samples.take(rows)
    hidden = np.full((len(rows), len(variables)), NO_ID, dtype=np.int64)
    hidden[:, k] = samples.ids
    unknown = np.full(len(rows), np.nan)
    covariates = {name: unknown for variable in variables for name in variable.trend.covariates}
    return Targets(samples.coordinates, {**covariates, **samples.covariates}, left_out=hidden)


def _updated(
    variable: Variable,
    current: Variable,
    others: Estimates,
    error: float,
    overall: tuple[float, float],
) -> tuple[Variable, np.ndarray]:
    """Move `current` toward what suits the `others`, and return it with the ties' new means."""
    rows, lower, upper = _ties(variable)
    stated = _error_variances(variable)[rows]
    mean = others.values[:, 0]
    variance = np.asarray(others.variances)[:, 0] + error + stated
    alone = ~(variance > 0)
    mean = np.where(alone, overall[0], mean)
    variance = np.where(alone, overall[1] ** 2, variance)
    values, variances = _pseudo_observations(mean, variance, lower, upper)
    # All pseudo-observations move at once, so a full step would overshoot where many are alike.
    old_weights = (1 - _DAMPING) / np.maximum(_error_variances(current)[rows] - stated, 1e-300)
    new_weights = _DAMPING / variances
    weights = old_weights + new_weights
    values = (old_weights * current.samples.values[rows] + new_weights * values) / weights
    combined = mean + (values - mean) * variance / (variance + 1 / weights)
    return _with_pseudo_observations(variable, rows, values, 1 / weights), combined


def _error_variances(variable: Variable) -> np.ndarray:
    given = variable.samples.error_variances
    return np.zeros(len(variable.samples)) if given is None else given


def _with_pseudo_observations(
    variable: Variable, rows: np.ndarray, values: np.ndarray, variances: np.ndarray
) -> Variable:
    if not len(rows):
        return variable
    all_values, all_variances = variable.samples.values.copy(), _error_variances(variable).copy()
    all_values[rows] = values
    all_variances[rows] += variances
    samples = replace(
        variable.samples, values=all_values, error_variances=all_variances, censored=None
    )
    return replace(variable, samples=samples)


def _pseudo_observations(
    mean: np.ndarray, variance: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the value and error variance that change N(mean, variance) as the interval does."""
    spread = np.sqrt(variance)
    shift, left = truncated_moments((lower - mean) / spread, (upper - mean) / spread)
    left = np.clip(left, 1e-8, 1 - 1 / _VAGUEST)
    return mean + spread * shift / (1 - left), variance * left / (1 - left)


class TiedSites:
    """Where a variable's ties were measured without error, so that its value is bounded there."""

    def __init__(self, variable: Variable, models: Coregionalization) -> None:
        rows = tied_rows(variable)
        if models.select([variable.name]).direct(variable.name).error:
            rows = rows[:0]
        samples = variable.samples.take(rows)
        self._lookup = SampleLookup(samples)
        self._lower, self._upper = bounds_of(samples)

    def under(self, targets: Targets) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the point targets on a tie, and their scores' bounds: equal, but for a limit."""
        rows = np.empty(0, dtype=np.intp)
        if targets.support is None:
            rows = self._lookup.rows_under(targets.coordinates)
        tied = rows[rows >= 0]
        return np.flatnonzero(rows >= 0), self._lower[tied], self._upper[tied]


class HonoringTies:
    """A `GaussianPredictor` from pseudo-observations that gives a tie's own value at its place.

    Where a value lies beyond a limit, the layers ``floor`` and ``ceiling`` bound it.
    """

    def __init__(self, predictor: GaussianPredictor, ties: Sequence[TiedSites]) -> None:
        self.names, self.batch_size = predictor.names, predictor.batch_size
        self._predictor, self._ties = predictor, ties

    def predict(self, targets: Targets) -> Estimates:
        estimates = self._predictor.predict(targets)
        for k, ties in enumerate(self._ties if targets.left_out is None else ()):
            rows, lower, upper = ties.under(targets)
            estimates.values[rows, k] = np.clip(estimates.values[rows, k], lower, upper)
            if (lower < upper).any():
                layers = {**estimates.layers}
                for name, bound, far in (("floor", lower, -np.inf), ("ceiling", upper, np.inf)):
                    layers.setdefault(name, np.full(estimates.values.shape, far))[rows, k] = bound
                estimates = replace(estimates, layers=layers)
            rows = rows[(lower == upper) & np.isfinite(estimates.values[rows, k])]
            for layer in (estimates.variances, estimates.layers.get("lagrange")):
                if layer is not None:
                    layer[rows, k] = 0.0
            if estimates.covariances is not None:
                estimates.covariances[rows, k] = estimates.covariances[rows, :, k] = 0.0
        return estimates

    def jointly(self, targets: Targets, variable: int) -> Joint:
        return self._predictor.jointly(targets, variable)

    def weights(self, target: Targets) -> TargetWeights:
        return self._predictor.weights(target)
