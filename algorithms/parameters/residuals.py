"""What variograms are computed from: the transformed values, less their trend."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...engine.data.samples import Samples
from ...engine.data.variable import Variable
from ...engine.pipeline import variography
from ...engine.pipeline.variography import Residuals, Variography
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ...engine.variogram.sample import Estimator
from ..layers.samples import SampleLayers
from ..running.run import Run
from . import barriers, declare, model, samples, transform, trend


def parameters() -> list[Any]:
    """Declare the trend that is taken out of a variogram's values."""
    options = ["Least squares", "Generalized least squares", "None (raw values)"]
    hint = (
        "How the trend is removed. Least squares is weighted if there is an error field. "
        "Generalized least squares needs a model."
    )
    text, file = model.parameters(
        "Model for generalized least squares", "Only for generalized least squares residuals."
    )
    return [
        barriers.parameter(),
        *trend.parameters(),
        samples.error_field(),
        declare.choice("RESIDUALS", "Residuals", hint, options),
        declare.advanced(text),
        file,
    ]


def read_variables(run: Run, layers: SampleLayers, job: Job) -> list[Variable]:
    duplicates = samples.read_duplicates(run)
    # A choice about pairs at distance zero would mean nothing if there were none left.
    if duplicates == "average" and run.declares("ZERO_DISTANCE") and run.choice("ZERO_DISTANCE"):
        duplicates = "keep"
    settings = Variography(
        trend=trend.read(run, layers.covariates),
        duplicates=duplicates,
        barriers=barriers.read(run, layers) if run.declares("BARRIERS") else None,
        **transform.read(run),
    )
    return settings.prepare(layers.samples, job)


def read(run: Run, variables: Sequence[Variable], job: Job) -> list[Samples]:
    kind, given = Residuals(run.choice("RESIDUALS")), model.read(run)
    if run.is_set("POOL_WITHIN") and not variables[0].trend.covariates:
        raise InputError("Pooling compares the covariates of each pair. Choose a covariate.")
    if given and kind != Residuals.GENERALIZED:
        job.warn("The model had no effect: it serves generalized least squares residuals only.")
    estimator = Estimator(run.choice("ESTIMATOR") if run.declares("ESTIMATOR") else 0)
    return variography.residuals(variables, job, kind, given, estimator)
