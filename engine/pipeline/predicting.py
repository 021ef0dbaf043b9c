"""Runs a fitted method at points, over areas and over the tiles of a grid."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ..areal.samples import ShapedSamples
from ..data.areas import Areas
from ..data.cells import Cells
from ..data.indicators import Order, class_probabilities
from ..data.records import Records
from ..data.targets import Covariates, Targets
from ..geometry.grid import Grid, Window
from ..prediction.distribution import Request, quantile_layer
from ..prediction.estimates import Estimates
from ..prediction.features import Feature
from ..prediction.predictor import predict_all, predict_batch, tile_side
from ..runtime.errors import InputError
from ..runtime.job import Job
from . import blocks, review
from .conditioned import Conditioned, warn_of_ignored
from .fine_averages import fine_discretizations, with_fine_averages
from .labels import ResultLayout
from .places import Locator, as_support
from .recipe import log_neighborhood
from .results import Prediction, Tile, arrays_of, laid_out

# Blended patches cost by the samples under a tile, so a tile covers about so many at most.
_SAMPLES_PER_TILE = 8000
# Even few samples get several tiles, for the threads; but tiny tiles would solve patches twice.
_FEWEST_TILES, _FEWEST_CELLS = 4, 1024
# The share of the progress bar that setting up the predictor gets.
_SETUP_SHARE = 0.1
# And that of polygons whose averages need more points, which most do not.
_REFINING_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Query:
    """All that a prediction is told beside its places. See `Fitted.predict`."""

    covariates: Covariates = None
    block: Any = None
    request: Request = field(default_factory=Request)
    allow_empty: bool = False


def locator(conditioned: Conditioned, query: Query, grid: Grid | None, job: Job) -> Locator:
    """Return what makes the targets of a query.

    A transformed variable is followed through each block, which takes more of its points.
    """
    recipe, samples = conditioned.recipe, conditioned.variables[0].samples
    # The fit has spoken of the samples' own covariates.
    known = {name for given in conditioned.samples for name in given.covariates}
    warn_of_ignored(query.covariates or {}, known | recipe.covariates(conditioned.variables), job)
    if isinstance(samples, Records) and np.ndim(query.block) == 1 and len(query.block) > 2:
        raise InputError("A block in space and time has two sides, and lasts no time.")
    support = as_support(query.block, samples.dimensions, grid)
    follows = (
        recipe.has_own_distribution
        or bool(conditioned.lines)
        or (conditioned.is_transformed and recipe.undoes_transform)
    )
    if support:
        conditioned.require(Feature.BLOCKS)
    if support and follows and not recipe.offers(Feature.QUANTILES):
        raise InputError(
            f"{conditioned.title} cannot average over blocks. Leave out the transform."
        )
    if support and follows:
        support = blocks.refined(support, conditioned.strata)
    return Locator(samples, conditioned.regions, query.covariates or {}, support, follows)


def targets_at(conditioned: Conditioned, places: Any, query: Query, job: Job) -> Targets:
    """Make targets of points or areas. To a method without limits, an area may be its center."""
    recipe = conditioned.recipe
    places, covariates = recipe.places(conditioned, places, query.covariates, query.block, job)
    finder = locator(conditioned, replace(query, covariates=covariates), None, job)
    targets = finder.at(places)
    if targets.support and recipe.offers(Feature.QUANTILES):
        conditioned.require(Feature.BLOCKS)
    if not recipe.offers(Feature.BLOCKS) or (
        finder.inside and not recipe.offers(Feature.QUANTILES)
    ):
        targets = replace(targets, support=None, inside=None)
    review.warn_of_far_targets(targets, conditioned.variables[0].samples, job)
    return targets


def at_places(conditioned: Conditioned, places: Any, query: Query, job: Job) -> Prediction:
    targets = targets_at(conditioned, places, query, job.part(0, _SETUP_SHARE / 2))
    conditioned = _covering(conditioned, targets, job)
    blocks.warn_of_large_areas(targets, conditioned.variables[0], conditioned.regions, job)
    blocks.warn_of_sparse_points(targets, conditioned.strata[0], job)
    predictor = conditioned.predictor(query.request, job.part(_SETUP_SHARE / 2, _SETUP_SHARE))
    may_refine = _has_default_points(conditioned, places)
    end = 1 - _REFINING_SHARE * may_refine
    estimates = predict_all(predictor, targets, job.part(_SETUP_SHARE, end))
    if may_refine:
        step = job.part(end, 1).muted()
        rows, finer = _finer_areas(conditioned, places, query, targets, estimates, step)
        if len(rows):
            estimates = estimates.overlaid([(rows, predict_all(predictor, finer, step.part(1, 1)))])
    reviewed = review.Review(conditioned, len(predictor.names))
    reviewed.add(estimates)
    reviewed.conclude("locations", query.allow_empty, job)
    prediction = _as_prediction(conditioned, predictor.names, estimates, query.request)
    return replace(prediction, coordinates=targets.coordinates)


def _has_default_points(conditioned: Conditioned, places: Any) -> bool:
    """Tell whether these are polygons with standard errors, whose points nobody has chosen."""
    recipe = conditioned.recipe
    return (
        isinstance(places, Areas)
        and not (places.discretization or places.lines)
        and len(places.polygons) > 0
        and recipe.offers(Feature.BLOCKS)
        and recipe.offers(Feature.QUANTILES)
        and not isinstance(conditioned.variables[0].samples, ShapedSamples)
    )


def _finer_areas(
    conditioned: Conditioned,
    areas: Areas,
    query: Query,
    targets: Targets,
    estimates: Estimates,
    job: Job,
) -> tuple[np.ndarray, Targets]:
    """Return the rows of the polygons whose `estimates` are too coarse, and better targets."""
    variances = estimates.variances if query.request.needs_spread else None
    wanted = fine_discretizations(conditioned, targets, variances, job.part(0, 0))
    rows, polygons = np.array(list(wanted), dtype=np.intp), list(areas.polygons)

    def fine(index: int) -> Targets:
        row = int(rows[index])
        z = None if areas.z is None else np.broadcast_to(areas.z, len(targets))[row]
        area = replace(areas, polygons=[polygons[row]], z=z, discretization=wanted[row])
        covariates = {
            name: given if callable(given) else np.asarray(given)[[row]]
            for name, given in (query.covariates or {}).items()
        }
        return locator(conditioned, replace(query, covariates=covariates), None, job).at(area)

    coarse = targets.take(rows)
    return rows, with_fine_averages(conditioned, coarse, fine, job) if wanted else coarse


def tiles(conditioned: Conditioned, cells: Cells, query: Query, job: Job) -> Iterator[Tile]:
    grid = cells.grid
    finder = locator(conditioned, query, grid, job)
    predictor = conditioned.predictor(query.request, job.part(0, _SETUP_SHARE))
    side = tile_side(predictor, finder.support, _most_cells(conditioned, grid))
    waiting: deque[tuple[Window, int, np.ndarray]] = deque()

    def batches() -> Iterator[Targets]:
        for window in grid.tiles(side):
            rows, levels = finder.in_window(cells, window)
            for level, targets in enumerate(levels):
                waiting.append((window, level, rows))
                yield targets

    reviewed = review.Review(conditioned, len(predictor.names))
    count = grid.tile_count(side) * (len(cells.levels) or 1)
    step = job.part(_SETUP_SHARE, 1)
    for estimates in step.distribute(partial(predict_batch, predictor), batches(), count):
        window, level, rows = waiting.popleft()
        reviewed.add(estimates)
        shape = tuple(span.stop - span.start for span in window)
        prediction = _as_prediction(conditioned, predictor.names, estimates, query.request)
        yield Tile(window, level, laid_out(prediction, rows, shape))
    if not query.allow_empty:
        review.require_cells(reviewed.tally.total)
    reviewed.conclude("cells", query.allow_empty, job)


def on_grid(conditioned: Conditioned, cells: Cells, query: Query, job: Job) -> Prediction:
    shape = len(cells.levels) or 1, cells.grid.rows, cells.grid.columns
    whole: dict[str, Any] = {}
    for tile in tiles(conditioned, cells, query, job):
        for name, array in arrays_of(tile.prediction).items():
            if name not in whole:
                whole[name] = np.full((*shape, *array.shape[2:]), np.nan)
            whole[name][(tile.level, *tile.window)] = array
    if not len(cells.levels):
        whole = {name: array[0] for name, array in whole.items()}
    return replace(tile.prediction, layout=layout_of(conditioned, query.request, cells), **whole)


def layout_of(
    conditioned: Conditioned, request: Request, cells: Cells | None = None
) -> ResultLayout:
    """Return what the axes of a prediction stand for."""
    samples = conditioned.variables[0].samples
    clock = samples.clock if isinstance(samples, Records) else None
    grid, levels = (cells.grid, tuple(cells.levels)) if cells else (None, ())
    crs = conditioned.samples[0].crs or ("EPSG:4326" if samples.geographic else None)
    return ResultLayout(crs, conditioned.several, request.quantiles, grid, levels, clock)


def _most_cells(conditioned: Conditioned, grid: Grid) -> float:
    """Return the most cells in a tile. Patches cost by the samples under it, not by its cells."""
    if not conditioned.variables[0].neighborhood.blended:
        return math.inf
    samples = sum(len(variable.samples) for variable in conditioned.variables)
    count = max(samples / _SAMPLES_PER_TILE, _FEWEST_TILES)
    return max(grid.rows * grid.columns / count, _FEWEST_CELLS)


def _covering(conditioned: Conditioned, targets: Targets, job: Job) -> Conditioned:
    """Return the model with an automatic neighborhood grown to cover the largest area."""
    variables, rules = conditioned.variables, conditioned.variables[0].neighborhood
    asked = conditioned.recipe.asked_neighborhoods(len(variables))
    if not rules.max_points or not all(wanted.automatic for wanted in asked):
        return conditioned
    needed = blocks.neighbors_needed(targets, variables)
    if needed <= rules.max_points:
        return conditioned
    takes_all = needed >= max(len(variable.samples) for variable in variables)
    rules = replace(rules, max_points=0 if takes_all else needed)
    log_neighborhood(rules, True, job, ", to cover the largest polygon")
    return conditioned.with_variables([replace(v, neighborhood=rules) for v in variables])


def _as_prediction(
    conditioned: Conditioned, names: Sequence[str], estimates: Estimates, request: Request
) -> Prediction:
    """Return estimates as a `Prediction`.

    A batch in which all targets failed lacks layers, so those that were asked for are added.
    """
    recipe, unknown = conditioned.recipe, np.full(estimates.values.shape, np.nan)
    columns = slice(None) if conditioned.several else 0
    results: dict[str, Any] = {}
    if request.variances and recipe.offers(Feature.VARIANCES):
        variances = unknown if estimates.variances is None else estimates.variances
        results.update(variances=variances[:, columns], covariances=estimates.covariances)
    if request.confidence is not None:
        for name in ("lower", "upper"):
            results[name] = estimates.layers.get(name, unknown)[:, columns]
    if request.quantiles:
        keys = map(quantile_layer, range(len(request.quantiles)))
        layers = [estimates.layers.get(key, unknown)[:, columns] for key in keys]
        results["quantiles"] = np.stack(layers, axis=-1)
    if request.threshold is not None:
        exceeding = columns if recipe.has_own_distribution else 0
        results["exceedance"] = estimates.layers.get("exceedance", unknown)[:, exceeding]
    if recipe.coding:
        order = Order.CUMULATIVE if recipe.coding.thresholds else recipe.order
        shares = class_probabilities(estimates.values.T, order)
        results["classes"] = np.where(
            np.isnan(shares).any(axis=0), np.nan, shares.argmax(axis=0) + 1
        )
        results["class_names"] = conditioned.class_names
        if recipe.coding.thresholds:
            results["exceedance"] = 1 - estimates.values
    layout = layout_of(conditioned, request)
    return Prediction(tuple(names), estimates.values[:, columns], layout=layout, **results)
