"""Looks over the places and the results of a prediction, and says what the user should check."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..areal.samples import ShapedSamples
from ..checks.bounds import BoundsCheck
from ..data.samples import Samples
from ..data.targets import Targets
from ..data.transforms import Logarithm
from ..data.variable import Variable
from ..prediction.cautions import CautionTally
from ..prediction.estimates import Estimates, Tally
from ..prediction.features import Feature
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.libraries import special
from .conditioned import Conditioned

# Predictions this share of the data's range beyond it are worth a warning.
_FAR_OUTSIDE = 0.25
# Averages hide the extremes of their points, so a map from them rightly goes further.
_FAR_OUTSIDE_AVERAGES = 0.75


def require_cells(count: int) -> None:
    if not count:
        raise InputError(
            "No cell center lies within the mask, any clip and the template's data. Check the "
            "extent and each layer's CRS, or use smaller cells."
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


class Review:
    """Gathers the batches of a prediction with so many `columns`, and then speaks of them all."""

    def __init__(self, conditioned: Conditioned, columns: int) -> None:
        self._conditioned, self._cautions = conditioned, CautionTally()
        self.tally, self._bounds = Tally(columns), bounds_check(conditioned)

    def add(self, estimates: Estimates) -> None:
        self.tally.add(estimates)
        self._cautions.add(estimates)
        self._bounds.add(estimates.values.T)

    def conclude(self, noun: str, allow_empty: bool, job: Job) -> None:
        conditioned, recipe = self._conditioned, self._conditioned.recipe
        self.tally.report(job, noun, allow_empty)
        self._cautions.warn(self.tally.succeeded, noun, job)
        # A bounded distribution keeps to its bounds.
        is_comparable = recipe.offers(Feature.QUANTILES) and not recipe.has_own_distribution
        if is_comparable and len(conditioned.samples) == len(self.tally.lowest):
            if recipe.undoes_transform:
                compare_ranges(self.tally, conditioned.samples, job, known_values(conditioned))
                if not conditioned.lines:
                    warn_of_vanishing_values(self.tally, conditioned.variables, job)
            else:
                compare_ranges(self.tally, [v.samples for v in conditioned.variables], job)
        self._bounds.warn(job)


def bounds_check(conditioned: Conditioned) -> BoundsCheck:
    """Return the check of bounds, which is idle unless the results are in measured units."""
    recipe, samples = conditioned.recipe, conditioned.samples
    is_checked = (
        recipe.offers(Feature.QUANTILES)
        and not recipe.has_own_distribution
        and len(samples) == len(conditioned.strata[0].variables)
        and (recipe.undoes_transform or not conditioned.is_transformed)
    )
    return BoundsCheck(samples if is_checked else [], recipe.offers(Feature.TRANSFORMS))


def known_values(conditioned: Conditioned) -> list[float]:
    """Return the least and the greatest value of each known line."""
    paths = conditioned.lines.paths if conditioned.lines else ()
    return [value for path in paths for value in (path[:, 2].min(), path[:, 2].max())]


def compare_ranges(
    tally: Tally, measured: Sequence[Samples], job: Job, known: Sequence[float] = ()
) -> None:
    """Compare the range of the predictions with that of the samples and any `known` values."""
    for samples, low, high in zip(measured, tally.lowest, tally.highest):
        values = samples.values
        if not len(values) or np.isnan(low):
            continue
        ranges = (
            f"Predictions of {samples.name} range from {low:.6g} to {high:.6g}, and the samples "
            f"from {values.min():.6g} to {values.max():.6g}."
        )
        share = _FAR_OUTSIDE_AVERAGES if isinstance(samples, ShapedSamples) else _FAR_OUTSIDE
        below, above = _hidden_range(values, samples.censored)
        values = np.append(values, known)
        slack = share * np.ptp(values) + 1e-9 * np.abs(values).max()
        if low < values.min() - below - slack or high > values.max() + above + slack:
            job.warn(
                f"{ranges} They lie far outside the data's range, so no sample confirms them. "
                "A trend or covariate that goes on beyond the samples can do that. Otherwise "
                "check for a model that is too smooth, or a wrong known mean."
            )
        else:
            job.info(ranges)


def _hidden_range(values: np.ndarray, censored: np.ndarray | None) -> tuple[float, float]:
    """Return how far below and above the `values` those beyond detection limits may well lie.

    On each side, that is the span of their Gaussian scores, at the scale of the other values.
    """
    if censored is None:
        return 0.0, 0.0
    count, below, above = len(values), (censored < 0).sum(), (censored > 0).sum()
    scores = special.ndtri((np.arange(count) + 0.5) / count)
    first, last = scores[min(below, count - 1)], scores[max(count - 1 - above, 0)]
    if last <= first:
        return (math.inf if below else 0.0), (math.inf if above else 0.0)
    scale = np.ptp(values) / (last - first)
    return scale * (first - scores[0]), scale * (scores[-1] - last)


def warn_of_vanishing_values(tally: Tally, variables: Sequence[Variable], job: Job) -> None:
    """Warn of logarithms that run away downward, which `compare_ranges` does not see."""
    for variable, low in zip(variables, tally.lowest):
        logs = variable.samples.values
        if not isinstance(variable.transform, Logarithm) or not len(logs):
            continue
        least = logs.min() - _hidden_range(logs, variable.samples.censored)[0]
        if low < np.exp(least - max(_FAR_OUTSIDE * np.ptp(logs), np.log(2))):
            job.warn(
                f"Predictions of {variable.name} fall to {low:.3g}, far below the least sample, "
                f"{np.exp(logs.min()):.3g}. Check for a trend that is extrapolated: where it is "
                "very uncertain, predictions that come back from logarithms shrink toward 0."
            )
