"""Writes a method's results onto points, or onto lines and polygons as their averages."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...engine import Areas, Fitted, FittedSimulation, Samples
from ...engine.data.samples import SampleLookup, site_numbers
from ...engine.data.wandering import find_wandering
from ...engine.pipeline.results import Prediction
from ...engine.runtime import limits
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job, slices
from ...engine.simulation.ensemble import check_size
from ..layers import styles
from ..layers.capacity import check_fields
from ..layers.samples import SampleLayers
from ..layers.shapes import read_shapes
from ..layers.writing import write_extended
from ..parameters import declare, support
from ..parameters.results import Result
from ..parameters.times import SampleTimes
from ..reports import maps, series
from ..reports.amounts import Band
from ..reports.page import Page
from ..reports.realizations import Gallery
from ..running.run import Run
from ..sources.features import Table, is_lines, is_polygonal
from . import schedule
from .offer import Offer

# Each polygon is hundreds of points, and a series repeats it for every time.
_POLYGONS_AT_ONCE = 10_000
# The limits in the plot of a series, unless the run asks for others. Reports test these too.
_PLOTTED_CONFIDENCE = 0.9


class ToFeatures:
    """The locations of one run. It offers what `ToRaster` does."""

    @staticmethod
    def declare(inputs: list[Any], rasters: list[Any], offer: Offer) -> list[Any]:
        """Return the parameters, with the locations after the field and one layer as output."""
        first = 4 if offer.in_time else 2  # Records also have a time field and a time unit.
        hint = "Points to predict at, or lines or polygons to average over."
        kinds = declare.POINTS, declare.LINES, declare.POLYGONS
        locations = declare.source("LOCATIONS", "Locations", hint, *kinds)
        height = declare.field(
            "LOCATIONS_Z_FIELD",
            "Z field of the locations (3-D)",
            "Unset, it is the field named like the samples' Z field, or else the points' own Z.",
            "LOCATIONS",
        )
        output = declare.sink(
            "OUTPUT",
            "Locations with results",
            "A row for each location and time, with all its fields and the results."
            if offer.in_time
            else "The locations with all their fields, plus the results.",
            declare.GEOMETRIES,
        )
        sizes = support.parameters(False, not offer.in_time) if offer.blocks else []
        third = schedule.parameter() if offer.in_time else height
        return [
            *inputs[:first],
            declare.required(locations),
            third,
            *inputs[first:],
            *sizes,
            output,
        ]

    @staticmethod
    def note(offer: Offer) -> str:
        if offer.in_time:
            return (
                "The result has a row for each location and time. A polygon gets its average. To "
                "fill the gaps in your series, give one point for each station as the locations."
            )
        what = "gets its average" if offer.blocks else "stands for its center"
        return (
            f"The results are added as fields to a copy of the locations. A line or polygon {what}."
        )

    @staticmethod
    def fields(run: Run) -> list[str]:
        return run.required("Source", "LOCATIONS").fields().names()

    def __init__(
        self, run: Run, layers: SampleLayers, job: Job, sampled: SampleTimes | None = None
    ) -> None:
        """With the `sampled` times of records, the results get a row for each place and time."""
        self._run, self._layers, self._sampled = run, layers, sampled
        frame, source = layers.frame, run.required("Source", "LOCATIONS")
        heights = [] if sampled else _height_fields(run)
        has_shapes, has_blocks = is_polygonal(source) or is_lines(source), run.declares("BLOCK_X")
        fields = layers.covariates.target_fields + (
            schedule.time_fields(run) if sampled else heights
        )
        self._table = table = Table(source, fields, job, points=not has_shapes)
        if not len(table):
            raise InputError(f"{table.name} has no features. Check its selection or filter.")
        z = _heights(table, heights) if layers.samples[0].dimensions == 3 else None
        self._places: Any
        self._block = None
        if has_shapes:
            shapes = read_shapes(table, frame, job)
            areas = _areas(run, shapes, z) if has_blocks else Areas(shapes, z)
            self._places = replace(areas, lines=is_lines(source))
            plane = np.array([shape[0][0][0] for shape in shapes if shape]).reshape(-1, 2)
        else:
            frame.warn_of_missing_crs(source.sourceCrs(), table.name, job)
            plane = frame.receive_targets(table.points[:, :2], source.sourceCrs())
            self._places = plane if z is None else np.column_stack([plane, z])
            self._block = support.read(run, frame, job) if has_blocks else None
        self.middle = frame.space.center(plane[np.isfinite(plane).all(axis=1)])
        self._covariates = layers.covariates.at_targets(table)
        self._coordinates = plane
        self._schedule = schedule.Schedule(run, table, sampled, job) if sampled else None
        self._drawn: list[dict[int, tuple[str, np.ndarray, tuple[str, ...]]]] = []
        self._class_names: list[str] = []
        self._series: list[tuple[str, Band]] = []
        self._confidence = _PLOTTED_CONFIDENCE
        self.check_room({"OUTPUT": len(layers.samples)})

    def check_room(self, counts: Mapping[str, int]) -> None:
        """Refuse a layer that cannot hold a field for each of these results, besides its own."""
        check_fields(self._run, "OUTPUT", len(self._table.source.fields()) + sum(counts.values()))

    def check_simulation(self, variables: int, counts: Mapping[str, int]) -> None:
        """Like `check_room` for the results of each realization, and with the simulation's size."""
        realizations = self._run.integer("REALIZATIONS")
        limits.FIELDS.check(realizations * counts["OUTPUT"])
        check_size(len(self._table), variables, realizations)
        self.check_room({"OUTPUT": realizations * counts["OUTPUT"]})

    @property
    def target_count(self) -> int | None:
        """How many locations get a value, if each is a point."""
        return None if self.places is None else int(np.isfinite(self.places).all(axis=1).sum())

    @property
    def places(self) -> Any:
        return None if isinstance(self._places, Areas) else self._places

    @property
    def times(self) -> np.ndarray:
        """The times to predict at, if the samples are records."""
        return self._schedule.times if self._schedule else np.empty(0)

    @property
    def fills_gaps(self) -> bool:
        """Whether most locations are the stations themselves."""
        if self.places is None:
            return False
        samples = self._layers.samples[0]
        wandering = self._sampled and find_wandering(
            samples.coordinates, self._sampled.numbers, samples.space
        )
        if wandering:
            return 2 * int(wandering.covers(self.places).sum()) > len(self._table)
        stations = samples.take(np.unique(site_numbers(samples.positions)))
        lookup = SampleLookup(replace(stations, error_variances=None))
        return 2 * int((lookup.rows_under(self.places) >= 0).sum()) > len(self._table)

    def predict(self, fitted: Fitted, results: Sequence[Result], job: Job, **asked: Any) -> None:
        predictions = list(self._predictions(fitted, job.part(0, 0.85), asked))
        self._coordinates = np.asarray(predictions[0].coordinates)
        main = results[0]
        if main.colors == styles.PROBABILITIES_BELOW:
            main = next(result for result in results if result.output == "OUTPUT_EXCEEDANCE")
        self._class_names = list(main.classes.values())
        columns: dict[str, Any] = {}
        for result in results:
            rows = np.hstack([result.rows(prediction) for prediction in predictions])
            columns.update(zip(result.fields, map(result.column, rows)))
            if result is main or result in maps.reported(results)[1:]:
                shown = zip(result.shown_by_variable.items(), rows)
                self._drawn.append({k: (name, row, result.colors) for (k, name), row in shown})
        if self._schedule and self._run.is_set("REPORT"):
            self._confidence = asked["confidence"] or _PLOTTED_CONFIDENCE
            self._series = self._plotted_series(fitted, self._schedule.plotted_rows, job.part(0, 0))
        main = next((replace(r, title=main.title) for r in results if r.style), main)
        self._write(main, main.fields, columns, job.part(0.85, 1))

    def _predictions(self, fitted: Fitted, job: Job, asked: dict[str, Any]) -> Iterator[Prediction]:
        """Predict the output rows, in batches where a series of polygons would be too large."""
        count = len(self._schedule.rows if self._schedule else self._table)
        is_large = self._schedule and self.places is None
        batches = slices(count, _POLYGONS_AT_ONCE if is_large else count)
        for done, batch in enumerate(batches):
            step = job.part(done / len(batches), (done + 1) / len(batches))
            yield self._predict_rows(fitted, np.arange(batch.start, batch.stop), step, asked)

    def _predict_rows(
        self, fitted: Fitted, rows: np.ndarray, job: Job, asked: dict[str, Any]
    ) -> Prediction:
        timed, places = self._schedule, self._places
        some = timed.rows[rows] if timed else rows
        if isinstance(places, Areas):
            chosen = replace(places, polygons=[places.polygons[row] for row in some])
        else:
            chosen = places[some]
        return fitted.predict(
            chosen,
            *(timed.arguments(rows) if timed else ()),
            covariates={
                name: given if callable(given) else given[some]
                for name, given in self._covariates.items()
            },
            block=self._block,
            feedback=job,
            **asked,
        )

    def _plotted_series(self, fitted: Fitted, rows: np.ndarray, job: Job) -> list[tuple[str, Band]]:
        """Predict the (locations, times) output `rows` again, with the limits that a plot needs."""
        if not rows.size:
            return []
        asked = {"confidence": self._confidence, "allow_empty": True}
        result = self._predict_rows(fitted, rows.ravel(), job.muted(), asked)
        arrays = (
            np.reshape(np.asarray(a), rows.shape)
            for a in (result.values, result.lower, result.upper)
        )
        return list(zip(_names(self._table, len(rows)), map(Band, *arrays)))

    def simulate(self, fitted: FittedSimulation, results: Sequence[Result], job: Job) -> Gallery:
        """Write the first of the results, with a field for each variable and realization."""
        run, result = self._run, results[0]
        realizations = fitted.start(self._places, self._covariates, self._block, job.part(0, 0.85))
        gallery = Gallery(realizations, result, self._layers.frame.unit)
        drawn = []
        for realization in realizations:
            drawn.append(result.rows(realization))
            if run.is_set("REPORT"):
                gallery.add(realization)
        columns, shown = {}, []
        for k, name in enumerate(result.fields):
            prefix = f"{name}_" if len(result.fields) > 1 else ""
            shown.append(f"{prefix}sim_1")
            for number, rows in enumerate(drawn, 1):
                columns[f"{prefix}sim_{number}"] = result.column(rows[k])
        self._write(replace(result, pattern="{} realizations"), shown, columns, job.part(0.85, 1))
        return gallery

    def add_maps(
        self, page: Page, k: int = 0, samples: Samples | None = None, heading: str = "Maps"
    ) -> None:
        drawn, timed = [layers[k] for layers in self._drawn if k in layers], self._schedule
        if timed and self._series:
            title = drawn[0][0]
            series.add_series(page, timed.clock, timed.times, title, self._series, self._confidence)
        elif timed:
            series.add_dots(page, timed.clock, timed.times[timed.moments], *drawn[0][:2])
        else:
            space = self._layers.frame.space
            maps.add_points(page, self._coordinates, drawn, space, heading, self._class_names)

    def _write(self, main: Result, shown: Sequence[str], columns: dict[str, Any], job: Job) -> None:
        """Write the columns, and style each layer of the `main` result by its `shown` field."""
        timed = self._schedule
        columns, rows = ({**timed.columns(), **columns}, timed.rows) if timed else (columns, None)
        names = write_extended(self._run, "OUTPUT", self._table, columns, job, rows)
        layers = []
        for title, field in zip(main.layer_names, shown):
            if main.style:
                layers.append((title, main.style(names[field])))
            elif main.classes:
                layers.append((title, styles.categorized(names[field], main.classes)))
            else:
                layers.append((title, styles.graduated(names[field], columns[field], main.colors)))
        if timed:
            layers = [(title, timed.animated(style, names)) for title, style in layers]
        styles.present(self._run, "OUTPUT", *layers[0])
        styles.present_more(self._run, "OUTPUT", layers[1:])


