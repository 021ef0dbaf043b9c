"""The neighborhood, barriers, edges and strata."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...engine import Neighborhood, Strata
from ...engine.geometry.edges import Edges
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job, slices
from ...engine.search.defaults import GLOBAL_UP_TO, LOCAL_POINTS
from ..layers.samples import SampleLayers
from ..layers.shapes import ShapeLookup, read_shapes
from ..running.run import Run
from ..sources.crs import Frame
from ..sources.features import Table, is_polygonal, sorted_labels
from ..sources.rasters import RasterLayer, RasterSource
from . import barriers, declare, samples

# More strata than this round number usually mean that a continuous raster was chosen by mistake.
_MOST_STRATA = 1000
_AUTOMATIC = (
    "How many of the nearest samples each prediction uses. 0 means all. Unset means all up to "
    f"{GLOBAL_UP_TO:,} samples, and else {LOCAL_POINTS}."
)
_BLENDED = (
    "How many of the nearest samples each prediction uses. 0 means all. Unset means all up to "
    f"{GLOBAL_UP_TO:,} samples. More are kriged in blended patches, without seams and about as "
    f"well; or from the {LOCAL_POINTS} nearest if another search parameter is set."
)


def parameters(variogram: bool = True, prominent: bool = False, hint: str = "") -> list[Any]:
    hint = hint or (_BLENDED if variogram else _AUTOMATIC)
    basic = [
        declare.count("MAX_POINTS", "Maximum number of points", hint),
        declare.number(
            "RADIUS",
            "Search radius",
            "Only samples this near are used; in meters for longitude and latitude.",
            least=0,
        ),
    ]
    by_variogram = declare.flag(
        "VARIOGRAM_DISTANCE",
        "Rank samples by semivariance",
        "With an anisotropic model, prefers samples along the direction of continuity.",
    )
    return [
        *(map(declare.main, basic) if prominent else basic),
        declare.count(
            "MIN_POINTS",
            "Minimum number of points",
            "With fewer samples in reach, the result is nodata, or the known mean.",
            0,
        ),
        declare.flag(
            "FORCE",
            "Force the minimum number",
            "Takes the nearest samples even beyond the radius, instead of giving nodata.",
        ),
        declare.count(
            "MAX_PER_SECTOR",
            "Maximum per quadrant or octant",
            "Balances clustered samples. Applies after the maximum number. 0 sets no limit.",
            0,
        ),
        declare.flag("SQUARE", "Search in a square", "The square's side is twice the radius."),
        *([by_variogram] if variogram else []),
        declare.count(
            "DELAUNAY_ORDER",
            "Delaunay order",
            "Uses the nearest sample and those within so many links of it in the samples' "
            "triangulation. 0 is off.",
            0,
        ),
        barriers.parameter(),
        declare.layers(
            "EDGES",
            "Edges (gstat's rule)",
            "Hides a sample if the straight line to it crosses one of these lines or outlines an "
            "odd number of times. Distances stay straight, and land that is crossed from shore to "
            "shore hides nothing. For shores and faults, use Barriers.",
            declare.GEOMETRIES,
        ),
    ]


def strata_parameters() -> list[Any]:
    return [
        declare.layer(
            "STRATA",
            "Strata",
            "Regions, such as soil types, that are each mapped from their own samples: polygons, "
            "or a raster of class numbers. Where you give a model, variogram(label): …; gives one "
            "stratum its own.",
            declare.POLYGONS,
            declare.RASTERS,
        ),
        declare.field(
            "STRATA_FIELD",
            "Stratum field",
            "Polygons with the same label form one stratum. Unset, each polygon is one, labeled 1, "
            "2, … in the layer's order.",
            "STRATA",
        ),
    ]


def read(run: Run, layers: SampleLayers, middle: np.ndarray | None = None) -> dict[str, Any]:
    """Return the settings that say which samples a method uses, by their names in the engine.

    `middle` is that of the targets, and counts only where there are no samples.
    """
    frame, first, job = layers.frame, layers.samples[0], run.job.part(0, 0)
    if len(first) or middle is None:
        middle = frame.space.center(first.coordinates)
    neighborhood = Neighborhood(
        max_points=run.integer("MAX_POINTS"),
        min_points=run.integer("MIN_POINTS"),
        radius=run.number("RADIUS") or math.inf,
        max_per_sector=run.integer("MAX_PER_SECTOR"),
        force=run.flag("FORCE"),
        square=run.flag("SQUARE"),
        variogram_distance=run.declares("VARIOGRAM_DISTANCE") and run.flag("VARIOGRAM_DISTANCE"),
        delaunay_order=run.integer("DELAUNAY_ORDER"),
        edges=_edges(run, frame, middle, job),
        automatic=not run.is_set("MAX_POINTS"),
    )
    return {
        "neighborhood": neighborhood,
        "strata": read_strata(run, frame),
        "duplicates": samples.read_duplicates(run),
        **({"barriers": barriers.read(run, layers)} if run.is_set("BARRIERS") else {}),
    }


def _edges(run: Run, frame: Frame, center: np.ndarray, job: Job) -> Edges | None:
    if not run.is_set("EDGES"):
        return None
    shapes = [
        s for layer in run.layers("EDGES") for s in read_shapes(Table(layer, [], job), frame, job)
    ]
    lines = [ring for shape in shapes for part in shape for ring in part]
    middles = [(line.min(axis=0) + line.max(axis=0)) / 2 for line in lines]
    return Edges([line + (frame.space.unwrapped(m, center) - m) for line, m in zip(lines, middles)])


class _PolygonStrata:
    def __init__(self, layer: Any, fields: list[str], frame: Frame, job: Job) -> None:
        if not is_polygonal(layer):
            raise InputError(f"The strata {layer.name()} must be polygons or a raster.")
        table = Table(layer, fields, job)
        labels = table.labels(fields[0]) if fields else [str(row + 1) for row in range(len(table))]
        self.labels = sorted_labels(labels)
        number = {label: index for index, label in enumerate(self.labels)}
        self._numbers = np.array([*(number.get(label or "", -1) for label in labels), -1])
        self._regions = ShapeLookup(read_shapes(table, frame, job), frame)

    def at(self, coordinates: np.ndarray) -> np.ndarray:
        return self._numbers[self._regions.locate(coordinates)]


class _RasterStrata:
    def __init__(self, layer: Any, frame: Frame, job: Job) -> None:
        self._raster, self._frame = RasterLayer(layer), frame
        grid, self._values = self._raster.grid, np.empty(0)
        for rows in slices(grid.rows, 4_000_000 // grid.columns):
            job.check()
            values = self._raster.read((rows, grid.whole[1]))
            self._values = np.union1d(self._values, values[np.isfinite(values)])
            if len(self._values) > _MOST_STRATA:
                break
        self.labels = [f"{value:.15g}" for value in self._values]

    def at(self, coordinates: np.ndarray) -> np.ndarray:
        values = self._raster.sample(coordinates, self._frame)
        return np.where(np.isnan(values), -1, np.searchsorted(self._values, values))


def read_strata(run: Run, frame: Frame) -> Strata | None:
    if not run.is_set("STRATA"):
        return None
    job = run.job.part(0, 0)
    layer = run.required("Layer", "STRATA")
    strata: _RasterStrata | _PolygonStrata
    if isinstance(layer, RasterSource):
        strata = _RasterStrata(layer, frame, job)
    else:
        strata = _PolygonStrata(layer, run.fields("STRATA_FIELD"), frame, job)
    if len(strata.labels) > _MOST_STRATA:
        raise InputError(
            f"{layer.name()} has more than {_MOST_STRATA:,} strata. Reclassify it into a few "
            "classes, or choose a stratum field."
        )
    return Strata(strata.labels, strata.at)
