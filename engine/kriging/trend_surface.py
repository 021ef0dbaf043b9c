"""Ordinary and weighted least squares trends (gstat manual, equations A.5 to A.7)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..data.targets import Targets
from ..data.variable import Variable
from ..prediction.estimates import Estimates, Failure, Joint, TargetWeights
from ..prediction.predictor import batch_size_for
from ..runtime.errors import InputError
from ..variogram.coregionalization import Coregionalization
from .factorization import of_sets
from .linear_model import Group, LinearModel, Merge
from .selection import Selection


class TrendPredictor:
    """A `Predictor` with independent errors, whose variances are the samples' up to a factor.

    The variance is that of a new observation at a point, and that of the mean in a block.
    """

    def __init__(self, variables: Sequence[Variable], merges: Sequence[Merge] = ()) -> None:
        self.names = [variable.name for variable in variables]
        self.model = _uncorrelated(variables, merges)
        self._selection = Selection(self.model, None)
        size = 1 if self._selection.everything else self._selection.typical_size
        self.batch_size = batch_size_for(size * (40 + len(self.model.design) ** 2))

    def predict(self, targets: Targets) -> Estimates:
        pieces = [
            (group.targets, self._predict_group(group, targets.take(group.targets)))
            for group in self._selection.groups(targets)
        ]
        return Estimates.failed(len(targets), len(self.names), Failure.NONE).overlaid(pieces)

    def jointly(self, targets: Targets, variable: int) -> Joint:
        """Return the distribution of the points inside each block. The residuals are its noise."""
        pieces = []
        for group in self._selection.groups(targets):
            some = targets.take(group.targets)
            squares, freedom = _squares_and_freedom(group)
            scale = np.broadcast_to(squares / np.maximum(freedom, 1), len(some))
            pieces.append(
                (group.targets, self.model.joint_trend(group, some, variable, scale, scale))
            )
        return Joint.gathered(pieces)

    def weights(self, target: Targets) -> TargetWeights:
        """Return the weights at one target."""
        (group,) = self._selection.groups(target)
        uncorrelated = np.zeros((len(group.systems.rows), len(self.names), 1))
        return self.model.weighted(*self.model.weights(group, target, uncorrelated))

    def _predict_group(self, group: Group, targets: Targets) -> Estimates:
        model, solver, sets = self.model, group.systems.solver, group.sets
        base, means = model.base(targets)
        rotated = solver.rotated(base, sets)
        solution, failures = solver.trend(rotated, sets), model.failures(group, rotated)
        values = solution.values
        leverage = np.einsum(
            "pmt,pmt,pt->mt", rotated, rotated, of_sets(solver.inverse_norms, sets)
        )
        squares, freedom = _squares_and_freedom(group)
        if self._selection.everything and targets.left_out is not None:
            hidden = model.left_out(targets)
            k = int(hidden.max(axis=1).argmax())
            rows = hidden[k]
            # Deleting one row changes a least squares fit by a term of rank one.
            own_variances, residual = model.own_variances[rows], model.values[rows] - values[k]
            kept = 1 - leverage[k] / own_variances
            failures[:, kept < 1e-10] = Failure.TREND
            failures[np.arange(len(failures)) != k] = Failure.NO_SAMPLES
            kept = np.maximum(kept, 1e-10)
            values, leverage = values + residual * (1 - 1 / kept), leverage / kept
            freedom, squares = (
                freedom - 1,
                np.maximum(squares - residual**2 / own_variances / kept, 0),
            )
        failures[np.isnan(means)] = Failure.NO_COVARIATE
        blank = np.where(failures, np.nan, 0.0)
        scale = squares / np.where(freedom > 0, freedom, np.nan) + blank
        of_mean = scale * leverage
        variances = of_mean + scale if targets.support is None else of_mean
        return Estimates(
            (values + means + blank).T,
            failures.T,
            variances.T,
            layers={"lagrange": of_mean.T},
        )


def _squares_and_freedom(group: Group) -> tuple[np.ndarray, np.ndarray]:
    """Return each target's residual sum of squares, and its degrees of freedom."""
    solver = group.systems.solver
    freedom = (group.systems.rows >= 0).sum(axis=0) - (~solver.deficient).sum(axis=0)
    return of_sets(solver.sum_of_squares, group.sets), of_sets(freedom, group.sets)


@dataclass(frozen=True, eq=False)
class TrendFit:
    """One variable's trend, estimated from all its samples, in the user's units."""

    labels: list[str]
    coefficients: np.ndarray
    standard_errors: np.ndarray
    residuals: np.ndarray


def fit_trend(variable: Variable, models: Coregionalization | None = None) -> TrendFit:
    """Fit by generalized least squares with `models`, and else by ordinary or weighted ones."""
    whole = [Variable(variable.samples, variable.trend)]
    model = LinearModel(whole, models.select([variable.name])) if models else _uncorrelated(whole)
    return trend_of(model)


def trend_of(model: LinearModel) -> TrendFit:
    """Estimate the trend of a linear model that has one variable, from all of its samples."""
    (variable,), (design,) = model.variables, model.designs
    known = variable.trend.coefficients
    if known is not None:
        return TrendFit(design.labels, np.array(known), np.zeros(len(known)), model.values[:-1])
    systems = model.solve_all()
    solver = systems.solver
    if systems.failures.any():
        raise InputError(
            f"The trend of {variable.name} cannot be estimated, because its model gives a singular "
            "covariance matrix. Add a nugget."
        )
    if solver.deficient.any():
        raise InputError(
            f"The trend of {variable.name} cannot be estimated: its term "
            f"{design.labels[solver.deficient[:, 0].argmax()]} is constant or collinear with the "
            f"others at the {model.size:,} samples. Remove that term."
        )
    coefficients, covariance = solver.coefficients()
    if model.covariance is None:
        freedom = model.size - solver.terms
        covariance *= solver.sum_of_squares[0] / freedom if freedom > 0 else np.nan
    convert = design.to_user_units()
    variances = np.diag(convert @ covariance @ convert.T)
    return TrendFit(
        design.labels,
        convert @ coefficients,
        np.sqrt(np.where(variances >= 0, variances, np.nan)),
        model.values[:-1] - coefficients @ model.base_at_samples(0),
    )


def _uncorrelated(variables: Sequence[Variable], merges: Sequence[Merge] = ()) -> LinearModel:
    for samples in (variable.samples for variable in variables):
        if samples.error_variances is not None and not samples.error_variances.all():
            raise InputError(
                "Weighted least squares divides by the error variances, and some of "
                f"{samples.name} are 0. Give every sample a variance above 0, or give none."
            )
    return LinearModel(variables, None, merges)
