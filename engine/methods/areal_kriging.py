"""Kriging from averages over polygons or lines."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..areal import rates
from ..areal.averages import Averages
from ..areal.fitting import Deconvolution
from ..areal.kriging import ArealPredictor
from ..areal.samples import AreaSamples, ShapedSamples, covered_rows, usable, without_repeats
from ..barriers.barriers import Barriers
from ..checks.inspection import inspect
from ..data.neighborhood import Neighborhood
from ..data.options import require_whole
from ..data.trend import Trend
from ..data.variable import Variable
from ..kriging.equations import KrigingOptions
from ..kriging.predictor import check_models
from ..pipeline.method import Method
from ..prediction.stratum import Stratum
from ..runtime.errors import InputError
from ..runtime.job import Feedback, Job, as_job
from ..runtime.wording import counted
from ..variogram.choice import Choice
from ..variogram.coregionalization import Coregionalization
from ..variogram.model import VariogramModel
from ..variogram.notation import Models, as_models
from .fitted_areas import FittedAreas

ALL_UP_TO, NEIGHBORS = 250, 40
# Shares of the variance within a polygon that others cover, and of that among all samples.
_ERROR_OF_NODES, _STABILIZING_ERROR = 0.02, 1e-6
# Nodes that are less correlated than this with the next do not resolve a structure.
_LEAST_CORRELATION = 0.25


@dataclass(frozen=True)
class ArealKriging(Method):
    """Kriging of points, blocks or other areas from averages over polygons or lines.

    Unless the samples have errors, the predictions average back to each sample's value.

    Args:
        model: The variogram model of points, not of the averages. Missing numbers, as in ``"Exp"``
            or ``"Err + Sph"``, are fitted to the averages by restricted maximum likelihood, and
            None chooses a model so. ``Err`` is an error in each sample. ``Nug`` averages out in
            any area, and counts only in the variance at points.
        trend: As in `Kriging`, without classes.
        neighbors: How many samples a prediction uses besides those that reach into its patch or
            area. 0 takes all. None takes all up to 250, and else 40.
        rate_per: If the samples have populations, per how many people their rates are given, such
            as 100000. None infers it.
        barriers: Shores or faults that distances go around. A shape stands for its water alone.

    Example:
        >>> plots = Areas([[(x, 0), (x + 10, 0), (x + 10, 10), (x, 10)] for x in (0, 10, 20)])
        >>> fitted = ArealKriging("0.3 Exp(15)").fit(AreaSamples(plots, [6.1, 6.8, 6.4], "pH"))
        >>> fitted.predict([[15, 5]]).values.round(1), fitted.predict(plots).values.round(1)
        (array([6.9]), array([6.1, 6.8, 6.4]))
    """

    model: Models = None
    trend: Trend = field(default_factory=Trend)
    neighbors: int | None = None
    rate_per: float | None = None
    barriers: Barriers | None = None

    neighborhood = None
    duplicates = "average"
    strata = None
    _has_variances = True
    _is_gaussian = True

    def __post_init__(self) -> None:
        super().__post_init__()
        as_models(self.model)
        if self.neighbors is not None:
            require_whole(self.neighbors, "number of neighbors")
        if self.rate_per is not None and not 0 < self.rate_per < np.inf:
            raise InputError("RATE_PER must be above 0, such as 1 or 100000.")
        if self.trend and self.trend.classes:
            raise InputError("An area has no single class. Give each class's share as a covariate.")

    def fit(self, samples: AreaSamples, *, feedback: Feedback | None = None) -> FittedAreas:
        """Discretize the shapes, and find the model of points."""
        if not isinstance(samples, AreaSamples):
            raise InputError("Areal kriging takes AreaSamples(Areas(polygons), values).")
        job = as_job(feedback)
        measured = usable(samples, self.barriers, job.part(0, 0.2))
        shaped, open_errors, base = self._with_rate_errors(measured, samples, job)
        if open_errors is None:
            shaped = without_repeats(shaped, job)
        # A rate from a small population may well be extreme.
        found = inspect(shaped, values=samples.populations is None)
        found.warn(job)
        slips = tuple(shaped.ids[found.outliers].tolist())
        trend = self.trend or Trend()
        variable = Variable(shaped, trend, Neighborhood(automatic=True), outliers=slips)
        model, factor, choice = self._point_model(variable, open_errors, job.part(0.2, 1))
        if open_errors is not None:
            base, shaped = factor, _with_errors(shaped, factor * open_errors)
            job.warn(
                f"The rates do not show per how many people they are given, so their scatter was "
                f"used: it is that of rates per {base:.3g}. Set RATE_PER if you know it. If "
                "the field holds counts, divide them by the population first."
            )
        models = Coregionalization.independent({shaped.name: model})
        check_models([variable], models, KrigingOptions(), job.muted())
        _check_resolution(model, shaped, job)
        variable = replace(variable, samples=_steadied(shaped, samples, model, job))
        stratum = Stratum([variable], models, {shaped.name: choice} if choice else {})
        job.info(self._on_neighbors(len(shaped)))
        return FittedAreas(
            self, [measured], [variable], [stratum], lines=samples.areas.lines, rate_per=base
        )

    def _with_rate_errors(
        self, shaped: ShapedSamples, given: AreaSamples, job: Job
    ) -> tuple[ShapedSamples, np.ndarray | None, float | None]:
        """The samples, any errors whose factor is still open, and the base of the rates."""
        if given.populations is None:
            return shaped, None, None
        populations = np.asarray(given.populations, dtype=float)[shaped.ids]
        errors = rates.unit_variances(shaped.values, populations, shaped.name)
        base = self.rate_per or rates.evident_base(shaped.values, populations)
        if base is None:
            return shaped, errors, None
        if not self.rate_per:
            job.info(f"The rates look like rates per {base:,.0f}: RATE_PER = {base:.0f}.")
        return _with_errors(shaped, base * errors), None, base

    def _point_model(
        self, variable: Variable, open_errors: np.ndarray | None, job: Job
    ) -> tuple[VariogramModel, float, Choice | None]:
        """The model, the factor on the open errors, and the evidence for an automatic choice."""
        name, models = variable.name, self._given()
        given = models.select([name]).direct(name) if models else None
        if given and not any(s.family.has_range and s.partial_sill != 0 for s in given.structures):
            raise InputError(
                f"The model {given} has no spatial structure, and a nugget averages out in every "
                "area. Add a structure, such as Exp."
            )
        if given and given.is_complete and open_errors is None:
            return given, 0.0, None
        is_sound = ~np.isin(variable.samples.ids, variable.outliers)
        if variable.outliers:
            left_out = counted(len(variable.outliers), "suspect sample")
            job.info(f"The model of {name} is fitted without {left_out}.")
        shaped: Any = variable.samples.take(is_sound)
        errors = None if open_errors is None else open_errors[is_sound]
        deconvolution = Deconvolution(replace(variable, samples=shaped), shaped.nodes, errors)
        found, choice = (
            (deconvolution.complete(given, job), None) if given else deconvolution.choose(job)
        )
        job.info(f"Model for points of {name}, from the likelihood of the averages: {found.model}")
        for remark in choice.remarks if choice else ():
            job.warn(remark)
        return found.model, found.factor, choice

    def _neighbor_count(self, sample_count: int) -> int:
        """0 for all."""
        if self.neighbors is None:
            return 0 if sample_count <= ALL_UP_TO else NEIGHBORS
        return self.neighbors if self.neighbors < sample_count else 0

    def _on_neighbors(self, sample_count: int) -> str:
        count = self._neighbor_count(sample_count)
        if not count:
            return "Each prediction used all samples."
        return (
            "Predictions were made in overlapping patches, each from the samples that reach into "
            f"it and the {count} nearest others."
        )

    def _given(self) -> Coregionalization | None:
        return as_models(self.model)

    def _predictor(self, stratum: Stratum, variances: bool, job: Job) -> ArealPredictor:
        (variable,) = stratum.variables
        shaped: Any = variable.samples
        model, count = stratum.models.direct(variable.name), self._neighbor_count(len(shaped))
        return job.run(lambda: ArealPredictor(variable, shaped.nodes, model, count, variances))

    def _name(self, fitted: Any) -> str:
        return "areal Poisson kriging" if fitted.rate_per else "areal kriging"

    def _explanation(self, fitted: Any) -> list[str]:
        shaped = fitted.variables[0].samples
        sentences = [
            f"Each sample is the average over a {'line' if fitted.lines else 'polygon'}. "
            "Covariances of points were averaged over the samples (Cressie 1993), with typically "
            f"{np.median(shaped.nodes.counts):.0f} points in each.",
            self._on_neighbors(len(shaped)),
        ]
        if fitted.rate_per:
            sentences.append(
                f"The values are rates per {fitted.rate_per:.6g}, with the Poisson variance that "
                "the mean rate has in each population."
            )
        return sentences


def _with_errors(samples: ShapedSamples, more: np.ndarray) -> ShapedSamples:
    known = 0.0 if samples.error_variances is None else samples.error_variances
    return replace(samples, error_variances=known + more)


def _check_resolution(model: VariogramModel, samples: ShapedSamples, job: Job) -> None:
    spacing = np.median(samples.nodes.spacings, keepdims=True)
    bounded = [s for s in model.structures if s.family.has_range and s.has_sill and s.partial_sill]
    for s in bounded:
        if 1 - s.family.unit(spacing, s.range, s.kappa)[0] < _LEAST_CORRELATION:
            job.warn(
                f"The points that stand for each sample lie about {spacing[0]:.3g} apart, which is "
                f"much of the range of {s.code}. The map will show them as spots. Raise "
                "SAMPLE_DISCRETIZATION, or make that structure a nugget."
            )


def _steadied(
    samples: ShapedSamples, given: AreaSamples, model: VariogramModel, job: Job
) -> ShapedSamples:
    """Exact samples get a small error where they would make the system all but singular."""
    known = np.zeros(len(samples)) if samples.error_variances is None else samples.error_variances
    is_exact, more = known + model.error == 0, np.zeros(len(samples))
    rows = job.run(lambda: covered_rows(samples, given.areas))
    rows = rows[is_exact[rows]]
    if len(rows):
        averages = Averages(model, samples.nodes)
        spread = averages.covariance.at_point[0, 0] - averages.within(samples.nodes.take(rows))
        more[rows] = _ERROR_OF_NODES * spread
        job.warn(
            f"{samples.name} has {counted(len(rows), 'polygon')} that others cover. Such values "
            "may contradict each other, so they got a small error variance, and the map need not "
            "average back to them."
        )
    structures = [s for s in model.structures if s.family.has_range and s.partial_sill]
    if is_exact.any() and all(s.family.is_analytic or s.kappa >= 2 for s in structures):
        more += _STABILIZING_ERROR * samples.values.var()
        job.warn(
            "The model is too smooth to krige stably, so the samples got an error of a millionth "
            "of their variance."
        )
    return _with_errors(samples, more) if more.any() else samples
