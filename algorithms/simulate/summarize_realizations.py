"""Statistics of a stack of realizations."""

from __future__ import annotations

import math
from contextlib import ExitStack
from typing import Any

import numpy as np

from ...engine.data.samples import thinned
from ...engine.files.rasters import TILE
from ...engine.geometry.grid import Grid
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ...engine.runtime.wording import counted
from ...engine.simulation.summary import Curves, Questions, Zones, layer_thicknesses
from ..base.algorithm import Algorithm
from ..destinations.raster_files import band_label, level_of, raster_output
from ..layers import styles
from ..layers.shapes import ShapeLookup, read_shapes
from ..layers.sizes import area_scales, is_distorted
from ..layers.writing import is_temporary, write_extended, write_table
from ..listing.entry import Section
from ..parameters import declare, grid
from ..reports.amounts import curve_thresholds
from ..reports.summary import Summed, write_report
from ..running.run import Run
from ..sources.crs import Frame
from ..sources.features import Table
from ..sources.rasters import RasterLayer

# A round number that bounds the memory of one tile times its realizations.
_VALUES_AT_ONCE = 4_000_000
# More different values than this round number mean that the raster holds no classes.
_MOST_CLASSES = 200
# So many values of each tile show the range that a curve is to span.
_VALUES_OF_A_TILE = 2000
_BY_POLYGON = ("OUTPUT_POLYGONS", "OUTPUT_REALIZATIONS")


