"""Sampling design from Python: where to add samples, and which stations to give up."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..barriers.barriers import Barriers
from ..data.cells import Cells, as_cells, cell_targets
from ..data.options import require_whole
from ..data.samples import Samples, as_coordinates, site_numbers
from ..geometry.grid import Grid
from ..methods.kriging import Kriging
from ..pipeline.fitted import Fitted
from ..runtime.errors import InputError
from ..runtime.job import Feedback, Job, as_job
from ..variogram.model import VariogramModel
from ..variogram.notation import as_models
from .criteria import MeanVariance, Misclassification
from .domain import among_barriers
from .network import STATIONS, Network


@dataclass(frozen=True, eq=False)
class RankedSites:
    """Sites in the order of their rank.

    Attributes:
        coordinates: The (k, 2) sites.
        rows: Their rows among the candidates, or the ids of the stations.
        scores: The (k + 1,) values of the criterion: now, and after each site in turn.
    """

    coordinates: np.ndarray
    rows: np.ndarray
    scores: np.ndarray


def suggest_samples(
    samples: Samples | None,
    area: Any,
    count: int = 10,
    *,
    model: VariogramModel | str | None = None,
    transform: str | None = None,
    candidates: Any = None,
    threshold: float | None = None,
    min_spacing: float = 0.0,
    barriers: Barriers | None = None,
    feedback: Feedback | None = None,
    isotropic: bool = False,
) -> RankedSites:
    """Choose `count` new sites that lower the mean kriging variance over an area most.

    Args:
        samples: Those that there are already, or None.
        area: A `Grid`, `Cells`, or (C, 2) points that are spread evenly over the area.
        count: How many sites to add.
        model: As in `Kriging`, like `transform`, `barriers` and `isotropic`. With no samples, it
            is complete.
        candidates: The (n, 2) places that may be sampled. None takes those of the `area`.
        threshold: With one, the sites lower the mean of p(1 - p) instead, where p is the chance of
            exceeding it.
        min_spacing: The least distance from a new site to any other site or sample.
        feedback: Receives messages and progress.
    """
    job, cells = as_job(feedback), _points(area)
    require_whole(count, "number of sites")
    if not count:
        raise InputError("The number of sites must be 1 or more.")
    if samples is None:
        given = as_models(model)
        if threshold is not None or not (given and given.is_complete):
            raise InputError(
                "Without samples, give a model with all its numbers, and no threshold."
            )
        samples = Samples(np.empty((0, 2)), np.empty(0))
    places = cells if candidates is None else _points(candidates)
    method = Kriging(model, transform, back_transform=False, barriers=barriers, isotropic=isotropic)
    fitted, network = _network(samples, cells, method, job)
    criterion = MeanVariance() if threshold is None else Misclassification(fitted, threshold)
    rows = np.flatnonzero(fitted.variables[0].samples.space.components(places) >= 0)
    ranking = network.suggest(places[rows], count, min_spacing, criterion, job.part(0.2, 1))
    return RankedSites(places[rows[ranking.rows]], rows[ranking.rows], ranking.scores)


def rank_stations(
    samples: Samples,
    area: Any,
    count: int | None = None,
    *,
    model: VariogramModel | str | None = None,
    transform: str | None = None,
    barriers: Barriers | None = None,
    feedback: Feedback | None = None,
    isotropic: bool = False,
) -> RankedSites:
    """Rank `count` stations, or all, from the one that is missed least. See `suggest_samples`."""
    job = as_job(feedback)
    STATIONS.check(len(np.unique(site_numbers(samples.positions))))
    method = Kriging(model, transform, back_transform=False, barriers=barriers, isotropic=isotropic)
    fitted, network = _network(samples, _points(area), method, job)
    stations = fitted.variables[0].samples
    ranking = network.rank_losses(min(count or len(stations), len(stations)), job.part(0.2, 1))
    return RankedSites(
        stations.coordinates[ranking.rows], stations.ids[ranking.rows], ranking.scores
    )


def _network(
    samples: Samples, cells: np.ndarray, method: Kriging, job: Job
) -> tuple[Fitted, Network]:
    if samples.dimensions != 2:
        raise InputError("A design needs samples with two coordinates, x and y.")
    if method.barriers:
        samples, cells = among_barriers(method.barriers, samples, cells, job.part(0, 0.1))
    fitted = method.fit(samples, feedback=job.part(0.1, 0.2))
    model = fitted.strata[0].models.direct(samples.name)
    return fitted, Network(fitted.variables[0].samples, model, cells)


def _points(area: Any) -> np.ndarray:
    if isinstance(area, (Grid, Cells)):
        cells = as_cells(area)
        area = cell_targets(cells, cells.grid.whole)[1].coordinates
    points = as_coordinates(area)
    if points.shape[1] != 2 or not len(points) or not np.isfinite(points).all():
        raise InputError("Give the area and any candidates as a Grid, Cells, or (n, 2) points.")
    return points
