"""Looks over the places and the results of a prediction, and says what the user should check."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..areal.samples import ShapedSamples
from ..checks.bounds import BoundsCheck
from ..data.samples import Samples
from ..data.targets import Targets
from ..data.transforms import Logarithm
from ..data.variable import Variable
from ..prediction.estimates import Tally
from ..runtime.errors import InputError
from ..runtime.job import Job

if TYPE_CHECKING:
    from .fitted import Fitted

# Predictions this share of the data's range beyond it are worth a warning.
_FAR_OUTSIDE = 0.25
# Averages hide the extremes of their points, so a map from them rightly goes further.
_FAR_OUTSIDE_AVERAGES = 0.75


def require_cells(count: int) -> None:
    if not count:
        raise InputError(
            "No cell center lies within the mask and the template's data. Check the extent and "
            "each layer's CRS, or use smaller cells."
        )


def warn_of_far_targets(targets: Targets, samples: Samples, job: Job) -> None:
    space, plane = samples.space.flat, samples.coordinates[:, :2]
    known = targets.coordinates[np.isfinite(targets.coordinates).all(axis=1), :2]
    if len(plane) < 3 or not len(known) or not space.diagonal(plane):
        return
    center = space.positions(space.center(plane)[None])
    if space.separation(center, space.positions(known)).distance.min() > 2 * space.diagonal(plane):
        job.warn(
            "Every location lies far from the samples, so the results are extrapolations. Check "
            "the CRS of each layer, and that x and y are not swapped."
        )


def bounds_check(fitted: Fitted) -> BoundsCheck:
    """Only results on the scale of the measurements have bounds that the samples tell."""
    method = fitted.method
    if not method._is_gaussian or len(fitted.samples) != len(fitted.strata[0].variables):
        return BoundsCheck([])
    is_plain = all(transform.is_identity for transform in fitted._transforms())
    return BoundsCheck(fitted.samples if is_plain or method._undoes_transform() else [])


def compare_ranges(tally: Tally, measured: Sequence[Samples], job: Job) -> None:
    """Of the predictions in a tally, and of the samples on the same scale."""
    for samples, low, high in zip(measured, tally.lowest, tally.highest):
        values = samples.values
        if not len(values) or np.isnan(low):
            continue
        ranges = (
            f"Predictions of {samples.name} range from {low:.6g} to {high:.6g}, and the samples "
            f"from {values.min():.6g} to {values.max():.6g}."
        )
        share = _FAR_OUTSIDE_AVERAGES if isinstance(samples, ShapedSamples) else _FAR_OUTSIDE
        slack = share * np.ptp(values) + 1e-9 * np.abs(values).max()
        if low < values.min() - slack or high > values.max() + slack:
            job.warn(
                f"{ranges} They lie far outside the data's range: check for a trend that is "
                "extrapolated, a model that is too smooth, or a wrong known mean."
            )
        else:
            job.info(ranges)


def warn_of_vanishing_values(tally: Tally, variables: Sequence[Variable], job: Job) -> None:
    """A logarithm that runs away downward stays near 0, where `compare_ranges` sees nothing."""
    for variable, low in zip(variables, tally.lowest):
        logs = variable.samples.values
        if not isinstance(variable.transform, Logarithm) or not len(logs):
            continue
        if low < np.exp(logs.min() - max(_FAR_OUTSIDE * np.ptp(logs), np.log(2))):
            job.warn(
                f"Predictions of {variable.name} fall to {low:.3g}, far below the least sample, "
                f"{np.exp(logs.min()):.3g}. Check for a trend that is extrapolated: where it is "
                "very uncertain, predictions that come back from logarithms shrink toward 0."
            )
