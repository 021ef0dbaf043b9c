"""Totals over polygons, written once for every method that has a joint distribution."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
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
from ..runtime.libraries import spatial
from ..totals.amounts import Amounts, request_for
from ..totals.bodies import Body, Points
from ..totals.draws import draw_means, errors_of_sums
from ..totals.question import TOTALS, Question
from ..totals.review import SLIVER, named, review_bodies
from ..totals.rows import COLUMNS, EXTENSIVE, Totals, rows_of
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
# A round number that bounds the memory of the points that are read at once.
_POINTS_IN_A_BATCH = 25_000
# So many of the points are drawn together, at a cost that grows with their cube.
_NODES_PER_SITE, _FEWEST_NODES, _MOST_NODES = 3, 256, 1500


def find_totals(conditioned: Conditioned, places: Any, question: Question, job: Job) -> Totals:
    """Return the totals over `Areas`, or over a list of polygons."""
    _require_amounts(conditioned)
    if question.field not in range(len(conditioned.samples)):
        raise InputError(f"The field is a number from 0 to {len(conditioned.samples) - 1}.")
    areas = places if isinstance(places, Areas) else Areas(places)
    bodies = _bodies(conditioned.variables[0], areas, question)
    TOTALS.check(len(bodies) * len(question.times))
    sites = review_bodies(bodies, conditioned.variables[question.field].samples, job.part(0, 0.03))
    adder = _Adder(conditioned, question, len(bodies), job.part(0.03, 0.06))
    shape = len(question.times), len(bodies), 1 + len(question.thresholds)
    results = np.full((*shape, len(COLUMNS)), np.nan)
    batches = list(_batches(_tasks(bodies, sites, areas.discretization**2)))
    # A model in time keeps the systems of the last few times, so those change slowest.
    steps = list(itertools.product(enumerate(question.times), batches))
    for done, ((moment, time), tasks) in enumerate(steps):
        step = job.part(0.06, 1).part(done / len(steps), (done + 1) / len(steps))
        for number, rows in adder.rows(tasks, time, step):
            results[moment, number] = rows
    adder.conclude(job)
    results[..., COLUMNS.index("total") :] *= question.factor
    polygon, times, threshold = np.meshgrid(
        np.arange(len(bodies)), question.times, [np.nan, *question.thresholds], indexing="ij"
    )
    columns = results.swapaxes(0, 1).reshape(-1, len(COLUMNS)).T
    return Totals(polygon.ravel(), times.ravel(), threshold.ravel(), *columns)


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
    """The `body` with this `number`, which has so many `sites` under it.

    It is filled with so many `columns` of points, or with more if they prove too few and it
    `may_refine`.
    """

    body: Body
    number: int
    sites: int
    columns: int
    may_refine: bool


def _tasks(bodies: Sequence[Body], sites: np.ndarray, columns: int) -> Iterator[_Task]:
    """Yield the bodies that have an area. Neighbors follow each other, to share kriging systems.

    Each gets so many `columns`, or enough if that is 0.
    """
    numbers = np.flatnonzero(sites)
    corners = [bodies[number].parts[0][0][0] for number in numbers]
    for number in numbers[spatial.cKDTree(corners, leafsize=1).indices].tolist():
        body, count = bodies[number], int(sites[number])
        enough = max(min(_POINTS_PER_SITE * count, _MOST_POINTS) // body.layers, _FEWEST_COLUMNS)
        yield _Task(body, number, count, columns or enough, not columns)


def _batches(tasks: Iterable[_Task]) -> Iterator[list[_Task]]:
    batch, points = [], 0
    for task in tasks:
        batch.append(task)
        points += task.columns * task.body.layers
        if points >= _POINTS_IN_A_BATCH:
            yield batch
            batch, points = [], 0
    if batch:
        yield batch


@dataclass(frozen=True, eq=False)
class _Reading:
    """The map at a `task`'s `points`: its `estimates` at their `targets`, and its `amounts`."""

    task: _Task
    points: Points
    targets: Targets
    estimates: Estimates
    amounts: Amounts

    def finer(self) -> _Task | None:
        """Return the task with enough points, if these give the total too roughly."""
        task, areas = self.task, self.points.areas
        values = np.nan_to_num(self.amounts.means) * self.points.sizes / areas
        error = errors_of_sums(areas, values) / (areas @ np.abs(values) or 1.0)
        columns = min(task.columns * (error / _TOLERANCE) ** 2, _MOST_POINTS / task.body.layers)
        is_worth_it = task.may_refine and columns > 2 * task.columns
        return replace(task, columns=int(columns), may_refine=False) if is_worth_it else None


