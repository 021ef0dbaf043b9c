"""Writes a method's results onto a raster."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...engine import Fitted, FittedSimulation, Samples
from ...engine.data.samples import site_numbers
from ...engine.files.rasters import RasterWriter
from ...engine.runtime import limits
from ...engine.runtime.job import Job
from ...engine.simulation.ensemble import check_size
from ..host.translation import tr
from ..layers import styles
from ..layers.capacity import check_bands
from ..layers.samples import SampleLayers
from ..parameters import grid, levels, support, uncertainty
from ..parameters.results import Result
from ..parameters.times import SampleTimes
from ..reports import maps
from ..reports.page import Page
from ..reports.realizations import Gallery
from ..reports.series import SeriesPreview
from ..running.run import Run
from . import contours
from .axes import Heights, Moments
from .offer import Offer
from .raster_files import band_name, raster_output, with_levels

_OF_EACH_VARIABLE = ("OUTPUT", "OUTPUT_STDERR", "OUTPUT_VARIANCE", "OUTPUT_LOWER", "OUTPUT_UPPER")

_IN_THE_MAPS_UNITS = ("OUTPUT", "OUTPUT_LOWER", "OUTPUT_UPPER", "OUTPUT_QUANTILES")

# The share of the progress bar that contours and arrows get.
_SHARE_OF_CONTOURS = 0.04


class ToRaster:
    """The cells of one run. The static methods serve before there is a run."""

    @staticmethod
    def declare(inputs: list[Any], rasters: list[Any], offer: Offer) -> list[Any]:
        """Return a method's `inputs`, then the grid's parameters, then its `rasters`."""
        cells = grid.parameters(offer.in_meters)
        if offer.in_time:
            rasters[0].setHelp(tr("A band for each time. A .nc file gets a time axis."))
            cells = [parameter for parameter in cells if parameter.name() != "Z_LEVELS"]
        return [
            *inputs,
            *cells,
            *(support.parameters(True, not offer.in_time) if offer.blocks else []),
            *rasters,
            *(levels.parameters() if offer.contours else []),
        ]

    @staticmethod
    def note(offer: Offer) -> str:
        """Return the last paragraph of the help."""
        if offer.in_time:
            return (
                "The result is a raster with a band for each time, all on one color scale. From "
                "QGIS 3.38 it plays in the Temporal Controller. For series at points or polygons, "
                "use the 'at features' twin."
            )
        return (
            "The result is a raster. For values at points or polygons, use the 'at features' twin."
        )

    @staticmethod
    def fields(run: Run) -> list[str]:
        """Return the fields that the targets have, of which covariates may be some."""
        return []

    def __init__(
        self, run: Run, layers: SampleLayers, job: Job, sampled: SampleTimes | None = None
    ) -> None:
        """With the `sampled` times of records, the results get a band for each time."""
        self._run, self._layers = run, layers
        frame, samples = layers.frame, layers.samples[0]
        self._sites = samples.coordinates
        if sampled:
            self._sites = self._sites[np.unique(site_numbers(samples.positions))]
        self._canvas = canvas = grid.read(
            run, frame, self._sites, job, run.algorithm.offer.in_meters
        )
        if run.choice("CLIP"):
            self._canvas = canvas = grid.clipped(canvas, layers, job)
        self._axis = Heights(canvas.levels)
        if sampled:
            self._axis = Moments(run, sampled, canvas.grid.rows * canvas.grid.columns, job)
        self._block = None
        if run.declares("BLOCK_CELLS"):
            self._block = support.read(run, frame, job, canvas.cell_sides(frame))
        self._previews: dict[str, dict[int, maps.Preview]] = {}
        self._series: SeriesPreview | None = None
        if not run.declares("REALIZATIONS"):
            count = len(layers.samples)
            self.check_room(dict.fromkeys(_OF_EACH_VARIABLE, count))
            self.check_room({"OUTPUT_EXCEEDANCE": 1, "OUTPUT_CLASS": 1})
            self.check_room({"OUTPUT_COVARIANCE": math.comb(count, 2)})
            if run.declares("OUTPUT_QUANTILES"):
                self.check_room({"OUTPUT_QUANTILES": count * len(uncertainty.quantiles(run))})
            levels.check_interval(run, layers.samples)
        if levels.switched_on(run):
            contours.CELLS.check(canvas.grid.rows * canvas.grid.columns)

    @property
    def times(self) -> np.ndarray:
        """The times to predict at, if the samples are records."""
        return self._axis.times if isinstance(self._axis, Moments) else np.empty(0)

    @property
    def fills_gaps(self) -> bool:
        """Whether most targets are the stations themselves."""
        return False

    def check_room(self, counts: Mapping[str, int]) -> None:
        """Refuse outputs that cannot hold so many results at each level. Call it before the fit."""
        for output, count in counts.items():
            check_bands(self._run, output, count * self._axis.count)

    def check_simulation(self, variables: int, counts: Mapping[str, int]) -> None:
        """Like `check_room` for the results of each realization, and with the simulation's size."""
        realizations = self._run.integer("REALIZATIONS")
        grid, heights = self._canvas.grid, len(self._canvas.levels) or 1
        check_size(heights * grid.rows * grid.columns, variables, realizations)
        limits.REALIZATIONS.check(realizations * heights * max(counts.values()))
        self.check_room({output: realizations * count for output, count in counts.items()})

    @property
    def target_count(self) -> int | None:
        """How many cells get a value, unless some are left out."""
        canvas = self._canvas
        if canvas.mask or canvas.template or canvas.ground:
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
        run, canvas, axis = self._run, self._canvas, self._axis
        self._start_previews(results)
        end = 1 - _SHARE_OF_CONTOURS * bool(levels.switched_on(run))
        tiles = fitted.tiles(
            canvas.cells(self._layers.frame),
            *axis.arguments,
            covariates=self._layers.covariates.at_targets(),
            block=self._block,
            feedback=job.part(0, end),
            **asked,
        )
        with ExitStack() as stack:
            writers = {
                result.output: self._open(stack, result, axis.band_names(result))
                for result in results
                if run.is_set(result.output)
            }
            wanted = [result for result in results if result.output in {*writers, *self._previews}]
            for tile in tiles:
                for result in wanted:
                    rows = result.rows(tile.prediction)
                    for band, row in enumerate(rows if result.output in writers else ()):
                        writers[result.output].write(
                            tile.window, row[None], band * axis.count + tile.level
                        )
                    for preview, row in zip(self._previews.get(result.output, {}).values(), rows):
                        if not tile.level:
                            preview.add(tile.window, row)
                if self._series:
                    self._series.add(tile)
        for result in (result for result in results if result.output in writers):
            self._present_more(result, writers[result.output])
        self._draw(fitted, results[0], writers["OUTPUT"], job.part(end, 1))

    def _start_previews(self, results: Sequence[Result]) -> None:
        """Prepare the small copies of the maps that a report shows."""
        grid, axis = self._canvas.grid, self._axis
        if not (self._run.declares("REPORT") and self._run.is_set("REPORT")):
            return
        shown, given = maps.reported(results), levels.given(self._run)
        if isinstance(axis, Moments):
            self._series = SeriesPreview(grid, axis.clock, axis.times, shown, given)
            return
        for result in shown:
            classes = given if result is results[0] else ()
            names = list(result.classes.values())
            self._previews[result.output] = {
                k: maps.Preview(grid, axis.bands([band])[0], result.colors, classes, names)
                for k, band in result.shown_by_variable.items()
            }

    def _levels(self, result: Result, lowest: float, highest: float) -> Sequence[float]:
        """Return the levels of a legend. A map under filled contours has their classes."""
        run = self._run
        if result.output == "OUTPUT" and levels.switched_on(run, ["OUTPUT_FILLED"]):
            return levels.scale_of(run, lowest, highest).levels
        return levels.given(run) if result.output in _IN_THE_MAPS_UNITS else ()

    def _draw(self, fitted: Fitted, result: Result, writer: RasterWriter, job: Job) -> None:
        """Say how the levels divide the finished map, and draw any features from it."""
        run, axis = self._run, self._axis
        if levels.given(run) or levels.switched_on(run, levels.CONTOURED):
            for band in {band.name: band for band in axis.shown_bands(result, writer)}.values():
                levels.explain(run, band.name, levels.scale_of(run, band.lowest, band.highest), job)
        if levels.switched_on(run):
            drawing = contours.Drawing(run, result, axis, self._canvas.frame)
            drawing.write(writer, fitted, self._layers.frame, job)

    def simulate(self, fitted: FittedSimulation, results: Sequence[Result], job: Job) -> Gallery:
        """Write each realization as it comes. Bands nest as variable, level, realization."""
        run, canvas = self._run, self._canvas
        count, heights = run.integer("REALIZATIONS"), len(canvas.levels) or 1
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
                    layers = result.rows(realization).reshape(len(result.bands) * heights, 1, -1)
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
        frame = self._canvas.frame
        sites = self._sites if samples is None else samples.coordinates
        places = frame.receive(sites[:, :2], self._layers.frame.crs)
        if self._series:
            self._series.add_to(page, places, frame.space)
        else:
            previews = [of_output[k] for of_output in self._previews.values() if k in of_output]
            maps.add_previews(page, previews, places, frame.space, heading)

    def _open(self, stack: ExitStack, result: Result, bands: Sequence[str]) -> RasterWriter:
        run, canvas = self._run, self._canvas
        form = replace(grid.read_format(run, canvas.frame), categories=result.classes)
        form, title = self._axis.format(form, result), result.layer_names[0]
        style = partial(self._style, result)
        return stack.enter_context(
            raster_output(run, result.output, title, canvas.grid, bands, form, style=style)
        )

    def _style(self, result: Result, writer: RasterWriter) -> styles.Style:
        if result.style:
            return result.style(None)
        if result.classes:
            return styles.paletted(result.classes)
        return self._axis.style(result, partial(self._levels, result), writer, 0)

    def _present_more(self, result: Result, writer: RasterWriter) -> None:
        """Add a layer for each further variable or quantile."""
        names = list(enumerate(result.layer_names))[1:]
        classes = partial(self._levels, result)
        more = [(name, self._axis.style(result, classes, writer, k)) for k, name in names]
        styles.present_more(self._run, result.output, more)