def _names(table: Table, count: int) -> list[str]:
    """Name the first locations by the first field of text that tells them apart, or by number."""
    features = table.features()
    rows = [features[owner].attributes() for owner in table.owners[:count].tolist()]
    for texts in zip(*rows):
        if all(isinstance(text, str) and text for text in texts) and len(set(texts)) == count:
            return list(texts)
    return [f"location {number}" for number in range(1, count + 1)]


def _height_fields(run: Run) -> list[str]:
    """Return the field of the locations' heights, as chosen or as named among the samples."""
    if not run.declares("LOCATIONS_Z_FIELD"):
        return []
    of_samples = run.fields("Z_FIELD") if run.declares("Z_FIELD") else []
    fields = run.required("Source", "LOCATIONS").fields()
    return run.fields("LOCATIONS_Z_FIELD") or [n for n in of_samples if fields.lookupField(n) >= 0]


def _heights(table: Table, fields: Sequence[str]) -> np.ndarray:
    z = table.numbers(fields[0]) if fields else table.points[:, 2]
    if np.isnan(z).all():
        raise InputError(
            f"The samples are 3-D, and {table.name} has no Z. Choose its Z field "
            "(LOCATIONS_Z_FIELD)."
        )
    return z


def _areas(run: Run, shapes: Sequence[Any], z: np.ndarray | None) -> Areas:
    if run.number("BLOCK_X") or run.number("BLOCK_Y") or run.is_set("BLOCK_SHAPE"):
        raise InputError("Each line or polygon is its own block. Clear the block size and shape.")
    return Areas(shapes, z, support.size(run, "BLOCK_Z"), run.integer("DISCRETIZATION"))
