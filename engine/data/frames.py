"""Reads the columns of samples from a pandas or GeoPandas frame, without importing either."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.libraries import LazyModule
from ..runtime.wording import counted, suggestion
from .column_names import named_as
from .columns import Column
from .measurements import read_measurements
from .suspicions import warn_of_codes, warn_of_mixed_rows, warn_of_other_columns

_pyproj = LazyModule("pyproj")
# A round number of rows that bounds the time for a look at the other columns.
_ROWS_LOOKED_AT = 20_000


@dataclass(frozen=True)
class FrameColumns:
    """The names of the columns to read. They are the arguments of `Samples.from_frame`."""

    field: str
    coordinates: Sequence[str] | None
    covariates: Sequence[str]
    error_variances: str | None


def read_frame(frame: Any, names: FrameColumns, crs: Any, job: Job) -> dict[str, Any]:
    """Return the arguments of `Samples`, for the rows that have all that they need."""
    if not hasattr(frame, "columns"):
        raise InputError(f"Give a pandas or GeoPandas frame, not a {type(frame).__name__}.")
    values, sides = _numbers(frame, names.field, job, limits=True)
    coordinates = _coordinates(frame, names.coordinates, job)
    listed = [names.covariates] if isinstance(names.covariates, str) else names.covariates
    covariates = {str(name): _numbers(frame, name, job)[0] for name in listed}
    errors = (
        None if names.error_variances is None else _numbers(frame, names.error_variances, job)[0]
    )
    needs = {"a point": coordinates.sum(axis=1), f"a value of {names.field}": values}
    needs.update({f"a value of {name}": column for name, column in covariates.items()})
    if errors is not None:
        needs["an error variance"] = errors
    is_kept, skipped = np.ones(len(values), dtype=bool), []
    for need, column in needs.items():
        if lacking := int((is_kept & ~np.isfinite(column)).sum()):
            skipped.append(f"{counted(lacking, 'row')} without {need}")
        is_kept &= np.isfinite(column)
    if not is_kept.any():
        raise InputError(f"The frame has no usable rows: it has {' and '.join(skipped) or 'none'}.")
    if skipped:
        job.warn(f"Skipped: {'; '.join(skipped)}. Fill them in to use them.")
    is_exact = is_kept & (sides == 0)
    warn_of_codes(values[is_exact], str(names.field), job)
    seen = np.flatnonzero(is_exact)[:_ROWS_LOOKED_AT]
    if len(seen):
        _warn_of_suspicions(frame.iloc[seen], names.field, coordinates[seen], job)
    crs = _crs(frame, crs)
    return {
        "coordinates": coordinates[is_kept],
        "values": values[is_kept],
        "name": str(names.field),
        "covariates": {name: column[is_kept] for name, column in covariates.items()},
        "error_variances": None if errors is None else errors[is_kept],
        "geographic": bool(crs is not None and crs.is_geographic),
        "ids": np.flatnonzero(is_kept),
        "censored": sides[is_kept],
        "crs": crs,
    }


def _has_geometry(frame: Any) -> bool:
    return hasattr(getattr(frame, "geometry", None), "geom_type")


def _crs(frame: Any, given: Any) -> Any:
    if _has_geometry(frame) and frame.crs is not None:
        if given is not None and frame.crs != given:
            raise InputError(f"The frame is in {frame.crs}, not {given}. Use its to_crs first.")
        return frame.crs
    return None if given is None else _pyproj.CRS.from_user_input(given)


def _coordinates(frame: Any, names: Sequence[str] | None, job: Job) -> np.ndarray:
    if names is None and _has_geometry(frame):
        is_point = (frame.geometry.geom_type == "Point").to_numpy()
        is_empty = (frame.geometry.isna() | frame.geometry.is_empty).to_numpy()
        if (~is_point & ~is_empty).any():
            raise InputError(
                "The frame has geometries that are no single points. Take their centroids, explode "
                "them, or give polygons to AreaSamples."
            )
        coordinates = np.full((len(frame), 2), np.nan)
        points = frame.geometry[is_point & ~is_empty]
        coordinates[is_point & ~is_empty] = np.column_stack([points.x, points.y])
        return coordinates
    if names is None:
        by_lowercase = {str(name).lower(): name for name in frame.columns}
        if not {"x", "y"} <= set(by_lowercase):
            raise InputError(
                "The frame has no geometry, and no columns x and y. Name its columns of "
                "coordinates, as in coordinates=('east', 'north')."
            )
        names = by_lowercase["x"], by_lowercase["y"]
    return np.column_stack([_numbers(frame, name, job)[0] for name in names])


def _numbers(
    frame: Any, name: str, job: Job, limits: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Return a column with NaN for what is missing, and the side of each detection limit."""
    if name not in frame.columns:
        known = [str(column) for column in frame.columns]
        raise InputError(f"The frame has no column {name}.{suggestion(str(name), known)}")
    column, sides = frame[name], np.zeros(len(frame), dtype=np.int8)
    if column.dtype.kind in "iufb":
        return column.to_numpy(dtype=float, na_value=np.nan), sides
    cells = [None if is_null else cell for cell, is_null in zip(column, column.isna())]
    return read_measurements(cells, f"The column {name}", job, limits)


def _warn_of_suspicions(frame: Any, field: str, coordinates: np.ndarray, job: Job) -> None:
    """Look at the other columns of the first rows, which have these coordinates."""
    others = {
        str(name): Column.of([None if is_null else c for c, is_null in zip(cells, cells.isna())])
        for name, cells in frame.items()
        if name != field and cells.dtype.name != "geometry"
    }
    warn_of_other_columns(str(field), others, job)
    times = [name for role in ("date", "time", "year") for name in named_as(role, others)]
    places = np.column_stack([coordinates, *(others.pop(name).codes for name in times)])
    warn_of_mixed_rows(str(field), places, others, job)