class _Adder:
    """Adds up a model's map over some bodies at a time, of which there are `count`."""

    def __init__(self, conditioned: Conditioned, question: Question, count: int, job: Job) -> None:
        self._question = question
        self._locator = locator(conditioned, Query(question.covariates), None, job)
        for name, given in self._locator.covariates.items():
            if not callable(given) and np.shape(given) != (count,):
                raise InputError(f"The covariate {name} needs a value for each polygon.")
        self._predictor = conditioned.predictor(request_for(question.thresholds), job)
        self._copulas = NodeCopulas(conditioned, question.field, job)
        self._review = Review(conditioned, len(self._predictor.names))
        self._unmapped = np.zeros(count)

    def rows(
        self, tasks: Sequence[_Task], time: float, job: Job
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Yield the number and the results of each of some bodies, at a time or NaN."""
        readings, again = [], []
        for reading in self._read(tasks, time, job.part(0, 0.3)):
            if finer := reading.finer():
                again.append(finer)
                continue
            readings.append(reading)
            self._review.add(reading.estimates)
            sizes, number = reading.points.sizes, reading.task.number
            unmapped = sizes @ np.isnan(reading.amounts.means) / (sizes.sum() or 1.0)
            self._unmapped[number] = max(self._unmapped[number], unmapped)
        done = 0.3 + 0.7 * len(readings) / len(tasks)
        results = list(job.part(0.3, done).map(self._rows, readings, len(readings)))
        yield from zip((reading.task.number for reading in readings), results)
        batches = list(_batches(again))
        for k, batch in enumerate(batches):
            step = job.part(done, 1).part(k / len(batches), (k + 1) / len(batches))
            yield from self.rows(batch, time, step)

    def conclude(self, job: Job) -> None:
        self._review.conclude("points in the polygons", False, job)
        is_partial = self._unmapped > SLIVER
        if is_partial.any():
            job.warn(
                f"The map has no value in up to {self._unmapped.max():.0%} of {named(is_partial)}. "
                "That ground is left out of the size and the total."
            )

    def _read(self, tasks: Sequence[_Task], time: float, job: Job) -> list[_Reading]:
        filled = [task.body.points(task.columns) for task in tasks]
        counts = [len(points.areas) for points in filled]
        coordinates = np.vstack([points.coordinates for points in filled])
        if not math.isnan(time):
            coordinates = np.column_stack([coordinates, np.full(len(coordinates), time)])
        numbers = np.repeat([task.number for task in tasks], counts)
        covariates = {
            name: given if callable(given) else np.asarray(given)[numbers]
            for name, given in self._locator.covariates.items()
        }
        targets = replace(self._locator, covariates=covariates).at(coordinates)
        estimates, readings = predict_all(self._predictor, targets, job), []
        for task, points in zip(tasks, filled):
            rows = np.flatnonzero(numbers == task.number)
            its_estimates = estimates.take(rows)
            amounts = Amounts.of(its_estimates, self._question.field, self._question.thresholds)
            readings.append(_Reading(task, points, targets.take(rows), its_estimates, amounts))
        return readings

    def _rows(self, reading: _Reading) -> np.ndarray:
        task, sizes = reading.task, reading.points.sizes
        used = np.flatnonzero(np.isfinite(reading.amounts.means) & (sizes > 0))
        if not len(used):
            results = np.full(len(COLUMNS), np.nan)
            # Ground without thickness holds nothing, and has no mean.
            if not sizes.any() and not np.isnan(reading.points.thicknesses).all():
                results[np.isin(COLUMNS, EXTENSIVE)] = 0.0
            return results
        targets, amounts = reading.targets.take(used), reading.amounts.take(used)
        size = sizes[used].sum()
        nodes = _NODES_PER_SITE * task.sites * task.body.layers
        expected, draws = draw_means(
            sizes[used] / size,
            amounts,
            min(max(nodes, _FEWEST_NODES), _MOST_NODES),
            lambda rows: self._copulas.of(targets.take(rows), task.sites),
        )
        return rows_of(size, amounts, expected, draws, self._question.confidence)
