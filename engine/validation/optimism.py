"""Tells when folds like the map are still easier to predict than the map, as the model sees it.

The folds match distances alone, so that every model gets the same ones. But a gap in a contour is
easier to fill than a place between two contours, and so is a gap along the long axis of an ellipse.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..data.samples import thinned
from ..data.targets import Targets
from ..pipeline.places import stratum_numbers
from ..prediction.estimates import Estimates
from ..prediction.predictor import predict_all
from ..runtime.job import Job
from .folds import Hiding, points_of
from .map_folds import map_places

if TYPE_CHECKING:
    from ..pipeline.fitted import Fitted

_PLACES = 300
# The map's standard errors over those of the hidden samples, from which it is said.
_WORTH_A_REMARK = 1.3


def remark_on_flattery(
    fitted: Fitted, hiding: Hiding, held_out: Sequence[Estimates], job: Job
) -> str:
    """A sentence, or nothing if the `held_out` samples are about as uncertain as the map."""
    has_covariates = any(variable.trend.covariates for variable in fitted.variables)
    if fitted.model is None or has_covariates:
        return ""
    samples, strata = fitted.variables[0].samples, fitted.method.strata
    places = map_places(samples, points_of(hiding.places, samples.dimensions))
    places = places[thinned(len(places), _PLACES)]
    targets = Targets(places, strata=stratum_numbers(strata, places) if strata else None)
    mapped = predict_all(fitted._predictors.on_model_scale(job), targets, job)
    ratio = _usual_error([mapped]) / _usual_error(held_out)
    if not ratio >= _WORTH_A_REMARK:
        return ""
    return (
        f"By the model, the map's errors are still about {ratio:.1f} times those of the hidden "
        "samples, which are easier to predict at the same distance."
    )


def _usual_error(pieces: Sequence[Estimates]) -> float:
    """The root of the first variable's mean variance, or NaN if it has none."""
    found = [one.variances[:, 0] for one in pieces if one.variances is not None]
    variances = np.concatenate([[], *found])
    variances = variances[variances > 0]
    return math.sqrt(variances.mean()) if len(variances) else math.nan
