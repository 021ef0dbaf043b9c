"""Kriging in space and time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from ..barriers.barriers import Barriers
from ..data.censoring import require_exact
from ..data.clock import Clock
from ..data.neighborhood import Neighborhood
from ..data.options import option
from ..data.records import Records
from ..data.samples import Duplicates, Samples
from ..data.strata import Strata
from ..data.targets import Covariates
from ..data.transforms import Transform
from ..data.trend import Trend
from ..data.variable import Variable
from ..fitting.preparation import require_distinct_ids
from ..kriging.equations import KrigingOptions
from ..kriging.predictor import check_models
from ..kriging.trend_surface import TrendFit
from ..pipeline.conditioned import Conditioned, fit
from ..pipeline.description import on_models
from ..pipeline.fitted_in_time import FittedSpaceTime
from ..pipeline.method import Method
from ..pipeline.recipe import Recipe, Sections, Topic
from ..pipeline.variography import residuals
from ..prediction.conditioned import ConditionedModel
from ..prediction.predictor import Predictor
from ..prediction.stratum import Stratum
from ..runtime.citations import Source
from ..runtime.errors import InputError
from ..runtime.job import Feedback, Job, as_job
from ..runtime.rewording import in_stratum
from ..spacetime.choice import Approach, Purpose, choose, may_pool
from ..spacetime.conditioned import TimedModel, TimedStratum, trends_by_time
from ..spacetime.domain import in_the_domain
from ..spacetime.intervals import with_pseudo_observations
from ..spacetime.neighborhoods import require_room, time_predictor
from ..spacetime.predictors import TimedVariable
from ..spacetime.preparation import as_records, as_variable
from ..spacetime.wording import on_cycles, on_neighbors, on_wandering
from ..variogram.coregionalization import Coregionalization
from ..variogram.model import VariogramModel
from ..variogram.notation import Models, as_models, parse_models
from ..variogram.timed import TimeStructure
from .kriging import kriging_name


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
        strata: Regions that each have their own records and model. `locate` gets x, y and time.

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
    strata: Strata | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        option(self.purpose, Purpose, "purpose")
        Clock(self.time_unit)
        _check_rules(self.neighborhood)
        _check_models(_SpaceTimeRecipe(self))

    def fit(
        self, samples: Samples, times: Any, *, feedback: Feedback | None = None
    ) -> FittedSpaceTime:
        """Clean and transform the samples, and find the model.

        `times` has the time of each sample: dates, date-times, text, or numbers.
        """
        return FittedSpaceTime(fit(_SpaceTimeRecipe(self), (samples, times), as_job(feedback)))


class _SpaceTimeRecipe(Recipe):
    refits_by_default = False

    def __init__(self, method: SpaceTimeKriging) -> None:
        super().__init__(method)
        self.approach = option(method.method, Approach, "method")

    def preparation_share(self) -> float:
        return 0.2 if self.method.barriers else 0.0

    def prepare(self, measured: Any, job: Job) -> tuple[Sequence[Samples], Sequence[Variable]]:
        method, (samples, times) = self.method, measured
        records = as_records(samples, times, method.time_unit, job, bool(self.given_models()))
        require_distinct_ids(records)
        placed = in_the_domain(records, method.barriers, job) if method.barriers else records
        policy = option(method.duplicates, Duplicates, "treatment of duplicates")
        variable = as_variable(placed, self.transform(placed), method.trend or Trend(), policy, job)
        return [records], [replace(variable, neighborhood=self.asked_neighborhoods(1)[0])]

    def transform(self, samples: Samples) -> Transform:
        return super().transform(cast(Records, samples).without_times())

    def given_models(self) -> Coregionalization | None:
        model = self.method.model
        is_text = isinstance(model, str) and model.strip()
        given = parse_models(model, with_time=True) if is_text else as_models(model)
        if given is None or self.method.strata:
            return given
        if len(given.models) > 1:
            raise InputError("Space-time kriging takes one variogram model. Keep one.")
        return Coregionalization.independent({"": next(iter(given.models.values()))})

    def model(
        self, variables: Sequence[Variable], given: Coregionalization | None, job: Job
    ) -> Stratum:
        variable, candidates = cast(TimedVariable, variables[0]), []
        if given:
            model = given.select([variable.name]).direct(variable.name)
        else:
            require_room(variable, may_pool(variable.samples, self.approach))
            purpose = option(self.method.purpose, Purpose, "purpose")
            candidates = choose(variable, self.approach, purpose, job)
            model = candidates[0].model
            job.info(f"Chosen by validation: {candidates[0].label}. MODEL = {model}")
        by_time = self.approach == Approach.EACH_TIME or not model.has_time
        require_room(variable, by_time)
        models = Coregionalization.independent({variable.name: model})
        return TimedStratum(variables, models, by_time=by_time, candidates=candidates)

    def neighborhoods(
        self, samples: Sequence[Samples], joint: bool, job: Job
    ) -> list[Neighborhood]:
        """Leave an automatic one open. The predictor chooses windows of time, or near records."""
        return self.asked_neighborhoods(1)

    def check(self, conditioned: Conditioned, job: Job) -> None:
        for stratum in _strata(conditioned):
            flat = Variable(stratum.variable.samples.without_times(), stratum.variable.trend)
            check_models([flat], stratum.models, KrigingOptions(), job)
            if not stratum.by_time:
                _warn_of_lockstep(stratum.variable.samples, stratum.model, job)
            for sentence in on_cycles([stratum]):
                job.info(in_stratum(stratum.label)(sentence))
            job.info(in_stratum(stratum.label)(f"Neighborhood: {on_neighbors(stratum)}."))

    def condition(self, stratum: Stratum) -> ConditionedModel:
        return TimedModel(stratum, self)

    def observed(self, stratum: Stratum, job: Job) -> Stratum:
        timed = cast(TimedStratum, stratum)
        variable = with_pseudo_observations(timed.variable, timed.model, timed.by_time, job)
        return replace(stratum, variables=[variable])

    def predictor(self, stratum: Stratum, variances: bool, job: Job) -> Predictor:
        timed, options = cast(TimedStratum, stratum), KrigingOptions(variances)
        return job.run(lambda: time_predictor(timed.variable, timed.model, timed.by_time, options))

    def places(
        self, conditioned: Conditioned, places: Any, covariates: Covariates, block: Any, job: Job
    ) -> tuple[Any, Covariates]:
        """Move points at a wandering station to where its records were moved."""
        wandering = cast(Records, conditioned.samples[0]).wandering
        if wandering and isinstance(places, np.ndarray) and not self.given_models():
            places = wandering.settled(places)
        return places, covariates

    def coefficients(self, stratum: Stratum) -> dict[str, TrendFit]:
        timed = cast(TimedStratum, stratum)
        return trends_by_time(timed) if timed.by_time else super().coefficients(stratum)

    def name(self, conditioned: Conditioned) -> str:
        if all(stratum.by_time for stratum in _strata(conditioned)):
            return f"time-by-time {kriging_name(conditioned)}"
        return kriging_name(conditioned, "space-time")

    def sections(self, conditioned: Conditioned) -> Sections:
        strata = _strata(conditioned)
        chosen = (
            f"was the one of {len(strata[0].candidates)} that predicted hidden records best, each "
            "fitted by restricted maximum likelihood",
            Source.PATTERSON_1971,
            " in blocks of near records",
        )
        unit = f", with times in {strata[0].variable.samples.clock.unit_name}"
        unit = "" if all(stratum.by_time for stratum in strata) else unit
        neighbors = "; or ".join(dict.fromkeys(map(on_neighbors, strata)))
        origin = "Its space-time models are those of gstat", Source.GRALER_2016, "."
        stations = [] if self.given_models() else on_wandering(strata[0].variable.samples)
        return {
            Topic.METHOD: [origin, *stations, *on_cycles(strata)],
            Topic.MODEL: on_models(conditioned, chosen, unit=unit),
            Topic.SEARCH: [f"Each prediction used {neighbors}."],
        }


def residual_records(
    method: SpaceTimeKriging, samples: Samples, times: Any, job: Job
) -> tuple[Variable, Records]:
    """Return the variable as a method prepares it, and its records less their trend."""
    require_exact(samples, "the space-time variogram")
    (variable,) = _SpaceTimeRecipe(method).prepare((samples, times), job)[1]
    return variable, cast(Records, variable.samples).with_values(
        residuals([variable], job)[0].values
    )


def _strata(conditioned: Conditioned) -> Sequence[TimedStratum]:
    return cast(Sequence[TimedStratum], conditioned.strata)


def _check_models(recipe: _SpaceTimeRecipe) -> None:
    given = recipe.given_models()
    for model in given.models.values() if given else ():
        _check_model(model, recipe.approach)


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


def _check_model(model: VariogramModel, approach: Approach) -> None:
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
