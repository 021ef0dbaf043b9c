"""Makes the points of a polygon give the average of its map, where that is known very well.

Many samples make the standard error of an average smaller than the error of taking it from a few
hundred points. More points would cost their number squared, or cubed with a transform. So the map
alone is read at many, and the weights of the few are tilted until they give the same average. The
limits and chances then follow from those points as usual.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from ..data.records import Records
from ..data.targets import Targets
from ..geometry.support import POLYGON_DISCRETIZATION, Support
from ..prediction.distribution import Request
from ..prediction.predictor import Predictor, predict_all
from ..runtime.job import Job
from ..runtime.libraries import spatial
from .conditioned import Conditioned

# With fewer samples under it, a polygon has over 16 points between them, which follow any map.
_FEWEST_SAMPLES = 25
# The fine points along a side, which give from six times the usual number to the most that a block
# may have. Between those, their number grows as the standard error shrinks.
_COARSEST, _FINEST = 50, 100
# The root mean square of the weights' relative changes. More would leave few points that count.
_GREATEST_TILT = 0.5


def _samples_under(targets: Targets, conditioned: Conditioned) -> np.ndarray:
    """Count, for each polygon, the places of samples that are nearest to one of its points."""
    support, space = cast(Support, targets.support), conditioned.variables[0].samples.space.flat
    places = np.vstack([variable.samples.coordinates[:, :2] for variable in conditioned.variables])
    places = np.unique(places[:, 0] + 1j * places[:, 1])
    tree = spatial.cKDTree(space.positions(np.column_stack([places.real, places.imag])).T)
    counts = np.zeros(len(targets), dtype=np.int64)
    for row in np.flatnonzero(np.isfinite(targets.coordinates).all(axis=1)):
        nodes = support.take(np.array([row])).nodes(targets.coordinates[[row]], space)[:, 0, :2]
        counts[row] = len(np.unique(tree.query(space.positions(nodes).T)[1]))
    return counts


def fine_discretizations(
    conditioned: Conditioned, targets: Targets, variances: np.ndarray | None, job: Job
) -> dict[int, int]:
    """Return the rows of the polygons that need a finer average, each with its discretization.

    They have many samples under them, and a standard error below that of an average of as many
    random points as they have. Any (T, m) `variances` of the averages save predicting those.
    """
    if variances is None:
        rows = np.flatnonzero(_samples_under(targets, conditioned) >= _FEWEST_SAMPLES)
        if not len(rows):
            return {}
        some = predict_all(conditioned.predictor(Request(), job), targets.take(rows), job)
        variances = np.full((len(targets), some.values.shape[1]), np.nan)
        variances[rows] = np.nan if some.variances is None else some.variances
    bounds = _variances_in_space(conditioned)[: variances.shape[1]] / POLYGON_DISCRETIZATION**2
    known = np.maximum(variances[:, : len(bounds)], 1e-12 * bounds + 1e-300)
    ratios = np.nan_to_num(bounds / known)
    rows = np.flatnonzero(ratios.max(axis=1) > 1)
    if len(rows):
        rows = rows[_samples_under(targets.take(rows), conditioned) >= _FEWEST_SAMPLES]
    return {int(row): int(min(_COARSEST * ratios[row].max() ** 0.25, _FINEST)) for row in rows}


def _variances_in_space(conditioned: Conditioned) -> np.ndarray:
    """Return each variable's variance, without what the records of one time have in common."""
    variances = []
    for k, variable in enumerate(conditioned.variables):
        samples, values = variable.samples, conditioned.observed(k)
        values = values if values.ndim == 1 else values[:, k]
        if isinstance(samples, Records) and samples.share_times:
            moments = samples.moment_numbers
            values = values - (np.bincount(moments, values) / np.bincount(moments))[moments]
        variances.append(values.var() if len(values) else 0.0)
    return np.array(variances)


def with_fine_averages(
    conditioned: Conditioned, coarse: Targets, fine: Callable[[int], Targets], job: Job
) -> Targets:
    """Return the `coarse` polygons with weights that give the map's averages over the `fine` ones.

    That function gives the polygon of one row, with many more points.
    """
    predictor = conditioned.predictor(Request(variances=False), job.part(0, 0))
    support = cast(Support, coarse.support)
    weights = support.weights.copy()
    for row in range(len(coarse)):
        step = job.part(row / len(coarse), (row + 1) / len(coarse))
        few = coarse.take(np.array([row]))
        values, shares = _map_at_points(conditioned, predictor, few, step.part(0, 0))
        many, fine_shares = _map_at_points(conditioned, predictor, fine(row), step)
        if shares.any() and fine_shares.any():
            weights[:, row] *= _tilt(values, shares, fine_shares @ many)
    return replace(coarse, support=replace(support, weights=weights / weights.sum(axis=0)))


def _map_at_points(
    conditioned: Conditioned, predictor: Predictor, polygon: Targets, job: Job
) -> tuple[np.ndarray, np.ndarray]:
    """Return the (Q, m) map at one polygon's points, and their (Q,) shares: 0 where it has none."""
    points = polygon.points(conditioned.variables[0].samples.space)
    points = replace(points, support=None, in_time=polygon.in_time)
    values = predict_all(predictor, points, job).values
    is_mapped = np.isfinite(values).all(axis=1)
    shares = cast(Support, polygon.support).weights[:, 0] * is_mapped
    return np.where(is_mapped[:, None], values, 0.0), shares / (shares.sum() or 1.0)


def _tilt(values: np.ndarray, shares: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Return the (Q,) factors nearest to 1 on the `shares` that give the `wanted` (m,) means.

    They are 1 + (x - x̄)ᵀ C⁻¹ (wanted - x̄), where the (Q, m) values x have the covariance C.
    """
    means = shares @ values
    deviations = np.where(shares[:, None] > 0, values - means, 0.0)
    # A map that is flat but for rounding gets no tilt.
    scales = np.sqrt(shares @ deviations**2) + 1e-6 * np.abs(means) + 1e-300
    deviations /= scales
    covariance = np.einsum("q,qa,qb->ab", shares, deviations, deviations)
    slopes = np.linalg.solve(covariance + 1e-6 * np.eye(len(means)), (wanted - means) / scales)
    changes = deviations @ slopes
    size = math.sqrt(shares @ changes**2)
    return np.maximum(1 + changes * _GREATEST_TILT / max(size, _GREATEST_TILT), 0.0)
