"""The sample variogram of averages, beside the one that a model of points implies."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..data.samples import thinned
from ..fitting.residuals import residuals_of
from ..runtime.job import Job
from .averages import Averages
from .conditioned import ArealStratum

# Covariances between shapes are costly, and so many shapes fill so many lags well.
_MOST_TO_COMPARE, _LAGS = 300, 12


def compare_variograms(stratum: ArealStratum, job: Job) -> np.ndarray:
    """Return by lag the centroids' distance, and the semivariance found and expected.

    Many samples are thinned: half to a compact group, and half over the whole area.
    """
    variable, shaped, model = stratum.variables[0], stratum.samples, stratum.model
    flat = shaped.space.flat
    near = np.argsort(flat.distances(flat.center(shaped.coordinates), shaped.coordinates))
    half = _MOST_TO_COMPARE // 2
    rows = np.union1d(near[:half], near[half:][thinned(max(len(near) - half, 0), half)])
    exact = replace(variable, samples=replace(shaped, error_variances=None))
    values, some = residuals_of(exact, job).values[rows], shaped.take(rows)
    among = job.run(lambda: Averages(model, shaped.nodes).among(shaped.nodes.take(rows)))
    variances = np.diag(among) + model.error
    if some.error_variances is not None:
        variances += some.error_variances
    i, j = np.triu_indices(len(rows), 1)
    distances = some.space.separation(some.positions[:, i], some.positions[:, j]).distance
    i, j, distances = (array[distances < some.space.unreachable] for array in (i, j, distances))
    lags = (distances * (2.5 * _LAGS / max(distances.max(initial=0), 1e-300))).astype(np.int64)
    counts = np.bincount(lags, minlength=_LAGS)[:_LAGS]
    terms = (
        distances,
        (values[i] - values[j]) ** 2 / 2,
        (variances[i] + variances[j]) / 2 - among[i, j],
    )
    sums = np.array([np.bincount(lags, term, _LAGS)[:_LAGS] for term in terms])
    return sums[:, counts > 0] / counts[counts > 0]
