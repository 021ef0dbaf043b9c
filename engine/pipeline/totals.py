"""Totals over polygons, written once for every method that has a joint distribution."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np

from ..automatic.conditioned import BlendedStratum
from ..automatic.kinds import Directions
from ..data.areas import Areas, polygon_parts
from ..data.neighborhood import Neighborhood
from ..data.records import Records
from ..data.targets import Targets
from ..data.variable import Variable
from ..geometry.support import Support
from ..prediction.conditioned import ConditionedModel
from ..prediction.copula import Copula
from ..prediction.estimates import Estimates
from ..prediction.features import Feature
from ..prediction.predictor import predict_all
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.libraries import spatial
from ..spacetime.conditioned import TimedStratum
from ..spacetime.neighborhoods import windows_for
from ..totals.amounts import Amounts, request_for
from ..totals.bodies import LAYERS, Body, Points
from ..totals.draws import choose_nodes, draw_sums, errors_of_sums
from ..totals.question import Question
from ..totals.review import named, review_bodies
from ..totals.rows import COLUMNS, Totals, rows_of
from .conditioned import Conditioned
from .lines import with_lines
from .predicting import Query, locator
from .review import Review

# The map is read at so many points for each site under a polygon, within these bounds.
_POINTS_PER_SITE, _FEWEST_POINTS, _MOST_POINTS = 40, 1024, 60_000
# It is read again at more if their standard error is over this share of the total.
_TOLERANCE = 0.005
# So many of the points are drawn together. Their cost grows with the cube.
_NODES_PER_SITE, _FEWEST_NODES, _MOST_NODES = 6, 256, 1500
# In place of a local neighborhood, so many samples tell how the nodes err together.
_SAMPLES_PER_SITE, _FEWEST_SAMPLES, _MOST_SAMPLES = 6, 150, 900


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
        self._request = request_for(question.thresholds)
        self._locator = locator(conditioned, Query(question.covariates), None, job)
        for name, given in self._locator.covariates.items():
            if not callable(given) and np.shape(given) != (count,):
                raise InputError(f"The covariate {name} needs a value for each polygon.")
        self._predictor = conditioned.predictor(self._request, job)
        self._forecasters: dict[int, Any] = {}
        self._review = Review(conditioned, len(self._predictor.names))
        self._unmapped = np.zeros(count)

    def rows(self, task: _Task, columns: int, job: Job) -> np.ndarray | float:
        """Return a body's results from so many `columns`, or from enough if that is 0."""
        layers = 1 if task.body.middle is None else LAYERS
        most = _MOST_POINTS // layers
        count = columns or min(max(_POINTS_PER_SITE * task.sites // layers, _FEWEST_POINTS), most)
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
            targets, amounts = reading.targets.take(used), reading.amounts.take(used)
            count = min(max(_NODES_PER_SITE * task.sites * layers // 2, _FEWEST_NODES), _MOST_NODES)
            work = partial(self._drawn_rows, targets, sizes[used], amounts, task.sites, count, job)
            return job.part(0.5, 1).run(work)
        is_flat = is_mapped.any() and not sizes.any() and (reading.points.thicknesses <= 0).any()
        return np.where(np.char.startswith(COLUMNS, "mean"), np.nan, 0.0) if is_flat else np.nan

    def conclude(self, job: Job) -> None:
        self._review.conclude("points in the polygons", False, job)
        is_partial = self._unmapped > 0.01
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

    def _drawn_rows(
        self,
        targets: Targets,
        sizes: np.ndarray,
        amounts: Amounts,
        sites: int,
        count: int,
        job: Job,
    ) -> np.ndarray:
        nodes, sums = choose_nodes(sizes, amounts.doubts(), count), 0.0
        for seed, (model, members) in enumerate(self._groups(targets.take(nodes.rows))):
            group = nodes.take(members)
            copula = self._copula(model, targets.take(group.rows), sites, job.muted().part(0, 0))
            sums += draw_sums(copula, amounts.take(group.rows).tables(), group.sizes, seed)
        return rows_of(
            sizes,
            amounts.expected(),
            cast(np.ndarray, sums),
            nodes.sizes.sum(axis=0),
            amounts.thresholds,
            self._question.confidence,
        )

    def _groups(self, nodes: Targets) -> Iterator[tuple[ConditionedModel, np.ndarray]]:
        """Yield the nodes of each stratum and component, whose errors are independent."""
        for model in self._conditioned.models:
            components = model.stratum.variables[0].samples.space.components(nodes.coordinates)
            if nodes.strata is not None:
                components = np.where(nodes.strata == model.stratum.number, components, -1)
            for component in np.unique(components[components >= 0]).tolist():
                yield model, np.flatnonzero(components == component)

    def _copula(self, model: ConditionedModel, nodes: Targets, sites: int, job: Job) -> Copula:
        stratum, field = model.stratum, self._question.field
        if _is_local(model):
            count = min(max(_SAMPLES_PER_SITE * sites, _FEWEST_SAMPLES), _MOST_SAMPLES)
            around = [_around(v, nodes, count // len(stratum.variables)) for v in stratum.variables]
            model = self._conditioned.recipe.condition(replace(stratum, variables=around))
            model = with_lines(model, self._conditioned.lines, self._conditioned.recipe)
            forecaster = model.forecaster(self._request, job)
        else:
            if stratum.number not in self._forecasters:
                self._forecasters[stratum.number] = model.forecaster(self._request, job)
            forecaster = self._forecasters[stratum.number]
        joint = forecaster.jointly(_as_one_area(nodes), field)
        if joint.copula:
            return joint.copula
        if not self._conditioned.has_fitted_model:
            return Copula.of(joint.scores)
        samples = stratum.variables[field].samples
        count = len(samples.station_rows if isinstance(samples, Records) else samples)
        return Copula.of(joint.scores, count)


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
