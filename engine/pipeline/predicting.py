"""Runs a fitted method at points, over areas and over the tiles of a grid."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..checks.bounds import BoundsCheck
from ..data.cells import Cells
from ..data.indicators import Order, class_probabilities
from ..data.targets import Covariates, Targets
from ..geometry.grid import Grid, Window
from ..prediction.back_transform import Request, quantile_layer
from ..prediction.estimates import Estimates, Tally
from ..prediction.predictor import Predictor, predict_all, predict_batch, tile_side
from ..runtime.errors import InputError
from ..runtime.job import Job
from . import blocks, review
from .method import log_neighborhood
from .places import Locator, as_support
from .results import Prediction, Tile, Weights, arrays_of, laid_out
from .strata import with_variables

if TYPE_CHECKING:
    from .fitted import Fitted

_SAMPLES_PER_TILE = 8000
_FEWEST_TILES = 4
_FEWEST_CELLS = 1024
_SETUP_SHARE = 0.1


def locator(fitted: Fitted, covariates: Covariates, block: Any, grid: Grid | None) -> Locator:
    """A transformed variable is followed through each block, which takes more of its points."""
    samples = fitted.variables[0].samples
    support = as_support(block, samples.dimensions, grid)
    if support and not fitted.method._has_blocks:
        raise InputError(f"{fitted.title} is for points. Leave out the block.")
    transformed = not all(transform.is_identity for transform in fitted._transforms())
    follows = fitted._is_blend or (transformed and fitted.method._undoes_transform())
    if support and follows and not fitted.method._is_gaussian:
        raise InputError(f"{fitted.title} cannot average over blocks. Leave out the transform.")
    if support and follows:
        support = blocks.refined(support, fitted.strata)
    return Locator(samples, fitted.method.strata, covariates or {}, support, follows)


def targets_at(
    fitted: Fitted, places: Any, covariates: Covariates, block: Any, job: Job
) -> Targets:
    """For points or areas. To a method that cannot average, an area stands for its center."""
    found = locator(fitted, covariates, block, None)
    targets = found.at(places)
    if not fitted.method._has_blocks or (found.inside and not fitted.method._is_gaussian):
        targets = replace(targets, support=None, inside=None)
    review.warn_of_far_targets(targets, fitted.variables[0].samples, job)
    return targets


def at_places(
    fitted: Fitted,
    places: Any,
    covariates: Covariates,
    block: Any,
    request: Request,
    allow_empty: bool,
    job: Job,
) -> Prediction:
    targets = targets_at(fitted, places, covariates, block, job)
    fitted = _covering(fitted, targets, job)
    blocks.warn_of_large_areas(targets, fitted.variables[0], fitted.method.strata, job)
    blocks.warn_of_sparse_points(targets, fitted.strata[0], job)
    predictor = _predictor(fitted, request, job.part(0, _SETUP_SHARE))
    estimates = predict_all(predictor, targets, job.part(_SETUP_SHARE, 1))
    tally = Tally(len(predictor.names))
    tally.add(estimates)
    _conclude(fitted, tally, "locations", allow_empty, job)
    bounds = _bounds_check(fitted)
    bounds.add(estimates.values.T)
    bounds.warn(job)
    prediction = _as_prediction(fitted, predictor, estimates, request)
    return replace(prediction, coordinates=targets.coordinates)


def tiles(
    fitted: Fitted,
    cells: Grid | Cells,
    covariates: Covariates,
    block: Any,
    request: Request,
    allow_empty: bool,
    job: Job,
) -> Iterator[Tile]:
    chosen = Cells(cells) if isinstance(cells, Grid) else cells
    grid = chosen.grid
    places = locator(fitted, covariates, block, grid)
    predictor = _predictor(fitted, request, job.part(0, _SETUP_SHARE))
    side = tile_side(predictor, places.support, _most_cells(fitted, grid))
    waiting: deque[tuple[Window, int, np.ndarray]] = deque()

    def batches() -> Iterator[Targets]:
        for window in grid.tiles(side):
            rows, levels = places.in_window(chosen, window)
            for level, targets in enumerate(levels):
                waiting.append((window, level, rows))
                yield targets

    tally = Tally(len(predictor.names))
    bounds = _bounds_check(fitted)
    count = grid.tile_count(side) * (len(chosen.levels) or 1)
    step = job.part(_SETUP_SHARE, 1)
    for estimates in step.distribute(partial(predict_batch, predictor), batches(), count):
        window, level, rows = waiting.popleft()
        tally.add(estimates)
        bounds.add(estimates.values.T)
        shape = tuple(part.stop - part.start for part in window)
        prediction = _as_prediction(fitted, predictor, estimates, request)
        yield Tile(window, level, laid_out(prediction, rows, shape))
    if not allow_empty:
        review.require_cells(tally.total)
    _conclude(fitted, tally, "cells", allow_empty, job)
    bounds.warn(job)


def on_grid(
    fitted: Fitted,
    cells: Grid | Cells,
    covariates: Covariates,
    block: Any,
    request: Request,
    allow_empty: bool,
    job: Job,
) -> Prediction:
    chosen = Cells(cells) if isinstance(cells, Grid) else cells
    shape = len(chosen.levels) or 1, chosen.grid.rows, chosen.grid.columns
    whole: dict[str, Any] = {}
    for tile in tiles(fitted, chosen, covariates, block, request, allow_empty, job):
        for name, array in arrays_of(tile.prediction).items():
            if name not in whole:
                whole[name] = np.full((*shape, *array.shape[2:]), np.nan)
            whole[name][(tile.level, *tile.window)] = array
    if not len(chosen.levels):
        whole = {name: array[0] for name, array in whole.items()}
    return replace(tile.prediction, **whole)


def weights(
    fitted: Fitted, point: Any, covariates: Covariates, block: Any, allow_empty: bool, job: Job
) -> Weights:
    if not isinstance(point, Targets):
        point = np.reshape(np.asarray(point, dtype=float), (1, -1))
    columns = {
        name: given if callable(given) else np.ravel(given)
        for name, given in (covariates or {}).items()
    }
    samples = fitted.variables[0].samples
    support = as_support(block, samples.dimensions)
    target = Locator(samples, fitted.method.strata, columns, support).at(point)
    if not np.isfinite(target.coordinates).all():
        raise InputError("The location is no place: check its coordinates and its CRS.")
    number = 0 if target.strata is None else target.strata[0]
    numbers = [stratum.number for stratum in fitted.strata]
    if number not in numbers:
        raise InputError("The location lies in no stratum that has samples and a model.")
    stratum = fitted._predictors.conditioned(job)[numbers.index(number)]
    predictor = fitted._predictors.of_strata(True, job)[numbers.index(number)]
    if not fitted.method._has_weights:
        raise InputError(f"{fitted.title} is no weighted sum of the samples.")
    estimates = predictor.predict(target)
    tally = Tally(len(predictor.names))
    tally.add(estimates)
    if not allow_empty:
        tally.report(job, "locations")
    found = predictor.weights(target)
    used = [
        variable.samples.take(found.rows[found.variables == k])
        for k, variable in enumerate(stratum.variables)
    ]
    by_variable = np.argsort(found.variables, kind="stable")
    coordinates = np.vstack([one.coordinates for one in used])
    own = slice(None) if fitted.several else 0
    unknown = np.full(estimates.values.shape, np.nan)
    return Weights(
        ids=np.concatenate([one.ids for one in used]),
        names=tuple(one.name for one in used for _ in range(len(one))),
        coordinates=coordinates,
        values=np.concatenate([one.values for one in used]),
        distances=samples.space.distances(target.coordinates[0], coordinates),
        weights=found.weights[by_variable, own],
        multipliers={
            f"{term} of {name}" if fitted.several else term: value[own]
            for (name, term), value in found.multipliers.items()
        },
        value=estimates.values[0, own],
        variance=(unknown if estimates.variances is None else estimates.variances)[0, own],
        lagrange=estimates.layers.get("lagrange", unknown)[0, own],
    )


def _predictor(fitted: Fitted, request: Request, job: Job) -> Predictor:
    if request.needs_distribution and not fitted.method._is_gaussian:
        raise InputError(
            f"{fitted.title} gives no confidence limits and takes no threshold here. Use Kriging."
        )
    return fitted._answering(request, job)


def _bounds_check(fitted: Fitted) -> BoundsCheck:
    return BoundsCheck([]) if fitted._is_blend else review.bounds_check(fitted)


def _most_cells(fitted: Fitted, grid: Grid) -> float:
    """The cells in a tile. Patches cost by the samples under it, which may outnumber its cells."""
    if not fitted.neighborhood.blended:
        return math.inf
    samples = sum(len(variable.samples) for variable in fitted.variables)
    tiles = max(samples / _SAMPLES_PER_TILE, _FEWEST_TILES)
    return max(grid.rows * grid.columns / tiles, _FEWEST_CELLS)


def _covering(fitted: Fitted, targets: Targets, job: Job) -> Fitted:
    """The fitted method, with an automatic neighborhood grown to cover the largest area."""
    rules = fitted.neighborhood
    asked = fitted.method._asked_neighborhoods(len(fitted.variables))
    if not rules.max_points or not all(one.automatic for one in asked):
        return fitted
    needed = blocks.neighbors_needed(targets, fitted.variables)
    if needed <= rules.max_points:
        return fitted
    takes_all = needed >= max(len(variable.samples) for variable in fitted.variables)
    rules = replace(rules, max_points=0 if takes_all else needed)
    log_neighborhood(rules, True, job, ", to cover the largest polygon")
    variables = [replace(variable, neighborhood=rules) for variable in fitted.variables]
    return fitted._with(variables, with_variables(fitted.strata, fitted.method.strata, variables))


def _conclude(fitted: Fitted, tally: Tally, noun: str, allow_empty: bool, job: Job) -> None:
    tally.report(job, noun, allow_empty)
    if fitted._is_blend or any(one.censored is not None for one in fitted.samples):
        return  # A blend keeps to its bounds, and limits hide the range of the samples.
    if fitted.method._is_gaussian and len(fitted.samples) == len(tally.lowest):
        review.compare_ranges(tally, fitted._measured(), job)
        if fitted.method._undoes_transform():
            review.warn_of_vanishing_values(tally, fitted.variables, job)


def _as_prediction(
    fitted: Fitted, predictor: Predictor, estimates: Estimates, request: Request
) -> Prediction:
    """A batch in which all targets failed lacks layers, so those that were asked for are added."""
    unknown = np.full(estimates.values.shape, np.nan)
    own = slice(None) if fitted.several else 0
    results: dict[str, Any] = {}
    if request.variances and fitted.method._has_variances:
        variances = unknown if estimates.variances is None else estimates.variances
        results.update(variances=variances[:, own], covariances=estimates.covariances)
    if request.confidence is not None:
        for name in ("lower", "upper"):
            results[name] = estimates.layers.get(name, unknown)[:, own]
    if request.quantiles:
        names = map(quantile_layer, range(len(request.quantiles)))
        layers = [estimates.layers.get(name, unknown)[:, own] for name in names]
        results["quantiles"] = np.stack(layers, axis=-1)
    if request.threshold is not None:
        exceeding = own if fitted._is_blend else 0
        results["exceedance"] = estimates.layers.get("exceedance", unknown)[:, exceeding]
    if fitted.coding:
        layout = Order.CUMULATIVE if fitted.coding.thresholds else fitted.order
        shares = class_probabilities(estimates.values.T, layout)
        results["classes"] = np.where(
            np.isnan(shares).any(axis=0), np.nan, shares.argmax(axis=0) + 1
        )
        results["class_names"] = fitted.class_names
        if fitted.coding.thresholds:
            results["exceedance"] = 1 - estimates.values
    return Prediction(tuple(predictor.names), estimates.values[:, own], **results)
