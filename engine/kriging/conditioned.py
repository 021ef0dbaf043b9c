"""The conditioned model of every method that predicts on one scale, and transforms back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..data.indicators import Order
from ..data.records import Records
from ..data.samples import Samples
from ..data.targets import Targets
from ..data.truncation import within
from ..data.variable import Variable
from ..prediction.back_transform import BackTransformed, TransformedGaussian
from ..prediction.components import for_each_component
from ..prediction.conditioned import SCORED, ZSCORES, Forecaster, Hidden, hidden_ids, without
from ..prediction.distribution import Forecast, Request
from ..prediction.estimates import Estimates, Failure
from ..prediction.predictor import OrderCorrected, Predictor, order_corrected, predict_all
from ..prediction.stratum import Stratum
from ..runtime.job import Job
from .intervals import HonoringTies, TiedSites, intervals, tied_rows
from .trend_surface import TrendFit, fit_trend


class Builder:
    """Says how a method predicts a stratum on the scale of its model.

    Attributes:
        undoes_transform: Whether the results are in the units of the samples.
        maps_trend: Whether it predicts the mean of the variable, and not its values.
        order: How kriged indicators are corrected into probabilities.
    """

    undoes_transform: bool = True
    maps_trend: bool = False
    order: Order = Order.NONE

    def observed(self, stratum: Stratum, job: Job) -> Stratum:
        """Return the stratum with the observations that its predictor works from."""
        return stratum

    def predictor(self, stratum: Stratum, variances: bool, job: Job) -> Predictor:
        """Set up the predictor of an observed stratum, or of one component of it."""
        raise NotImplementedError

    def targets_of(self, samples: Samples) -> Targets:
        """Return what was measured by these samples, as targets."""
        return Targets(samples.coordinates, in_time=isinstance(samples, Records))

    def coefficients(self, stratum: Stratum) -> dict[str, TrendFit]:
        """Estimate the first variable's trend. If it has several, the keys tell them apart."""
        models = stratum.models if stratum.models.models else None
        return {"": fit_trend(stratum.variables[0], models)}


