"""Statistics of a stack of realizations."""

from __future__ import annotations

import math
from contextlib import ExitStack
from typing import Any

import numpy as np

from ...engine.files.rasters import TILE
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ...engine.runtime.wording import counted
from ...engine.simulation.summary import Questions, Zones
from ..base.algorithm import Algorithm
from ..destinations.raster_files import band_label, raster_output
from ..layers import styles
from ..layers.shapes import ShapeLookup, read_shapes
from ..layers.writing import is_temporary, write_extended, write_table
from ..listing.entry import Section
from ..parameters import declare, grid
from ..running.run import Run
from ..sources.crs import Frame
from ..sources.features import Table
from ..sources.rasters import RasterLayer

# A round number that bounds the memory of one tile times its realizations.
_VALUES_AT_ONCE = 4_000_000
# More different values than this round number mean that the raster holds no classes.
_MOST_CLASSES = 200
_BY_POLYGON = ("OUTPUT_POLYGONS", "OUTPUT_REALIZATIONS")


class SummarizeRealizations(Algorithm):
    key = "summarizerealizations"
    title = "Summarize realizations"
    section = Section.SIMULATE
    keywords = "E-type probability exceedance risk quantiles zonal statistics"
    guide = """
        Turns the realizations of a simulation into answers. For each cell it gives the mean, the
        standard deviation, quantiles and the probability of exceeding each threshold. For classes
        it gives how often each occurs.

        With polygons, each realization is also summed up over each polygon's cells. That gives the
        distribution of the polygon's mean, the probability that this mean exceeds a threshold, and
        the distribution of the area that does. Kriging cannot tell you these.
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
                "and latitude. A temporary layer is left out if there are no polygons.",
                declare.POLYGONS,
                on=True,
            ),
            declare.sink(
                "OUTPUT_REALIZATIONS",
                "Each realization by polygon",
                "Rows of polygon_id, realization, mean and the areas.",
                declare.TABLES,
            ),
        ]

    def check(self, run: Run) -> None:
        by_polygon = [name for name in _BY_POLYGON if run.is_set(name)]
        if run.is_set("POLYGONS") and not by_polygon:
            raise InputError("POLYGONS is given, but its output is off. Switch on OUTPUT_POLYGONS.")
        # The dialog switches the first on by itself.
        if (
            by_polygon == ["OUTPUT_POLYGONS"]
            and is_temporary(run, "OUTPUT_POLYGONS")
            and run.is_set("OUTPUT")
        ):
            return
        if by_polygon and not run.is_set("POLYGONS"):
            raise InputError(f"{by_polygon[0]} needs POLYGONS. Choose them, or switch it off.")

    def execute(self, run: Run) -> None:
        job, layer = run.job, RasterLayer(run.required("RasterLayer", "INPUT"))
        zonal = run.is_set("POLYGONS")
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
                areas = frame.space.areas(centers[cell], abs(np.linalg.det(cells.steps)))
                for number, band_numbers in enumerate(stacks.values()):
                    job.progress(0.9 * done / cells.tile_count(side))
                    values = layer.read_bands(window, band_numbers).reshape(len(band_numbers), -1)
                    zones[number].add(zone, areas, values[:, cell])
                    if writer:
                        writer.write(
                            window,
                            np.array(list(questions.of_cells(values).values())),
                            number * len(names),
                        )
        if table is not None:
            _write_zones(run, table, dict(zip(prefixes, zones)), job.part(0.9, 1))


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
    return next((name for name in columns if "area_above" in name), list(columns)[1])


def _write_zones(run: Run, table: Table, zones: dict[str, Zones], job: Job) -> None:
    empty = int((next(iter(zones.values())).area == 0).sum())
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
