"""Gives the arrays of a prediction their dimensions and coordinates, for pandas and xarray."""

from __future__ import annotations

import importlib.util
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..data.clock import Clock
from ..geometry.grid import Grid
from ..runtime.errors import InputError
from ..runtime.libraries import LazyModule

_pandas, _geopandas, _xarray = (LazyModule(name) for name in ("pandas", "geopandas", "xarray"))

_COLUMNS = {"values": "pred", "variances": "var", "classes": "class"}


@dataclass(frozen=True, eq=False)
class ResultLayout:
    """What the axes of a prediction stand for.

    Attributes:
        crs: That of the samples.
        several: Whether the results have an axis of variables.
        probabilities: Those of the quantiles.
        grid: The cells, or None for points and areas.
        levels: The heights or times of a grid.
        clock: What the last coordinate stands for, if it is a time.
    """

    crs: Any = None
    several: bool = False
    probabilities: Sequence[float] = ()
    grid: Grid | None = None
    levels: Sequence[float] = ()
    clock: Clock | None = None


@dataclass(frozen=True, eq=False)
class Labeled:
    """The `arrays` and `coordinates` by name, each with its dimensions. Places come first."""

    place_dimensions: tuple[str, ...]
    arrays: dict[str, tuple[tuple[str, ...], np.ndarray]]
    coordinates: dict[str, tuple[tuple[str, ...], np.ndarray]]
    layout: ResultLayout


def labeled(
    arrays: Mapping[str, np.ndarray],
    names: Sequence[str],
    points: np.ndarray | None,
    layout: ResultLayout,
) -> Labeled:
    places, coordinates = _places(points, layout)
    first = len(places)
    variables = ("variable",) if layout.several else ()
    result = {}
    for name, array in arrays.items():
        further: tuple[str, ...] = variables
        if name == "covariances":
            further = ("variable", "other_variable")
        elif name == "quantiles":
            further = (*variables, "quantile")
        elif name == "classes" or (name == "exceedance" and array.ndim == first):
            further = ()
        further += ("realization",) * (array.ndim - first - len(further))
        result[name] = (*places, *further), array
        labels = {"variable": names, "other_variable": names, "quantile": layout.probabilities}
        for dimension, size in zip(further, array.shape[first:]):
            coordinates[dimension] = (
                (dimension,),
                np.array(labels.get(dimension, range(1, size + 1))),
            )
    return Labeled(places, result, coordinates, layout)


def as_dataset(results: Labeled) -> Any:
    """Return an xarray dataset, with the CRS where CF conventions, rioxarray and GDAL have it."""
    dataset = _xarray.Dataset(results.arrays, results.coordinates)
    # On a Dataset, the name "values" is that of a method.
    dataset = dataset.rename({"values": "prediction"})
    crs, grid = results.layout.crs, results.layout.grid
    if crs is None:
        return dataset
    attributes = {"crs_wkt": crs.to_wkt() if hasattr(crs, "to_wkt") else str(crs)}
    attributes["spatial_ref"] = attributes["crs_wkt"]
    if grid:
        attributes["GeoTransform"] = " ".join(map(repr, map(float, grid.transform)))
    for array in dataset.data_vars.values():
        array.encoding["grid_mapping"] = "spatial_ref"
    dataset = dataset.assign_coords(spatial_ref=((), 0, attributes))
    return dataset.assign_attrs(crs=str(crs))


def as_frame(results: Labeled) -> Any:
    places, first = results.place_dimensions, len(results.place_dimensions)
    shape = results.arrays["values"][1].shape[:first]
    columns = {}
    for name, (dimensions, values) in results.coordinates.items():
        if dimensions[0] in places:
            sizes = [size if axis in dimensions else 1 for axis, size in zip(places, shape)]
            columns[name] = np.broadcast_to(values.reshape(sizes), shape).ravel()
    for name, (dimensions, array) in results.arrays.items():
        for index in np.ndindex(array.shape[first:]):
            at = {d: results.coordinates[d][1][k] for d, k in zip(dimensions[first:], index)}
            if name != "covariances" or index[0] < index[1]:
                columns[_column_name(name, at)] = array.reshape(-1, *array.shape[first:]).T[
                    index[::-1]
                ]
    frame, crs = _pandas.DataFrame(columns), results.layout.crs
    if crs is None or "y" not in columns or not importlib.util.find_spec("geopandas"):
        return frame
    points = _geopandas.points_from_xy(frame["x"], frame["y"])
    return _geopandas.GeoDataFrame(frame, geometry=points, crs=crs)


def _column_name(array: str, at: Mapping[str, Any]) -> str:
    """Name a column as the toolbox does, such as ``zinc_pred``, ``q95`` or ``sim_3``."""
    if array == "covariances":
        return f"cov_{at['variable']}_{at['other_variable']}"
    name = _COLUMNS.get(array, array)
    if "quantile" in at:
        name = f"q{100 * at['quantile']:.10g}".replace(".", "_")
    if "realization" in at:
        name = f"{'sim' if array == 'values' else name}_{at['realization']}"
    return f"{at['variable']}_{name}" if "variable" in at else name


def _places(
    points: np.ndarray | None, layout: ResultLayout
) -> tuple[tuple[str, ...], dict[str, Any]]:
    """Return the dimensions of the places, and their coordinates."""
    third, grid = "time" if layout.clock else "z", layout.grid
    coordinates: dict[str, Any]
    if points is not None:
        dimensions: tuple[str, ...] = ("place",)
        coordinates = {name: (dimensions, axis) for name, axis in zip(("x", "y", third), points.T)}
    elif grid is None:
        raise InputError("A tile does not know its place. Use predict for the whole grid.")
    else:
        dimensions = ("y", "x")
        x, y = np.moveaxis(grid.centers(grid.whole).reshape(grid.rows, grid.columns, 2), -1, 0)
        coordinates = {"x": (("x",), x[0]), "y": (("y",), y[:, 0])}
        if np.ptp(x, axis=0).any() or np.ptp(y, axis=1).any():
            dimensions = ("row", "column")
            coordinates = {"x": (dimensions, x), "y": (dimensions, y)}
        if len(layout.levels):
            dimensions = (third, *dimensions)
            coordinates[third] = (third,), np.array(layout.levels, dtype=float)
    if layout.clock and layout.clock.is_dated:
        axes, times = coordinates["time"]
        seconds = np.full(len(times), np.datetime64("NaT"), dtype="datetime64[s]")
        seconds[np.isfinite(times)] = layout.clock.moments(times[np.isfinite(times)])
        coordinates["time"] = axes, seconds
    return dimensions, coordinates
