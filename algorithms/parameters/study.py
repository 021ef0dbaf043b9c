"""Everything about the samples that the parameters describe, read in the right order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...engine.errors import InputError
from ...engine.job import Job
from ...engine.prediction.strata import Modeler, Setup
from ...engine.prediction.variable import Variable
from ...engine.samples import Duplicates, Samples, merge_duplicates
from ...engine.search.neighborhood import Neighborhood
from ...engine.transforms import Transform
from ...engine.variogram.residuals import Residuals, residuals_of
from ..layers.crs import Frame
from ..run import Run
from . import declare, model, samples, search, transform, trend


@dataclass(frozen=True, eq=False)
class Study:
    """The `variables` are transformed, and have one sample at each place unless told otherwise."""

    survey: samples.Survey
    transforms: list[Transform]
    variables: list[Variable]

    @property
    def frame(self) -> Frame:
        return self.survey.frame

    @property
    def samples(self) -> list[Samples]:
        return [variable.samples for variable in self.variables]

    def with_neighbors(self, count: int) -> Study:
        """The study whose automatic neighborhood takes at least so many samples."""
        rules = Neighborhood(max_points=count)
        return replace(self, variables=[replace(v, neighborhood=rules) for v in self.variables])

    @property
    def labels(self) -> dict[str, str]:
        """What each variable is called on the transformed scale."""
        return {v.name: t.label(v.name) for v, t in zip(self.variables, self.transforms)}


def read(run: Run, job: Job, target_fields: Sequence[str] | None = None) -> Study:
    survey = samples.read(run, job, target_fields=target_fields)
    transforms, transformed = transform.read(run, survey.samples)
    policy = samples.duplicates(run)
    if run.choice("ZERO_DISTANCE") and policy == Duplicates.AVERAGE:
        policy = Duplicates.KEEP
    merged = [merge_duplicates(one, policy, job) for one in transformed]
    return Study(
        survey,
        transforms,
        [Variable(*pair) for pair in zip(merged, trend.read(run, survey.covariates, merged))],
    )


def set_up(run: Run, study: Study, modeler: Modeler, job: Job, automatic: bool = True) -> Setup:
    """Add the neighborhood, the strata and the models."""
    least = max(variable.neighborhood.max_points for variable in study.variables)
    rules = search.read(run, study.frame, study.samples, job.part(0, 0), automatic, least)
    return set_up_with(run, study, rules, modeler, job)


def set_up_with(run: Run, study: Study, rules: Neighborhood, modeler: Modeler, job: Job) -> Setup:
    given, strata = model.read(run), search.read_strata(run, study.frame, job.part(0, 0))
    variables = [replace(variable, neighborhood=rules) for variable in study.variables]
    setup = Setup.of(variables, strata, given, modeler, job)
    if setup.models.models and run.declares("OUTPUT_MODEL"):
        model.write(run, setup.models, describe(study))
    return setup


def describe(study: Study) -> str:
    return f"For {', '.join(study.labels.values())}; distances in {study.frame.unit}."


def residual_parameters() -> list[Any]:
    """The trend that a variogram's values are freed from."""
    options = ["Least squares", "Generalized least squares", "None (raw values)"]
    hint = (
        "How the trend is removed. Least squares is weighted if there is an error field. "
        "Generalized least squares needs a model."
    )
    text, file = model.parameters(
        "Model for generalized least squares", "Only for generalized least squares residuals."
    )
    return [
        *trend.parameters(),
        samples.error_field(),
        declare.choice("RESIDUALS", "Residuals", hint, options),
        declare.advanced(text),
        file,
    ]


def read_residuals(run: Run, study: Study, job: Job) -> list[Samples]:
    kind, given = Residuals(run.choice("RESIDUALS")), model.read(run)
    if run.is_set("POOL_WITHIN") and not study.survey.covariates.names:
        raise InputError("Pooling compares the covariates of each pair. Choose a covariate.")
    if given and kind != Residuals.GENERALIZED:
        job.warn("The model had no effect: it serves generalized least squares residuals only.")
    return [residuals_of(variable, job, kind, given) for variable in study.variables]
