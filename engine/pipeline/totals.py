"""Totals over polygons, written once for every method that has a joint distribution."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..automatic.conditioned import BlendedStratum
from ..automatic.kinds import Directions
from ..data.areas import Areas, polygon_parts
from ..data.records import Records
from ..data.targets import Targets
from ..data.variable import Variable
from ..prediction.estimates import Estimates
from ..prediction.features import Feature
from ..prediction.predictor import predict_all
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..totals.amounts import Amounts, request_for
from ..totals.bodies import Body, Points
from ..totals.draws import draw_means, errors_of_sums
from ..totals.question import Question
from ..totals.review import SLIVER, named, review_bodies
from ..totals.rows import COLUMNS, Totals, rows_of
from .conditioned import Conditioned
from .node_copulas import NodeCopulas
from .predicting import Query, locator
from .review import Review

# The map is read at so many points for each site under a polygon, which follow it between the
# samples. The bounds are round numbers that trade the error against time and memory.
_POINTS_PER_SITE, _FEWEST_COLUMNS, _MOST_POINTS = 40, 1024, 60_000
# It is read again at more points if their standard error is over this share of the total. That is a
# quarter of the 2% within which a total is to equal the map's.
_TOLERANCE = 0.005
# So many of the points are drawn together, at a cost that grows with their cube.
_NODES_PER_SITE, _FEWEST_NODES, _MOST_NODES = 3, 256, 1500


def find_totals(conditioned: Conditioned, places: Any, question: Question, job: Job) -> Totals:
    """Return the totals over `Areas`, or over a list of polygons."""
    _require_amounts(conditioned)
    if question.field not in range(len(conditioned.samples)):
        raise InputError(f"The field is a number from 0 to {len(conditioned.samples) - 1}.")
    areas = places if isinstance(places, Areas) else Areas(places)
    bodies = _bodies(conditioned.variables[0], areas, question)
    sites = review_bodies(bodies, conditioned.variables[question.field].samples, job.part(0, 0.03))
    adder = _Adder(conditioned, question, len(bodies), job.part(0.03, 0.06))
    shape = len(question.times), len(bodies), 1 + len(question.thresholds)
    results = np.full((*shape, len(COLUMNS)), np.nan)
    # A model in time keeps the systems of the last few times, so those change slowest.
    pairs = [(t, number) for t in range(shape[0]) for number in np.flatnonzero(sites).tolist()]
    for done, (t, number) in enumerate(pairs):
        step = job.part(0.06, 1).part(done / len(pairs), (done + 1) / len(pairs))
        task = _Task(bodies[number], number, int(sites[number]), question.times[t])
        results[t, number] = adder.rows(task, areas.discretization**2, step)
    adder.conclude(job)
    results[..., COLUMNS.index("total") :] *= question.factor
    polygon, time, threshold = np.meshgrid(
        np.arange(len(bodies)), question.times, [np.nan, *question.thresholds], indexing="ij"
    )
    columns = results.swapaxes(0, 1).reshape(-1, len(COLUMNS)).T
    return Totals(polygon.ravel(), time.ravel(), threshold.ravel(), *columns)


def _require_amounts(conditioned: Conditioned) -> None:
    """Refuse a method whose map has no joint distribution, or does not show amounts."""
    conditioned.require(Feature.QUANTILES)
    conditioned.require(Feature.BLOCKS)
    recipe, stratum = conditioned.recipe, conditioned.strata[0]
    if isinstance(stratum, BlendedStratum) and isinstance(stratum.kind, Directions):
        raise InputError("Directions cannot be added up. Map amounts.")
    if recipe.coding or (conditioned.is_transformed and not recipe.undoes_transform):
        raise InputError(
            "Indicators and transformed values do not add up to a total. Map the values, and "
            "leave back_transform on."
        )


def _bodies(variable: Variable, areas: Areas, question: Question) -> list[Body]:
    samples, count = variable.samples, len(areas.polygons)
    if areas.lines or not count:
        raise InputError("Totals are taken over polygons. Give one or more.")
    shapes = [polygon_parts(polygon) for polygon in areas.polygons]
    if samples.dimensions == 2 or isinstance(samples, Records):
        if areas.z is not None or areas.height:
            raise InputError("The samples have no Z. Give a thickness in place of the heights.")
        thickness = 1.0 if question.thickness is None else question.thickness
        return [Body(parts, samples.space, thickness) for parts in shapes]
    if samples.dimensions != 3:
        raise InputError("Totals need samples that have x and y.")
    if areas.z is None or not 0 < areas.height < math.inf or question.thickness is not None:
        raise InputError(
            "The samples are 3-D. In place of a thickness, give the Areas the z of their middle "
            "and a height above 0."
        )
    middles = np.broadcast_to(areas.z, count).astype(float).tolist()
    return [Body(parts, samples.space, areas.height, z) for parts, z in zip(shapes, middles)]


@dataclass(frozen=True, eq=False)
class _Task:
    """The `body` with this `number`, which has so many `sites` under it, at a `time` or NaN."""

    body: Body
    number: int
    sites: int
    time: float


@dataclass(frozen=True, eq=False)
class _Reading:
    """The map at the `points` of a body: its `estimates` at their `targets`, and its `amounts`."""

    points: Points
    targets: Targets
    estimates: Estimates
    amounts: Amounts

    @property
    def error(self) -> float:
        """The standard error with which the points give the total, as a share of it."""
        values = np.nan_to_num(self.amounts.means) * self.points.sizes / self.points.areas
        scale = self.points.areas @ np.abs(values)
        return float(errors_of_sums(self.points.areas, values) / scale) if scale else 0.0


class _Adder:
    """Adds up a model's map over one body after another, of which there are `count`."""

    def __init__(self, conditioned: Conditioned, question: Question, count: int, job: Job) -> None:
        self._conditioned, self._question = conditioned, question
        self._locator = locator(conditioned, Query(question.covariates), None, job)
        for name, given in self._locator.covariates.items():
            if not callable(given) and np.shape(given) != (count,):
                raise InputError(f"The covariate {name} needs a value for each polygon.")
        self._predictor = conditioned.predictor(request_for(question.thresholds), job)
        self._copulas = NodeCopulas(conditioned, question.field, job)
        self._review = Review(conditioned, len(self._predictor.names))
        self._unmapped = np.zeros(count)

    def rows(self, task: _Task, columns: int, job: Job) -> np.ndarray:
        """Return a body's results from so many `columns` of points, or from enough if that is 0."""
        most, wanted = _MOST_POINTS // task.body.layers, _POINTS_PER_SITE * task.sites
        count = columns or min(max(wanted // task.body.layers, _FEWEST_COLUMNS), most)
        reading = self._read(task, count, job.part(0, 0.3))
        finer = min(int(count * (reading.error / _TOLERANCE) ** 2), most)
        if not columns and finer > 2 * count:
            reading = self._read(task, finer, job.part(0.3, 0.5))
        self._review.add(reading.estimates)
        sizes, is_mapped = reading.points.sizes, np.isfinite(reading.amounts.means)
        unmapped = sizes[~is_mapped].sum() / (sizes.sum() or 1.0)
        self._unmapped[task.number] = max(self._unmapped[task.number], unmapped)
        used = np.flatnonzero(is_mapped & (sizes > 0))
        if len(used):
            return job.part(0.5, 1).run(partial(self._drawn_rows, task, reading, used))
        # Ground without thickness holds nothing, and has no mean.
        results = np.full(len(COLUMNS), np.nan)
        if not sizes.any() and not np.isnan(reading.points.thicknesses).all():
            results[COLUMNS.index("size") :] = 0.0
        return results

    def conclude(self, job: Job) -> None:
        self._review.conclude("points in the polygons", False, job)
        is_partial = self._unmapped > SLIVER
        if is_partial.any():
            job.warn(
                f"The map has no value in up to {self._unmapped.max():.0%} of {named(is_partial)}. "
                "That ground is left out of the size and the total."
            )

    def _read(self, task: _Task, columns: int, job: Job) -> _Reading:
        points, question = task.body.points(columns), self._question
        coordinates = points.coordinates
        if not math.isnan(task.time):
            coordinates = np.column_stack([coordinates, np.full(len(coordinates), task.time)])
        covariates = {
            name: given if callable(given) else np.full(len(coordinates), given[task.number])
            for name, given in self._locator.covariates.items()
        }
        targets = replace(self._locator, covariates=covariates).at(coordinates)
        estimates = predict_all(self._predictor, targets, job)
        amounts = Amounts.of(estimates, question.field, question.thresholds)
        return _Reading(points, targets, estimates, amounts)

    def _drawn_rows(self, task: _Task, reading: _Reading, used: np.ndarray) -> np.ndarray:
        """Return the results from the `used` points of a reading."""
        targets, amounts = reading.targets.take(used), reading.amounts.take(used)
        sizes = reading.points.sizes[used]
        count = min(
            max(_NODES_PER_SITE * task.sites * task.body.layers, _FEWEST_NODES), _MOST_NODES
        )
        expected, draws = draw_means(
            sizes / sizes.sum(),
            amounts,
            count,
            lambda rows: self._copulas.of(targets.take(rows), task.sites),
        )
        return rows_of(sizes.sum(), amounts, expected, draws, self._question.confidence)
