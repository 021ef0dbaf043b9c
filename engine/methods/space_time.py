"""Kriging in space and time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..barriers.barriers import Barriers
from ..data.censoring import require_exact
from ..data.clock import Clock
from ..data.neighborhood import Neighborhood
from ..data.options import option
from ..data.records import Records
from ..data.samples import Duplicates, Samples
from ..data.transforms import Transform, TransformKind
from ..data.trend import Trend
from ..data.variable import Variable
from ..kriging.equations import KrigingOptions
from ..kriging.predictor import check_models
from ..pipeline.fitted import Fitted
from ..pipeline.method import Method
from ..pipeline.preparation import find_transform, require_distinct_ids
from ..pipeline.variography import residuals
from ..prediction.predictor import Predictor
from ..prediction.stratum import Stratum
from ..runtime.errors import InputError
from ..runtime.job import Feedback, Job, as_job
from ..spacetime import choice
from ..spacetime.choice import Approach, Purpose, ValidatedModel
from ..spacetime.conditioning import with_pseudo_observations
from ..spacetime.domain import in_the_domain
from ..spacetime.predictors import TimedVariable, time_predictor
from ..spacetime.preparation import as_records, as_variable
from ..variogram.coregionalization import Coregionalization
from ..variogram.model import VariogramModel
from ..variogram.notation import Models, as_models, parse_models
from ..variogram.timed import TimeStructure
from .kriging import kriging_name
from .space_time_fitted import FittedSpaceTime


@dataclass(frozen=True)
class SpaceTimeKriging(Method):
    """Kriging of one variable that was measured at many times.

    Args:
        model: A `VariogramModel` or its text, such as ``"4 Nug(0) + 20 Exp(500) * Sph(6, time)"``.
            One that depends on distance alone kriges each time by itself. None fits several, and
            takes the one that predicts hidden records best.
        transform: As in `Kriging`.
        trend: As in `Kriging`. Its coordinates are x and y; a covariate may change in time.
        neighborhood: `max_points` takes so many of the most correlated records, and 0 all. It may
            have a `radius` in space, and `min_points`. None chooses one.
        method: ``"automatic"``; ``"each time"`` by itself, with one pooled model; or
            ``"space-time"``.
        time_unit: That of the model's times, where the records have dates: ``"days"``,
            ``"hours"``, ``"minutes"``, ``"seconds"``, ``"weeks"``, ``"months"`` or ``"years"``.
        purpose: What an automatic model is chosen for: ``"maps"``, or ``"gaps"`` in the stations'
            own series.
        box_cox_lambda: As in `Kriging`.
        back_transform: As in `Kriging`.
        duplicates: What to do with records at one place and time: ``"average"``, keep the
            ``"first"``, or ``"refuse"``.
        barriers: Shores or faults that distances go around, the same at all times.

    Example:
        >>> samples = Samples([[0, 0], [90, 10], [0, 0], [90, 10]], [12, 40, 16, 48])
        >>> dates = ["2024-03-01", "2024-03-01", "2024-03-03", "2024-03-03"]
        >>> fitted = SpaceTimeKriging("9 Exp(60) * Exp(5, time)").fit(samples, dates)
        >>> fitted.predict([[45, 5]], "2024-03-02").values.round(1)
        array([29.])
        >>> fitted.predict(Grid.covering((0, 0, 100, 80), 10), dates[1:3]).values.shape
        (2, 8, 10)
    """

    model: Models = None
    transform: str | None = None
    trend: Trend = field(default_factory=Trend)
    neighborhood: Neighborhood | None = None
    method: str = "automatic"
    time_unit: str = "days"
    purpose: str = "maps"
    box_cox_lambda: float | None = None
    back_transform: bool = True
    duplicates: str = "average"
    barriers: Barriers | None = None

    strata = None
    _has_variances = True
    _is_gaussian = True

    def __post_init__(self) -> None:
        super().__post_init__()
        option(self.transform, TransformKind, "transform")
        option(self.purpose, Purpose, "purpose")
        Clock(self.time_unit)
        _check_rules(self.neighborhood)
        _check_model(self._given_model(), self._approach)

    def fit(
        self, samples: Samples, times: Any, *, feedback: Feedback | None = None
    ) -> FittedSpaceTime:
        """Clean and transform the samples, and find the model.

        `times` has the time of each sample: dates, date-times, text, or numbers.
        """
        job = as_job(feedback)
        share = 0.2 if self.barriers else 0.0
        measured, clock, variable = self._prepared(samples, times, job.part(0, share))
        job = job.part(share, 1)
        rules = self.neighborhood or Neighborhood(automatic=True)
        variable = replace(variable, neighborhood=rules)
        model, by_time = self._given_model(), self._approach == Approach.EACH_TIME
        candidates: Sequence[ValidatedModel] = ()
        if model is None:
            purpose = option(self.purpose, Purpose, "purpose")
            candidates = choice.choose(variable, self._approach, purpose, job)
            model = candidates[0].model
            job.info(f"Chosen by validation: {candidates[0].label}. MODEL = {model}")
        by_time = by_time or not model.has_time
        models = Coregionalization.independent({variable.name: model})
        flat = Variable(variable.samples.without_times(), variable.trend)
        check_models([flat], models, KrigingOptions(), job)
        if not by_time:
            _warn_of_lockstep(variable.samples, model, job)
        settled = replace(self, model=model, method="each time" if by_time else "space-time")
        strata = [Stratum([variable], models)]
        fitted = FittedSpaceTime(
            settled,
            [measured],
            [variable],
            strata,
            clock=clock,
            by_time=by_time,
            candidates=candidates,
        )
        job.info(f"Neighborhood: {fitted._neighbors()}.")
        return fitted

    def _residuals(self, samples: Samples, times: Any, job: Job) -> tuple[TimedVariable, Records]:
        """For the fronts: the variable, and its records less their least squares trend."""
        require_exact(samples, "the space-time variogram")
        variable = self._prepared(samples, times, job)[2]
        return variable, variable.samples.with_values(residuals([variable], job)[0].values)

    def _prepared(
        self, samples: Samples, times: Any, job: Job
    ) -> tuple[Records, Clock, TimedVariable]:
        measured, clock = as_records(samples, times, self.time_unit, job)
        require_distinct_ids(measured)
        placed = in_the_domain(measured, self.barriers, job) if self.barriers else measured
        transform = self._transform(placed.without_times())
        policy = option(self.duplicates, Duplicates, "treatment of duplicates")
        variable = as_variable(placed, clock, transform, self.trend or Trend(), policy, job)
        return measured, clock, variable

    @property
    def _approach(self) -> Approach:
        return option(self.method, Approach, "method")

    def _given(self) -> Coregionalization | None:
        if isinstance(self.model, str) and self.model.strip():
            return parse_models(self.model, with_time=True)
        return as_models(self.model)

    def _given_model(self) -> VariogramModel | None:
        given = self._given()
        if given and len(given.models) > 1:
            raise InputError("Space-time kriging takes one variogram model. Keep one.")
        return next(iter(given.models.values())) if given else None

    def _transform(self, samples: Samples) -> Transform:
        return find_transform(self.transform, self.box_cox_lambda, samples)

    def _undoes_transform(self) -> bool:
        return self.back_transform

    def _conditioned(self, stratum: Stratum, job: Job) -> Stratum:
        variable, model = _contents(stratum)
        by_time = self._approach == Approach.EACH_TIME
        return replace(stratum, variables=[with_pseudo_observations(variable, model, by_time, job)])

    def _predictor(self, stratum: Stratum, variances: bool, job: Job) -> Predictor:
        variable, model = _contents(stratum)
        by_time = self._approach == Approach.EACH_TIME
        return job.run(lambda: time_predictor(variable, model, by_time, KrigingOptions(variances)))

    def _name(self, fitted: Fitted) -> str:
        if self._approach == Approach.EACH_TIME:
            return f"time-by-time {kriging_name(fitted)}"
        return kriging_name(fitted, "space-time")


def _contents(stratum: Stratum) -> tuple[Any, VariogramModel]:
    (variable,) = stratum.variables
    return variable, stratum.models.direct(variable.name)


def _check_rules(rules: Neighborhood | None) -> None:
    if rules is None:
        return
    if not isinstance(rules, Neighborhood) or rules != Neighborhood(
        rules.max_points, rules.min_points, rules.radius, automatic=rules.automatic
    ):
        raise InputError(
            "A neighborhood in space and time has max_points, min_points and a radius. Leave out "
            "the other rules."
        )


def _check_model(model: VariogramModel | None, approach: Approach) -> None:
    if model is None:
        return
    if not model.is_complete:
        raise InputError(
            f"The model {model} lacks a partial sill or a range. Give every number, or leave the "
            "model empty to have one fitted."
        )
    if not model.has_time and approach == Approach.SPACE_TIME:
        raise InputError(
            f"The model {model} has no term in time, so all records of a station would have to be "
            "equal. Add one, as in 20 Exp(5000) * Exp(3, time), or let METHOD be each time "
            "by itself."
        )
    if model.has_time and model.error:
        raise InputError(
            "In a space-time model, Err would be an error that a station keeps for all times. For "
            "noise in each record write Nug(0) * Nug(0, time), or give its variance in ERROR_FIELD."
        )


def _warn_of_lockstep(records: Records, model: VariogramModel, job: Job) -> None:
    joins = any(
        s.partial_sill and s.has_time and not isinstance(s, TimeStructure) for s in model.structures
    )
    if (
        not joins
        and records.share_places
        and records.share_times
        and records.error_variances is None
    ):
        job.warn(
            "In this model all places change in step, so kriging is singular wherever two stations "
            "share two times. Add a term that joins space and time, such as Nug(0) * Nug(0, time)."
        )
