"""Options of the kriging system."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...engine.errors import InputError
from ...engine.job import Job
from ...engine.prediction.kriging import KrigingOptions, make_kriging
from ...engine.prediction.linear_model import Merge
from ...engine.prediction.predictor import Predictor
from ...engine.prediction.strata import Maker
from ...engine.prediction.trend import Design
from ...engine.prediction.variable import Variable
from ...engine.variogram.coregionalization import Coregionalization
from ..run import Run
from . import declare


def condition_limit() -> Any:
    hint = (
        "Gives nodata where the system's condition number is higher (gstat's cn_max), for example "
        "1e8. Checking it is slow."
    )
    return declare.number("CN_MAX", "Condition number limit", hint, least=0)


def cokriging_parameters() -> list[Any]:
    return [
        declare.flag(
            "MERGE_MEANS",
            "The variables share one mean",
            "Standardized cokriging: for one quantity that is measured in several ways.",
        ),
        declare.text(
            "MERGE_TERMS",
            "Trend terms that the variables share",
            "Names of terms or covariates with one coefficient for all variables, such as: x, y.",
        ),
        declare.flag(
            "ALLOW_INVALID",
            "Accept an invalid coregionalization",
            "Runs with direct and cross variograms that do not guarantee sound variances (gstat's "
            "nocheck).",
        ),
    ]


def read_options(run: Run, variables: Sequence[Variable], variances: bool = True) -> KrigingOptions:
    return KrigingOptions(
        variances,
        run.flag("TREND_ONLY"),
        _merges(run, variables),
        run.flag("ALLOW_INVALID"),
        run.number("CN_MAX") or 0.0,
    )


def maker(run: Run, variances: bool = True) -> Maker:
    def make(variables: Sequence[Variable], models: Coregionalization, job: Job) -> Predictor:
        return make_kriging(variables, models, read_options(run, variables, variances), job)

    return make


def _merges(run: Run, variables: Sequence[Variable]) -> tuple[Merge, ...]:
    terms = ["intercept"] * run.flag("MERGE_MEANS") + re.findall(
        r"[^,;\s][^,;]*", run.text("MERGE_TERMS")
    )
    if not terms or len(variables) < 2:
        return ()
    labels = [Design(variable.trend, variable.samples).labels for variable in variables]
    merges = []
    for term in map(str.strip, terms):
        if not all(term in own for own in labels):
            raise InputError(
                f"The trend has no term {term} to share. Its terms are: {', '.join(labels[0])}."
            )
        merges += [
            ((0, labels[0].index(term)), (k, own.index(term))) for k, own in enumerate(labels) if k
        ]
    values = [variable.samples.values for variable in variables if len(variable.samples)]
    if (
        "intercept" in terms
        and values
        and np.ptp([v.mean() for v in values]) > 2 * min(v.std() for v in values)
    ):
        run.job.warn(
            "The variables are told to share one mean, but their samples' means are "
            f"{', '.join(f'{v.mean():.4g}' for v in values)}. Rescale them first, or do not merge."
        )
    return tuple(merges)
