"""Tells when folds like the map are still easier to predict than the map, as the model sees it.

The folds match distances alone, so that every model gets the same ones. But a gap in a contour is
easier to fill than a place between two contours, and so is a gap along the long axis of an ellipse.
"""

from __future__ import annotations

import math

import numpy as np

from ..data.samples import thinned
from ..prediction.distribution import MODEL_VARIANCES
from ..prediction.estimates import Estimates
from .mapped_area import MappedArea
from .result import weighted_mean

# So many places give the mean variance of a map to within a few percent.
_PLACES = 300
# A remark is made if the map's standard errors are this many times those of the hidden samples.
_WORTH_A_REMARK = 1.3


def probes_of(area: MappedArea) -> np.ndarray:
    """Return a few places that stand for the map."""
    return area.points[thinned(len(area.points), _PLACES)]


def remark_on_optimism(
    mapped: Estimates, held_out: Estimates, weights: np.ndarray | None, variable: int
) -> str:
    """Return a sentence, or nothing if the hidden samples are about as uncertain as the map."""
    ratio = _usual_error(mapped.column(variable)) / _usual_error(held_out, weights)
    if not ratio >= _WORTH_A_REMARK:
        return ""
    return (
        f"By the model, the map's errors are still about {ratio:.1f} times those of the hidden "
        "samples, which are easier to predict at the same distance."
    )


def _usual_error(estimates: Estimates, weights: np.ndarray | None = None) -> float:
    """Return the root of the first column's mean kriging variance, or NaN if it has none."""
    if MODEL_VARIANCES not in estimates.layers:
        return math.nan
    variances = estimates.layers[MODEL_VARIANCES][:, 0]
    return math.sqrt(weighted_mean(np.where(variances > 0, variances, np.nan), weights))