class TransformedModel:
    """A `ConditionedModel` whose predictor a `builder` sets up. It keeps the last one."""

    def __init__(self, stratum: Stratum, builder: Builder) -> None:
        self.stratum, self._builder = stratum, builder
        self._observed: Stratum | None = None
        self._kept: dict[bool, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the solved system, which is large, and which a copy can solve again."""
        return {**vars(self), "_kept": {}}

    def observed(self, job: Job) -> Stratum:
        """Return the stratum with pseudo-observations for values that are only bounded."""
        if self._observed is None:
            self._observed = self._builder.observed(self.stratum, job)
        return self._observed

    def predictor(self, variances: bool, job: Job) -> Any:
        """Return the predictor on the scale of the model."""
        if variances not in self._kept:
            self._kept = {}  # A large system takes much memory, so the old one goes first.
            build = partial(self._builder.predictor, variances=variances)
            self._kept = {variances: for_each_component(self.observed(job), build, job)}
        return self._kept[variances]

    def with_samples(self, samples: Sequence[Samples]) -> TransformedModel:
        """Return the same model, conditioned on other samples of each variable."""
        variables = [replace(v, samples=new) for v, new in zip(self.stratum.variables, samples)]
        return type(self)(replace(self.stratum, variables=variables), self._builder)

    def forecaster(self, request: Request, job: Job) -> Forecaster:
        stratum, builder = self.stratum, self._builder
        transforms = [variable.transform for variable in stratum.variables]
        undoes = builder.undoes_transform and not all(
            transform.is_identity for transform in transforms
        )
        predictor = self.predictor(request.needs_spread or undoes, job)
        has_ties = any(len(tied_rows(variable)) for variable in stratum.variables)
        if has_ties and stratum.models.models and not builder.maps_trend:
            sites = [TiedSites(variable, stratum.models) for variable in stratum.variables]
            predictor = HonoringTies(predictor, sites)
        if builder.order != Order.NONE:
            predictor = OrderCorrected(predictor, builder.order)
        # A variable may have several columns, as it has with neighborhood statistics.
        columns = len(predictor.names) // len(transforms)
        transforms = [transform for transform in transforms for _ in range(columns)]
        return BackTransformed(predictor, transforms, undoes, builder.maps_trend)

    def coefficients(self, job: Job) -> dict[str, TrendFit]:
        return job.run(partial(self._builder.coefficients, self.observed(job)))

    def hideable(self, name: str) -> np.ndarray:
        return self.stratum.variables[self.stratum.number_of(name)].samples.ids

    def held_out(self, hidden: Hidden, job: Job) -> Estimates:
        variables, builder = self.stratum.variables, self._builder
        k = self.stratum.number_of(hidden.samples.name)
        rows = variables[k].samples.rows_of(hidden.samples.ids[hidden.rows])
        estimates = self._without(hidden, k, rows, job)
        if builder.order != Order.NONE:
            estimates = order_corrected(estimates, builder.order)
        # Indicators stand for one measured variable together, so all of them are scored.
        scored = range(len(variables)) if hidden.all_variables else [k]
        columns = estimates.values.shape[1] // len(variables)
        return Estimates.side_by_side(
            [
                self._scored(estimates.column(j * columns + column), variables[j], rows)
                for j in scored
                for column in range(columns)
            ]
        )

    def _without(self, hidden: Hidden, k: int, rows: np.ndarray, job: Job) -> Estimates:
        """Predict some rows of variable k on the scale of the model, each without its fold."""
        samples = [variable.samples for variable in self.stratum.variables]
        tested = samples[k].take(rows)
        covariates = {}
        for other in reversed([samples[k], *samples]):
            is_aligned = np.array_equal(other.coordinates, samples[k].coordinates)
            for name, column in other.covariates.items():
                covariates[name] = column[rows] if is_aligned else np.full(len(rows), np.nan)
        ids = hidden_ids(samples, k, hidden.whole_sites)
        if hidden.folds is None:
            in_time = isinstance(tested, Records)
            targets = Targets(tested.coordinates, covariates, left_out=ids[rows], in_time=in_time)
            return predict_all(self.predictor(True, job.part(0, 0.2)), targets, job.part(0.2, 1))
        targets = replace(self._builder.targets_of(tested), covariates=covariates)
        folds = hidden.folds[hidden.samples.rows_of(samples[k].ids)]
        pieces, numbers, columns = [], np.unique(folds[rows]), len(samples)
        has_known_mean = self.stratum.variables[k].trend.coefficients is not None
        for index, number in enumerate(numbers):
            step = job.part(index / len(numbers), (index + 1) / len(numbers))
            rest = without(samples, ids[folds == number])
            if not (has_known_mean or any(map(len, rest))):
                continue
            setup = (step.muted() if index else step).part(0, 0.5)
            predictor = self.with_samples(rest).predictor(True, setup)
            members, columns = np.flatnonzero(folds[rows] == number), len(predictor.names)
            pieces.append(
                (members, predict_all(predictor, targets.take(members), step.part(0.5, 1)))
            )
        if not pieces:
            columns = len(self.predictor(True, job).names)
        return Estimates.failed(len(rows), columns, Failure.NO_SAMPLES).overlaid(pieces)

    def _scored(self, estimates: Estimates, variable: Variable, rows: np.ndarray) -> Estimates:
        """Answer `SCORED` from one column. A measurement adds its own error to that of the map."""
        variable = replace(variable, samples=variable.samples.take(rows))
        model = self.stratum.models.get(variable.name, variable.name)
        errors = variable.samples.error_variances
        # Without a model, error variances are mere weights.
        noise = model.error + (0.0 if errors is None else errors) if model else 0.0
        undo = self._builder.undoes_transform
        truth = TransformedGaussian(estimates, variable.transform, undo)
        forecast = Forecast([truth], estimates.failures, None, estimates.variances)
        if estimates.variances is None:
            return forecast.answer(Request())
        variances = estimates.variances[:, 0] + noise
        measured = replace(truth, estimates=replace(estimates, variances=variances[:, None]))
        layers = replace(forecast, distributions=[measured]).answer(SCORED).layers
        zscores = _zscores(variable, estimates.values[:, 0], variances)
        return replace(forecast.answer(Request()), layers={**layers, ZSCORES: zscores[:, None]})


def _zscores(variable: Variable, means: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Return z-scores. A bounded value is drawn within its interval, so all are Gaussian."""
    lower, upper = intervals(variable)
    spreads = np.sqrt(np.where(variances > 0, variances, np.nan))
    drawn = within(means, spreads, lower, upper, np.random.default_rng(0).random(len(means)))
    return (np.where(lower < upper, drawn, variable.samples.values) - means) / spreads
