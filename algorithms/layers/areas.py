"""Reads a layer of polygons or lines that hold averages."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...engine import Areas, AreaSamples, Samples
from ...engine.data.missing_codes import is_code, warn_of_missing_codes
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ...engine.runtime.wording import counted
from ..sources.crs import Frame
from ..sources.features import Table, is_lines, is_polygonal
from ..sources.vectors import VectorSource
from .covariates import Covariates
from .shapes import invalid_polygons, read_shapes, repair_note

# The outermost vertices in so many directions outline the shapes closely enough for a raster.
_DIRECTIONS = np.linspace(0, 2 * np.pi, 16, endpoint=False)


@dataclass(frozen=True)
class AreaReading:
    """The fields to read, and how many points along a side stand for each shape."""

    field: str
    error_field: str | None = None
    population_field: str | None = None
    missing_value: float | None = None
    discretization: int = 0


@dataclass(frozen=True, eq=False)
class AreaLayer:
    """A layer of averages. Its `outline` holds the outermost vertices, to lay a raster around."""

    table: Table
    samples: AreaSamples
    outline: Samples


def read_areas(
    source: VectorSource, frame: Frame, covariates: Covariates, reading: AreaReading, job: Job
) -> AreaLayer:
    if not (is_polygonal(source) or is_lines(source)):
        raise InputError(
            f"{source.sourceName()} holds no polygons or lines. For points, use Kriging."
        )
    fields = [reading.field, reading.error_field, reading.population_field]
    table = Table(source, [field for field in fields if field], job)
    shapes = read_shapes(table, frame, job)
    if is_polygonal(source) and (invalid := invalid_polygons(table, job)):
        job.warn(f"{repair_note(table, invalid)} Check their outlines.")
    rings = [ring for shape in shapes for part in shape for ring in part]
    if not rings:
        raise InputError(f"{table.name} has no geometries. Check its selection or filter.")
    vertices = np.vstack(rings)
    frame.check(vertices, table.name, job)

    def numbers(field: str) -> np.ndarray:
        column = table.numbers(field)
        if reading.missing_value is not None:
            column[is_code(column, reading.missing_value)] = np.nan
        return column

    name, values = table.true_name(reading.field), numbers(reading.field)
    warn_of_missing_codes(values[np.isfinite(values)], name, job)
    kind = "line" if is_lines(source) else "polygon"
    job.info(f"Read {counted(int(np.isfinite(values).sum()), kind)} with {name} from {table.name}.")
    samples = AreaSamples(
        Areas(shapes, discretization=reading.discretization, lines=is_lines(source)),
        values,
        name,
        covariates.at_targets(),
        numbers(reading.error_field) if reading.error_field else None,
        numbers(reading.population_field) if reading.population_field else None,
        frame.space.geographic,
        table.feature_ids,
    )
    x, y = frame.space.unwrapped(vertices, frame.space.center(vertices)).T
    outermost = vertices[[(x * np.cos(a) + y * np.sin(a)).argmax() for a in _DIRECTIONS]]
    outline = Samples(outermost, np.zeros(len(outermost)), name, geographic=samples.geographic)
    return AreaLayer(table, samples, outline)