class SummarizeRealizations(Algorithm):
    key = "summarizerealizations"
    title = "Summarize realizations"
    section = Section.SIMULATE
    keywords = "volume E-type probability exceedance risk quantiles zonal statistics"
    guide = """
        Turns the realizations of a simulation into answers. For each cell it gives the mean, the
        standard deviation, quantiles and the probability of exceeding each threshold. For classes
        it gives how often each occurs.

        With polygons, each realization is also summed up over each polygon's cells. That gives the
        distribution of the polygon's mean, the probability that this mean exceeds a threshold, and
        the distribution of the area that does. The levels of a 3-D simulation add up to volumes.
        """

    def declare(self) -> list[Any]:
        return [
            declare.required(
                declare.raster(
                    "INPUT",
                    "Realizations",
                    "One band for each. The variables and levels of a QGstat simulation are kept "
                    "apart.",
                )
            ),
            declare.main(
                declare.text(
                    "THRESHOLDS",
                    "Thresholds",
                    "Values, such as 500, 1000, to get the probability of being above each.",
                )
            ),
            declare.main(
                declare.text(
                    "QUANTILES",
                    "Quantiles",
                    "Probabilities, such as 0.05, 0.5, 0.95.",
                    default="0.05, 0.5, 0.95",
                )
            ),
            declare.main(
                declare.source(
                    "POLYGONS",
                    "Polygons",
                    "Each holds the cells whose centers lie in it.",
                    declare.POLYGONS,
                )
            ),
            declare.flag(
                "CLASSES",
                "The values are classes",
                "Not needed for the result of an indicator simulation, which knows its classes.",
            ),
            *grid.format_parameters(),
            declare.raster_output(
                "OUTPUT",
                "Summary",
                "Bands named mean, sd, q5, …, p_above_500, or p_ and each class.",
                on=True,
                optional=True,
            ),
            declare.sink(
                "OUTPUT_POLYGONS",
                "Summary by polygon",
                "The polygons with area, mean, mean_sd, mean_q5, …, p_mean_above_500, "
                "area_above_500, area_above_500_sd, …. Areas are in square meters for longitude "
                "and latitude. Several levels also give volume, volume_above_500, …. A temporary "
                "layer is left out if there are no polygons.",
                declare.POLYGONS,
                on=True,
            ),
            declare.sink(
                "OUTPUT_REALIZATIONS",
                "Each realization by polygon",
                "Rows of polygon_id, realization, mean and the areas or volumes.",
                declare.TABLES,
            ),
            declare.report("How much lies above each threshold, in words and as a curve."),
        ]

    def check(self, run: Run) -> None:
        by_polygon = [name for name in _BY_POLYGON if run.is_set(name)]
        if run.is_set("POLYGONS") and not by_polygon and not run.is_set("REPORT"):
            raise InputError("POLYGONS is given, but its output is off. Switch on OUTPUT_POLYGONS.")
        # The dialog switches the first on by itself.
        if (
            by_polygon == ["OUTPUT_POLYGONS"]
            and is_temporary(run, "OUTPUT_POLYGONS")
            and (run.is_set("OUTPUT") or run.is_set("REPORT"))
        ):
            return
        if by_polygon and not run.is_set("POLYGONS"):
            raise InputError(f"{by_polygon[0]} needs POLYGONS. Choose them, or switch it off.")

    def execute(self, run: Run) -> None:
        job, layer = run.job, RasterLayer(run.required("RasterLayer", "INPUT"))
        zonal, has_report = run.is_set("POLYGONS"), run.is_set("REPORT")
        frame, cells = Frame(layer.crs, run.context.transformContext()), layer.grid
        stacks: dict[str, list[int]] = {}
        for band in range(1, layer.raster.band_count + 1):
            stacks.setdefault(band_label(layer.raster.band_name(band)), []).append(band)
        questions = Questions(
            sorted(set(run.numbers("QUANTILES"))),
            sorted(set(run.numbers("THRESHOLDS"))),
            _classes(run, layer),
        )
        prefixes = [f"{label} " if len(stacks) > 1 else "" for label in stacks]
        count = len(next(iter(stacks.values())))
        job.info(f"{layer.name} has {counted(count, 'realization')}.")
        if count < 20:
            job.warn(
                f"{counted(count, 'realization')} give only rough statistics. Simulate 100 or more."
            )
        table = Table(run.required("Source", "POLYGONS"), [], job.part(0, 0)) if zonal else None
        regions = ShapeLookup(read_shapes(table, frame, job), frame) if table is not None else None
        zones = [
            Zones(0 if table is None else len(table), len(bands), questions)
            for bands in stacks.values()
        ]
        sums = _by_variable(run, layer, stacks, questions, 0 if table is None else len(table))
        distorts = is_distorted(frame, np.reshape(cells.extent, (2, 2)), job)
        side = min(2 ** int(math.log2(max(_VALUES_AT_ONCE / count, 64)) / 2), 4 * TILE)
        names = list(questions.of_cells(np.zeros((2, 1))))
        with ExitStack() as stack:
            writer = None
            if run.is_set("OUTPUT"):
                bands = [prefix + name for prefix in prefixes for name in names]
                shown = next((i for i, name in enumerate(names) if name.startswith("p_")), 0)
                colors = styles.PROBABILITIES if names[shown].startswith("p_") else styles.VALUES
                if questions.classes and not questions.thresholds:
                    colors = styles.CLASS_PROBABILITIES
                writer = stack.enter_context(
                    raster_output(
                        run,
                        "OUTPUT",
                        f"{layer.name} summary",
                        cells,
                        bands,
                        grid.read_format(run, frame),
                        colors,
                        shown,
                    )
                )
            for done, window in enumerate(cells.tiles(side)):
                centers = cells.centers(window)
                cell, zone = (
                    regions.memberships(centers) if regions else (np.empty(0, np.int64),) * 2
                )
                inside = np.unique(cell) if regions else np.arange(len(centers))
                areas = np.zeros(len(centers))
                areas[inside] = _cell_areas(cells, centers[inside], frame, distorts)
                for number, (label, band_numbers) in enumerate(stacks.items()):
                    job.progress(0.85 * done / cells.tile_count(side))
                    values = layer.read_bands(window, band_numbers).reshape(len(band_numbers), -1)
                    zones[number].add(zone, areas[cell], values[:, cell])
                    summed = sums[level_of(label)[0]]
                    sizes = areas * summed.thicknesses[label]
                    if summed.is_volume or has_report:
                        summed.zones.add(zone, sizes[cell], values[:, cell])
                    if has_report:
                        summed.add_to_whole(sizes[inside], values[:, inside])
                    if writer:
                        writer.write(
                            window,
                            np.array(list(questions.of_cells(values).values())),
                            number * len(names),
                        )
        if table is not None:
            levels = dict(zip(prefixes, zones))
            _write_zones(run, table, {**_volumes(sums), **levels}, job.part(0.85, 0.95))
        write_report(run, layer.name, sums, questions, table, frame)


def _cell_areas(cells: Grid, centers: np.ndarray, frame: Frame, distorts: bool) -> np.ndarray:
    areas = frame.space.areas(centers, abs(np.linalg.det(cells.steps)))
    return areas * area_scales(frame, centers) if distorts else areas


