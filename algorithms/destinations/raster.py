"""Writes a method's results onto a raster."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from ...engine import Fitted, FittedSimulation, Samples
from ...engine.files.rasters import RasterWriter
from ...engine.runtime import limits
from ...engine.runtime.job import Job
from ...engine.simulation.ensemble import check_size
from ..layers import styles
from ..layers.capacity import check_bands
from ..layers.samples import SampleLayers
from ..parameters import grid, support
from ..parameters.results import Result
from ..reports import maps
from ..reports.page import Page
from ..reports.realizations import Gallery
from ..running.run import Run
from . import contours
from .raster_files import band_name, raster_output, with_levels

_OF_EACH_VARIABLE = ("OUTPUT", "OUTPUT_STDERR", "OUTPUT_VARIANCE", "OUTPUT_LOWER", "OUTPUT_UPPER")


class ToRaster:
    """The cells of one run. The static methods serve before there is a run."""

    @staticmethod
    def declare(
        inputs: list[Any], rasters: list[Any], blocks: bool = True, in_meters: bool = False
    ) -> list[Any]:
        """Return a method's `inputs`, then the grid's parameters, then its `rasters`."""
        return [
            *inputs,
            *grid.parameters(in_meters),
            *(support.parameters(True) if blocks else []),
            *rasters,
        ]

    @staticmethod
    def note(blocks: bool = True) -> str:
        """Return the last paragraph of the help."""
        return (
            "The result is a raster. For values at points or polygons, use the 'at features' twin."
        )

    @staticmethod
    def fields(run: Run) -> list[str]:
        """Return the fields that the targets have, of which covariates may be some."""
        return []

    def __init__(self, run: Run, layers: SampleLayers, job: Job, in_meters: bool = False) -> None:
        self._run, self._layers = run, layers
        frame = layers.frame
        self._canvas = grid.read(run, frame, layers.samples[0].coordinates, job, in_meters)
        self._block = None
        if run.declares("BLOCK_CELLS"):
            self._block = support.read(run, frame, job, self._canvas.cell_sides(frame))
        self._previews: dict[str, list[maps.Preview]] = {}
        self._writers: dict[str, RasterWriter] = {}
        if not run.declares("REALIZATIONS"):
            self.check_room(dict.fromkeys(_OF_EACH_VARIABLE, len(layers.samples)))
            self.check_room({"OUTPUT_EXCEEDANCE": 1, "OUTPUT_CLASS": 1})
            self.check_room({"OUTPUT_COVARIANCE": math.comb(len(layers.samples), 2)})

    def check_room(self, counts: Mapping[str, int]) -> None:
        """Refuse outputs that cannot hold so many results at each level. Call it before the fit."""
        for output, count in counts.items():
            check_bands(self._run, output, count * (len(self._canvas.levels) or 1))

    def check_simulation(self, variables: int, counts: Mapping[str, int]) -> None:
        """Like `check_room` for the results of each realization, and with the simulation's size."""
        realizations = self._run.integer("REALIZATIONS")
        grid, levels = self._canvas.grid, len(self._canvas.levels) or 1
        check_size(levels * grid.rows * grid.columns, variables, realizations)
        limits.REALIZATIONS.check(realizations * levels * max(counts.values()))
        self.check_room({output: realizations * count for output, count in counts.items()})

    @property
    def target_count(self) -> int | None:
        """How many cells get a value, unless a mask or a template leaves some out."""
        canvas = self._canvas
        if canvas.mask or canvas.template:
            return None
        return (len(canvas.levels) or 1) * canvas.grid.rows * canvas.grid.columns

    @property
    def middle(self) -> np.ndarray:
        """The middle of the cells, in the samples' CRS."""
        west, south, east, north = self._canvas.grid.extent
        middle = np.array([[(west + east) / 2, (south + north) / 2]])
        return self._layers.frame.receive(middle, self._canvas.frame.crs)[0]

    @property
    def places(self) -> Any:
        """Where the map is, for a validation that resembles it."""
        return self._canvas.cells(self._layers.frame)

    def predict(self, fitted: Fitted, results: Sequence[Result], job: Job, **asked: Any) -> None:
        """Write the results that are switched on. `asked` goes to the method's ``tiles``."""
        run, canvas = self._run, self._canvas
        levels = len(canvas.levels) or 1
        if run.declares("REPORT") and run.is_set("REPORT"):
            for result in results:
                if result.output in ("OUTPUT", "OUTPUT_STDERR"):
                    self._previews[result.output] = [
                        maps.Preview(canvas.grid, band, result.colors) for band in result.shown
                    ]
        tiles = fitted.tiles(
            canvas.cells(self._layers.frame),
            covariates=self._layers.covariates.at_targets(),
            block=self._block,
            feedback=job,
            **asked,
        )
        with ExitStack() as stack:
            self._writers = writers = {
                result.output: self._open(stack, result, with_levels(result.bands, canvas.levels))
                for result in results
                if run.is_set(result.output)
            }
            wanted = [result for result in results if result.output in {*writers, *self._previews}]
            for tile in tiles:
                for result in wanted:
                    rows = result.rows(tile.prediction)
                    for band, row in enumerate(rows if result.output in writers else ()):
                        writers[result.output].write(
                            tile.window, row[None], band * levels + tile.level
                        )
                    for preview, row in zip(self._previews.get(result.output, ()), rows):
                        if not tile.level:
                            preview.add(tile.window, row)
        for result in (result for result in results if result.output in writers):
            self._present_more(result, writers[result.output])

    def write_contours(self, names: Sequence[str], job: Job) -> None:
        """Write the contours of what `predict` wrote, whose variables have these `names`."""
        bands = with_levels(names, self._canvas.levels)
        contours.write(self._run, self._writers["OUTPUT"], bands, self._canvas.frame.crs, job)

    def simulate(self, fitted: FittedSimulation, results: Sequence[Result], job: Job) -> Gallery:
        """Write each realization as it comes. Bands nest as variable, level, realization."""
        run, canvas = self._run, self._canvas
        count, levels = run.integer("REALIZATIONS"), len(canvas.levels) or 1
        cells, covariates = canvas.cells(self._layers.frame), self._layers.covariates.at_targets()
        realizations = fitted.start(cells, covariates, self._block, job)
        gallery = Gallery(realizations, results[0], self._layers.frame.unit, canvas.grid)
        with ExitStack() as stack:
            writers = []
            for result in (result for result in results if run.is_set(result.output)):
                result = replace(result, pattern="{} realizations")
                labels = with_levels(result.bands, canvas.levels)
                bands = [band_name(label, r + 1) for label in labels for r in range(count)]
                writers.append((result, self._open(stack, result, bands)))
            for number, realization in enumerate(realizations):
                job.check()
                for result, writer in writers:
                    layers = result.rows(realization).reshape(len(result.bands) * levels, 1, -1)
                    for row, layer in enumerate(layers):
                        writer.write(canvas.grid.whole, layer, row * count + number)
                if run.is_set("REPORT"):
                    gallery.add(realization)
        for result, writer in writers:
            self._present_more(result, writer)
        return gallery

    def add_maps(
        self, page: Page, k: int = 0, samples: Samples | None = None, heading: str = "Maps"
    ) -> None:
        """Add small copies of what `predict` wrote for variable k, which has these `samples`."""
        frame, shown = self._canvas.frame, samples or self._layers.samples[0]
        places = frame.receive(shown.coordinates[:, :2], self._layers.frame.crs)
        previews = [of_output[k] for of_output in self._previews.values()]
        maps.add_previews(page, previews, places, frame.space, heading)

    def _open(self, stack: ExitStack, result: Result, bands: Sequence[str]) -> RasterWriter:
        run, canvas = self._run, self._canvas
        form = replace(grid.read_format(run, canvas.frame), categories=result.classes)
        shown = 0 if len(result.shown) > 1 else None
        title = result.layer_names[0]
        return stack.enter_context(
            raster_output(run, result.output, title, canvas.grid, bands, form, result.colors, shown)
        )

    def _present_more(self, result: Result, writer: RasterWriter) -> None:
        """Add a layer for each further variable, which shows its first level or realization."""
        stride, more = len(writer.bands) // len(result.bands), []
        for k, name in enumerate(result.layer_names[1:], 1):
            low, high = writer.lowest[k * stride], writer.highest[k * stride]
            more.append((name, styles.continuous(low, high, result.colors, k * stride + 1)))
        styles.present_more(self._run, result.output, more)
