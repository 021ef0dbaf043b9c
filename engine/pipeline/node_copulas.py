"""Asks a conditioned model how any points err together, as if they were those of one area."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..data.neighborhood import Neighborhood
from ..data.records import Records
from ..data.targets import Targets
from ..data.variable import Variable
from ..geometry.support import Support
from ..prediction.conditioned import ConditionedModel, Forecaster
from ..prediction.copula import Copula
from ..prediction.distribution import Request
from ..prediction.model_error import effective_count
from ..runtime.job import Job
from ..runtime.libraries import spatial
from ..spacetime.conditioned import TimedStratum
from ..spacetime.neighborhoods import windows_for
from .conditioned import Conditioned
from .lines import with_lines

# In place of a local neighborhood, so many samples tell how the nodes err together. They reach well
# past the area, and are still solved in a fraction of a second.
_SAMPLES_PER_SITE, _FEWEST_SAMPLES, _MOST_SAMPLES = 6, 150, 900


class NodeCopulas:
    """Gives the copulas of one `field` of a conditioned model."""

    def __init__(self, conditioned: Conditioned, field: int, job: Job) -> None:
        self._conditioned, self._field, self._job = conditioned, field, job.muted().part(0, 0)
        self._forecasters: dict[int, Forecaster] = {}
        self._sample_counts = {
            stratum.number: effective_count(stratum.variables[field].samples)
            for stratum in conditioned.strata
            if conditioned.has_fitted_model and len(stratum.variables[field].samples)
        }

    def of(self, nodes: Targets, sites: int) -> Iterator[tuple[np.ndarray, Copula]]:
        """Yield the rows and the copula of the nodes in each stratum and component.

        Those groups err independently. So many `sites` of samples lie under the nodes.
        """
        for model in self._conditioned.models:
            number, space = model.stratum.number, model.stratum.variables[0].samples.space
            components = space.components(nodes.coordinates)
            if nodes.strata is not None:
                components = np.where(nodes.strata == number, components, -1)
            for component in np.unique(components[components >= 0]).tolist():
                rows = np.flatnonzero(components == component)
                group = nodes.take(rows)
                forecaster = self._forecaster(model, group, sites)
                copula = forecaster.copula(_as_one_area(group), self._field)
                yield rows, replace(copula, sample_count=self._sample_counts.get(number, math.inf))

    def _forecaster(self, model: ConditionedModel, nodes: Targets, sites: int) -> Forecaster:
        stratum, conditioned = model.stratum, self._conditioned
        if not _is_local(model):
            if stratum.number not in self._forecasters:
                self._forecasters[stratum.number] = model.forecaster(Request(), self._job)
            return self._forecasters[stratum.number]
        count = min(max(_SAMPLES_PER_SITE * sites, _FEWEST_SAMPLES), _MOST_SAMPLES)
        around = [_around(v, nodes, count // len(stratum.variables)) for v in stratum.variables]
        model = conditioned.recipe.condition(replace(stratum, variables=around))
        model = with_lines(model, conditioned.lines, conditioned.recipe)
        return model.forecaster(Request(), self._job)


def _is_local(model: ConditionedModel) -> bool:
    """Tell whether an area would get only the samples that are near its center."""
    stratum, variable = model.stratum, model.stratum.variables[0]
    if isinstance(stratum, TimedStratum) and not stratum.by_time:
        return windows_for(stratum.variable) is None
    rules = variable.neighborhood
    return not (rules.blended or rules.takes_all(len(variable.samples)))


def _around(variable: Variable, nodes: Targets, count: int) -> Variable:
    """Return a variable with one system of about so many samples, which are near some nodes."""
    samples, space = variable.samples, variable.samples.space
    axes = 2 if isinstance(samples, Records) else samples.dimensions
    tree = spatial.cKDTree(space.flat.positions(nodes.coordinates[:, :axes]).T)
    distances = tree.query(space.flat.positions(samples.coordinates[:, :axes]).T)[0]
    is_apart = space.components(samples.coordinates) != space.components(nodes.coordinates[:1])
    rows = np.lexsort((distances, is_apart))[:count]
    if isinstance(samples, Records):
        # The records of the moment tell what changes, and the nearest series what lasts.
        lags = np.abs(samples.times - nodes.coordinates[0, 2])
        in_time = np.lexsort((distances, lags, is_apart))[: 2 * count // 3]
        rows = np.union1d(in_time, np.lexsort((lags, distances, is_apart))[: count // 3])
    return replace(variable, samples=samples.take(np.sort(rows)), neighborhood=Neighborhood())


def _as_one_area(nodes: Targets) -> Targets:
    """Return points as the support of one area, whose center is the one in their middle."""
    points = nodes.coordinates
    middle = int(np.linalg.norm(points[:, :2] - points[:, :2].mean(axis=0), axis=1).argmin())
    offsets = (points - points[middle])[:, None, : 2 if nodes.in_time else None]
    support = Support(offsets, np.full((len(points), 1), 1 / len(points)), False, is_area=True)
    inside = {name: column[:, None] for name, column in nodes.covariates.items()}
    return replace(nodes.take(np.array([middle])), support=support, inside=inside or None)