def _by_variable(
    run: Run, layer: RasterLayer, stacks: dict[str, list[int]], questions: Questions, count: int
) -> dict[str, Summed]:
    """Gather the levels of each variable, for so many polygons."""
    levels: dict[str, dict[str, Any]] = {}
    for label in stacks:
        name, z = level_of(label)
        levels.setdefault(name, {})[label] = z
    sums = {}
    for name, heights in levels.items():
        thicknesses, is_volume = np.ones(1), len(heights) > 1
        if is_volume:
            thicknesses = layer_thicknesses(list(heights.values()))
            run.job.info(
                f"The {len(heights)} levels of {name} stand for a thickness of "
                f"{thicknesses.sum():g} in all: each reaches halfway to the next."
            )
        firsts = [stacks[label][0] for label in heights]
        thresholds = _thresholds_of_curves(run, layer, firsts, questions)
        realizations, noun = len(stacks[next(iter(heights))]), "volume" if is_volume else "area"
        sums[name] = Summed(
            dict(zip(heights, thicknesses.tolist())),
            Zones(count, realizations, questions, noun),
            Zones(1, realizations, questions, noun),
            Curves(realizations, thresholds),
        )
    return sums


def _volumes(sums: dict[str, Summed]) -> dict[str, Zones]:
    """Return the zones of the 3-D variables, by the prefix of their fields."""
    volumes = {name: summed.zones for name, summed in sums.items() if summed.is_volume}
    return {f"{name} " if len(sums) > 1 else "": zones for name, zones in volumes.items()}


def _thresholds_of_curves(
    run: Run, layer: RasterLayer, bands: list[int], questions: Questions
) -> np.ndarray:
    """Return thresholds that span the values in some bands, if a report is to show them."""
    values = [np.empty(0)]
    for window in layer.grid.tiles(4 * TILE) if run.is_set("REPORT") else ():
        for band in bands:
            run.job.check()
            cells = layer.read(window, band)
            known = cells[np.isfinite(cells)]
            values.append(known[thinned(len(known), _VALUES_OF_A_TILE)])
    seen = np.concatenate(values)
    return curve_thresholds(seen, questions.thresholds) if len(seen) else seen


def _classes(run: Run, layer: RasterLayer) -> dict[float, str]:
    named = layer.raster.categories()
    if named or not run.flag("CLASSES"):
        return named
    codes = np.empty(0)
    for band in range(1, layer.raster.band_count + 1):
        for window in layer.grid.tiles(16 * TILE):
            run.job.check()
            values = layer.read(window, band)
            codes = np.union1d(codes, values[np.isfinite(values)])
            if len(codes) > _MOST_CLASSES:
                raise InputError(
                    f"{layer.name} has over {_MOST_CLASSES} values, so they are no classes. Switch "
                    "CLASSES off."
                )
    return {code: f"{code:g}" for code in codes.tolist()}


def _telling_field(columns: dict[str, np.ndarray]) -> str:
    """Choose the field to color by: the risk for a polygon's mean if it varies, else the area."""
    for name, values in columns.items():
        if "p_mean_above" in name and len(np.unique(values[np.isfinite(values)])) > 1:
            return name
    sizes = (name for name in columns if "area_above" in name or "volume_above" in name)
    return next(sizes, list(columns)[1])


def _write_zones(run: Run, table: Table, zones: dict[str, Zones], job: Job) -> None:
    empty = int((next(iter(zones.values())).sizes == 0).sum())
    if empty:
        job.warn(
            f"{empty:,} of {len(table):,} polygons hold no cell center with a value, and get NULL. "
            "Use smaller cells."
        )
    if run.is_set("OUTPUT_POLYGONS"):
        columns = {
            (p + name).replace(" ", "_"): c
            for p, sums in zones.items()
            for name, c in sums.distributions().items()
        }
        names = write_extended(run, "OUTPUT_POLYGONS", table, columns, job)
        shown = _telling_field(columns)
        styles.present(
            run,
            "OUTPUT_POLYGONS",
            f"{table.name} summary",
            styles.graduated(names[shown], columns[shown], hollow=run.is_set("OUTPUT")),
        )
    each = {
        (p + name).replace(" ", "_"): v
        for p, sums in zones.items()
        for name, v in sums.by_realization().items()
    }
    count = min(map(len, each.values()))
    keys = {
        "polygon_id": np.repeat(table.feature_ids, count),
        "realization": np.tile(np.arange(1, count + 1), len(table)),
    }
    write_table(
        run,
        "OUTPUT_REALIZATIONS",
        {**keys, **{name: v[:count].T.ravel() for name, v in each.items()}},
        job,
    )
