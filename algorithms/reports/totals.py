"""The report of totals: the answer in words, against the threshold, and through time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsPointXY

from ...engine import Fitted, FittedSpaceTime, Totals
from ...engine.runtime.job import Job
from ...engine.runtime.wording import counted
from ...engine.totals.rows import COLUMNS
from ..layers.shapes import Shape, ShapeLookup, shape_of
from ..parameters.measure import Measure
from ..running.run import Run
from ..sources.crs import Frame
from ..sources.features import Table
from .amounts import (
    MOST_ROWS,
    Band,
    add_curves,
    as_percent,
    curve_thresholds,
    draw_band,
    polygon_labels,
    rounded,
    with_limits,
)
from .page import Page, report
from .series import time_axes


@dataclass(frozen=True, eq=False)
class Answer:
    """The `totals` of a `table` of polygons with these `shapes` and `covariates`."""

    fitted: Fitted
    table: Table
    shapes: Sequence[Shape]
    frame: Frame
    measure: Measure
    covariates: Mapping[str, Any]
    confidence: float
    totals: Totals

    @property
    def name(self) -> str:
        return self.fitted.samples[0].name

    @property
    def thresholds(self) -> list[float]:
        return np.unique(self.totals.threshold[np.isfinite(self.totals.threshold)]).tolist()

    @property
    def times(self) -> np.ndarray:
        return np.unique(self.totals.time[np.isfinite(self.totals.time)])

    def when(self, times: np.ndarray) -> list[str]:
        return self.fitted.clock.labels(times) if isinstance(self.fitted, FittedSpaceTime) else []

    def together(self, thresholds: Sequence[float], times: np.ndarray, job: Job) -> Totals:
        """Return the totals of all polygons as one. Their own limits cannot be added up."""
        lookup = ShapeLookup(self.shapes, self.frame)
        covariates = {
            name: given if callable(given) else partial(_of_polygons, given, lookup)
            for name, given in self.covariates.items()
        }
        fitted = self.fitted
        when = {"times": fitted.clock.as_read(times)} if isinstance(fitted, FittedSpaceTime) else {}
        return self.measure.add_up(
            fitted,
            [_union(self.shapes)],
            thresholds=thresholds,
            covariates=covariates,
            confidence=self.confidence,
            feedback=job.muted(),
            **when,
        )


def write_report(run: Run, answer: Answer, job: Job) -> None:
    with report(run, f"Totals of {answer.name}") as page:
        if not page:
            return
        whole, level = answer.totals, f"{100 * answer.confidence:g}%"
        if len(answer.shapes) > 1:
            whole = answer.together(answer.thresholds, answer.times, job.part(0, 0.5))
        _add_sentences(page, answer, whole, level)
        if len(answer.times) > 1:
            _add_series(page, answer, whole, level)
        _add_curves(page, answer, level, job.part(0.5, 0.9))
        _add_table(page, answer, level)
        page.methods(answer.fitted.describe())
        page.heading("How the limits were found")
        page.paragraph(
            "Each total is the sum of the map over the polygon. The size above a threshold adds up "
            "each place's chance of lying above it, so it differs from the zone inside the map's "
            "contour, which misses what lies between the samples. It holds for spots as small as a "
            "sample. The limits come from draws in which neighboring places err together, and all "
            "share the error of the mean and of the model. The outline, the thickness and the "
            "factor are taken as exact."
        )


def _add_sentences(page: Page, answer: Answer, whole: Totals, level: str) -> None:
    """Say what holds for all polygons together, at the last time that has results."""
    name, measure, count = answer.name, answer.measure, 1 + len(answer.thresholds)
    known = np.flatnonzero(np.isfinite(whole.total[::count]))
    if not len(known):
        return
    first = count * int(known[-1])
    place = answer.table.name
    if len(answer.shapes) > 1:
        place = f"the {counted(len(answer.shapes), 'polygon')} of {place} together"
    when = "".join(f" at {label}" for label in answer.when(whole.time[[first]]))
    unit = measure.total_unit(name)
    page.label(
        "The answer",
        f"In {place}{when}, the total of {name} is {rounded(whole.total[first])} ({unit}), and "
        f"with {level} confidence it lies between {rounded(whole.total_lower[first])} and "
        f"{rounded(whole.total_upper[first])}. That is a mean of {_cell(whole, 'mean', first)} "
        f"over {rounded(whole.size[first])} {measure.unit}.",
    )
    for row in range(first + 1, first + count):
        share = whole.size[row] / (whole.size[first] or 1.0)
        held = f" It holds a total of {_cell(whole, 'total', row)}, at a mean of "
        page.label(
            f"Above {whole.threshold[row]:g}",
            f"{_cell(whole, 'size', row, measure.unit)} lies above it, which is "
            f"{as_percent(share)} of the {'volume' if measure.is_volume else 'area'}."
            + (f"{held}{_cell(whole, 'mean', row)}." if share > 0 else ""),
        )


def _add_series(page: Page, answer: Answer, whole: Totals, level: str) -> None:
    measure, thresholds, fitted = answer.measure, answer.thresholds, answer.fitted
    step = 1 + len(thresholds)
    if not isinstance(fitted, FittedSpaceTime):
        return

    def draw(label: str, column: str, rows: Sequence[int], figure: Any) -> None:
        axes, moments = time_axes(figure, fitted.clock, answer.times, label)
        for number, row in enumerate(rows):
            part = f"above {thresholds[row - 1]:g}" if row else "all"
            draw_band(axes, moments, _band(whole, column, slice(row, None, step)), part, number)
        axes.legend()

    page.heading("Through time")
    caption = f"Each band holds the truth at each time with {level} confidence."
    label = f"total ({measure.total_unit(answer.name)})"
    page.figure(partial(draw, label, "total", [0]), caption, (9.8, 3.2))
    if thresholds:
        label = f"{'volume' if measure.is_volume else 'area'} ({measure.unit})"
        page.figure(partial(draw, label, "size", range(1, step)), caption, (9.8, 3.2))


def _add_curves(page: Page, answer: Answer, level: str, job: Job) -> None:
    totals, measure = answer.totals, answer.measure
    mapped = totals.time[np.isfinite(totals.total)]
    if not len(mapped):
        return
    last = np.array([mapped.max()])
    thresholds = curve_thresholds(answer.fitted.samples[0].values, answer.thresholds)
    curve = answer.together(thresholds.tolist(), last, job)
    panels = {
        f"{'volume' if measure.is_volume else 'area'} above it ({measure.unit})": "size",
        f"total above it ({measure.total_unit(answer.name)})": "total",
        "mean above it": "mean",
    }
    bands = {label: _band(curve, column, slice(1, None)) for label, column in panels.items()}
    when = "".join(f", at {label}" for label in answer.when(last))
    caption = f"The bands are the {level} limits, for all of {answer.table.name}{when}."
    add_curves(page, answer.name, thresholds, bands, answer.thresholds, caption)


def _add_table(page: Page, answer: Answer, level: str) -> None:
    totals, measure = answer.totals, answer.measure
    rows = range(min(len(totals.total), MOST_ROWS))
    labels, times = polygon_labels(answer.table), answer.when(totals.time[: len(rows)])
    page.heading("Each polygon")
    page.table(
        [
            "Polygon",
            *(["Time"] if times else []),
            "Part",
            "Mean",
            f"Size ({measure.unit})",
            f"Total ({measure.total_unit(answer.name)})",
        ],
        [
            [
                labels[totals.polygon[row]],
                *times[row : row + 1],
                "all" if np.isnan(totals.threshold[row]) else f"above {totals.threshold[row]:g}",
                *(_cell(totals, column, row) for column in COLUMNS[::3]),
            ]
            for row in rows
        ],
    )
    more = f" The layer has all {len(totals.total):,} rows." * (len(rows) < len(totals.total))
    page.paragraph(f"The {level} limits are in brackets.{more}")


def _band(totals: Totals, column: str, rows: slice) -> Band:
    return Band(*(getattr(totals, column + limit)[rows] for limit in ("", "_lower", "_upper")))


def _cell(totals: Totals, column: str, row: int, unit: str = "") -> str:
    estimate, lower, upper = (values[0] for values in _band(totals, column, slice(row, None)))
    return with_limits(estimate, lower, upper, unit)


def _of_polygons(values: np.ndarray, lookup: ShapeLookup, points: np.ndarray) -> np.ndarray:
    return np.append(values, np.nan)[lookup.locate(points)]


def _union(shapes: Sequence[Shape]) -> Shape:
    polygons = [
        QgsGeometry.fromPolygonXY([[QgsPointXY(*xy) for xy in ring.tolist()] for ring in part])
        for shape in shapes
        for part in shape
    ]
    return shape_of(QgsGeometry.unaryUnion([polygon.makeValid() for polygon in polygons]))
