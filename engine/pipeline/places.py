"""Turns the points, areas or cells that a user asks for into targets."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from ..data.areas import Areas, polygon_parts
from ..data.cells import Cells, cell_targets
from ..data.records import Records
from ..data.samples import Samples, as_coordinates
from ..data.strata import Strata, stratum_numbers
from ..data.targets import Targets
from ..geometry.grid import Grid, Window
from ..geometry.support import Support, discretize_polygons
from ..runtime.errors import InputError


def as_support(block: Any, dimensions: int, grid: Grid | None = None) -> Support | None:
    """Return a block from its sides, the side of a square, or ``cell``. Sides of 0 give None."""
    if block is None or isinstance(block, Support):
        return block
    if isinstance(block, str) and block == "cell" and grid:
        return Support.box(grid.steps, in_distance=False)
    sizes: Any = [block] * min(dimensions, 2) if isinstance(block, Real) else block
    if np.ndim(sizes) != 1 or len(sizes) > 3 or not all(isinstance(s, Real) for s in sizes):
        raise InputError(
            f"A block is the side of a square, its sides such as (50, 50), or on a grid 'cell', "
            f"not {block!r}."
        )
    return Support.block(sizes) if any(sizes) else None


@dataclass(frozen=True, eq=False)
class Locator:
    """Makes targets for a method that has these `samples` and `strata`.

    With `inside`, covariates that are functions are also read at the points of every block, as
    they always are in areas.
    """

    samples: Samples
    strata: Strata | None
    covariates: Mapping[str, Any]
    support: Support | None
    inside: bool = False

    def at(self, places: Any) -> Targets:
        """Return the targets for points or `Areas`, or complete those that a front has made."""
        if isinstance(places, Targets):
            targets = replace(places, support=places.support or self.support)
        elif isinstance(places, Areas):
            targets = self._areas(places)
        else:
            targets = Targets(as_coordinates(places), support=self.support)
        if not (targets.support and targets.support.is_area) and targets.coordinates.shape[1] > 1:
            targets = replace(targets, coordinates=self.samples.space.settled(targets.coordinates))
        columns = self._arrays((len(targets),))
        return self._completed(replace(targets, covariates={**targets.covariates, **columns}))

    def in_window(self, cells: Cells, window: Window) -> tuple[np.ndarray, Iterator[Targets]]:
        """Return the numbers of a window's cells that get a value, and their targets by level."""
        rows, flat = cell_targets(cells, window)
        arrays = self._arrays((cells.grid.rows, cells.grid.columns))
        columns = {name: array[window].ravel()[rows] for name, array in arrays.items()}
        flat = replace(flat, covariates={**flat.covariates, **columns}, support=self.support)
        # One level at a time, since there may be thousands.
        levels = (
            replace(flat, coordinates=np.column_stack([flat.coordinates, np.full(len(flat), z)]))
            for z in cells.levels
        )
        return rows, map(self._completed, levels if len(cells.levels) else [flat])

    def _arrays(self, shape: tuple[int, ...]) -> dict[str, np.ndarray]:
        arrays = {}
        for name, given in self.covariates.items():
            if not callable(given):
                arrays[name] = np.asarray(given, dtype=float)
                if arrays[name].shape != shape:
                    raise InputError(
                        f"The covariate {name} needs the shape {shape}, with a value for each "
                        f"target, not {arrays[name].shape}."
                    )
        return arrays

    def _areas(self, areas: Areas) -> Targets:
        if self.support is not None:
            raise InputError("Each polygon is its own block. Clear the block size and shape.")
        parts = [polygon_parts(polygon, areas.lines) for polygon in areas.polygons]
        centers, support = discretize_polygons(
            parts, self.samples.space, areas.discretization, areas.lines
        )
        if areas.z is not None:
            centers = np.column_stack([centers, np.broadcast_to(areas.z, len(centers))])
        return Targets(centers, support=support.extruded(areas.height))

    def _completed(self, targets: Targets) -> Targets:
        coordinates, dimensions = targets.coordinates, self.samples.dimensions
        if coordinates.shape[1] != dimensions:
            raise InputError(
                f"The samples have {dimensions} coordinates and the targets "
                f"{coordinates.shape[1]}. Give points the shape (T, {dimensions}); in 3-D, give "
                "Cells their levels and Areas their z."
            )
        if self.samples.geographic:
            coordinates = np.where(np.abs(coordinates[:, 1:2]) > 90, np.nan, coordinates)
            targets = replace(targets, coordinates=coordinates)
        functions = {name: given for name, given in self.covariates.items() if callable(given)}
        columns = {name: _read(name, function, coordinates) for name, function in functions.items()}
        inside, support = {}, targets.support
        if support and (support.is_area or self.inside) and functions:
            nodes = support.nodes(coordinates, self.samples.space)
            for name, function in functions.items():
                values = _read(name, function, nodes.reshape(-1, dimensions))
                inside[name] = values = values.reshape(nodes.shape[:2])
                if support.is_area:
                    # The center of a bent polygon may lie outside it, where there is no value.
                    columns[name] = np.where(np.isnan(columns[name]), values[0], columns[name])
                else:
                    inside[name] = np.where(np.isnan(values), columns[name], values)
        strata = targets.strata
        if self.strata and strata is None:
            strata = stratum_numbers(self.strata, coordinates)
        covariates = {**targets.covariates, **columns}
        return replace(
            targets,
            covariates=covariates,
            strata=strata,
            inside=inside or None,
            in_time=isinstance(self.samples, Records),
        )


def _read(name: str, function: Callable[[np.ndarray], Any], coordinates: np.ndarray) -> np.ndarray:
    located = np.isfinite(coordinates).all(axis=1)
    values = np.full(len(coordinates), np.nan)
    if located.any():
        given = np.asarray(function(coordinates[located]), dtype=float)
        if given.shape != (located.sum(),):
            raise InputError(f"The function for the covariate {name} must give one value a point.")
        values[located] = given
    return values
