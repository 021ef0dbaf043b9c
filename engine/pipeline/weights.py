"""The samples and weights behind one prediction."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..data.records import Records
from ..data.targets import Targets
from ..geometry.space_time import ALWAYS
from ..prediction.estimates import Tally
from ..prediction.features import Feature
from ..runtime.errors import InputError
from ..runtime.job import Job
from .conditioned import Conditioned
from .places import Locator, as_support
from .predicting import Query
from .results import Weights


def weights_at(conditioned: Conditioned, point: Any, query: Query, job: Job) -> Weights:
    conditioned.require(Feature.WEIGHTS)
    samples = conditioned.variables[0].samples
    target = _target(conditioned, point, query)
    number = 0 if target.strata is None else target.strata[0]
    if number not in [stratum.number for stratum in conditioned.strata]:
        raise InputError("The location lies in no stratum that has samples and a model.")
    predictor: Any = conditioned.kriging(job)
    estimates = predictor.predict(target)
    if not query.allow_empty:
        tally = Tally(len(predictor.names))
        tally.add(estimates)
        tally.report(job, "locations")
    used = predictor.weights(target)
    coordinates = np.vstack([group.coordinates for group in used.samples])
    distances = samples.space.distances(target.coordinates[0], coordinates)
    if isinstance(samples, Records):
        coordinates[coordinates[:, 2] == ALWAYS, 2] = np.inf
    columns = slice(None) if conditioned.several else 0
    unknown = np.full(estimates.values.shape, np.nan)
    return Weights(
        ids=np.concatenate([group.ids for group in used.samples]),
        names=tuple(group.name for group in used.samples for _ in range(len(group))),
        coordinates=coordinates,
        values=np.concatenate([group.values for group in used.samples]),
        distances=distances,
        weights=used.weights[:, columns],
        multipliers={
            f"{term} of {name}" if conditioned.several else term: value[columns]
            for (name, term), value in used.multipliers.items()
        },
        value=estimates.values[0, columns],
        variance=(unknown if estimates.variances is None else estimates.variances)[0, columns],
        lagrange=estimates.layers.get("lagrange", unknown)[0, columns],
    )


def _target(conditioned: Conditioned, point: Any, query: Query) -> Targets:
    if point is None:
        raise InputError("Give the point to explain, such as [500, 500].")
    if not isinstance(point, Targets):
        point = np.reshape(np.asarray(point, dtype=float), (1, -1))
    covariates = {
        name: given if callable(given) else np.ravel(given)
        for name, given in (query.covariates or {}).items()
    }
    samples = conditioned.variables[0].samples
    support = as_support(query.block, samples.dimensions)
    target = Locator(samples, conditioned.regions, covariates, support).at(point)
    if not np.isfinite(target.coordinates).all():
        raise InputError("The location is no place: check its coordinates and its CRS.")
    return target
