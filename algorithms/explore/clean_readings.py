"""Cleans the readings of a harvester or a towed sensor."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsRenderContext
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime

from ...engine.cleaning import wording
from ...engine.cleaning.clean import Bounds, Cleaning, Readings, Reason, clean
from ...engine.cleaning.times import reading_times
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ...engine.runtime.wording import counted
from ..base.algorithm import Algorithm
from ..layers import styles
from ..layers.presenting import Style
from ..layers.shapes import ShapeLookup, read_shapes
from ..layers.times import as_python
from ..layers.writing import sink_destination, write_extended
from ..listing.entry import Section
from ..parameters import declare
from ..reports import cleaning as cleaning_report
from ..reports.page import report
from ..running.run import Run
from ..sources.crs import Frame
from ..sources.features import Table

# Losing more than this share of the readings with a value in the mask is worth a warning.
_MOST_REMOVED = 0.5
# A GeoPackage's index of more points takes as long as their cleaning, and a map does not use it.
_MOST_INDEXED = 500_000
# In millimeters. Dots of the usual size and outline would merge into a black band.
_DOT_SIZE = 1.6


class CleanReadings(Algorithm):
    key = "cleanreadings"
    title = "Clean readings"
    section = Section.EXPLORE
    keywords = "yield monitor harvester combine sensor outliers spikes filter delay stripes farm"
    guide = """
        Removes the faulty readings of a harvester or a towed sensor before they are mapped. These
        are impossible values, spikes against their neighbors, the ramps at the ends of passes,
        overlaps, stops and repeats. A poor patch that is real stays.

        Where opposite passes show a flow delay, each reading moves back to where its crop stood.
        Where whole passes read high or low, they are leveled, and a new field keeps the values as
        they were.

        The rows must be in the order of driving, unless a time field gives it. Every removed
        reading keeps its reason, and the report shows before and after.
        """

    def declare(self) -> list[Any]:
        time_hint = "Dates with times, times of day, or any rising number."
        minimum_hint = (
            "Lower values are removed. Unset, negative ones are removed unless their neighbors "
            "bear them out."
        )
        mask_hint = "Readings outside them are removed."
        return [
            declare.required(
                declare.source("INPUT", "Readings", "Points along a track.", declare.POINTS)
            ),
            declare.required(declare.field("FIELD", "Value field", "The yield, or other reading.")),
            declare.main(
                declare.field("TIME_FIELD", "Time field (unset: the order of the rows)", time_hint)
            ),
            declare.main(declare.number("MINIMUM", "Least possible value", minimum_hint)),
            declare.main(
                declare.number("MAXIMUM", "Greatest possible value", "Higher values are removed.")
            ),
            declare.main(declare.source("MASK", "Mask polygons", mask_hint, declare.POLYGONS)),
            declare.sink(
                "OUTPUT",
                "Kept readings",
                "The kept features, moved for any delay. If passes were leveled, a field such as "
                "yield_raw has the values as they were.",
                declare.POINTS,
            ),
            declare.sink(
                "OUTPUT_REJECTED",
                "Removed readings",
                "The other features as they were, plus the field reason.",
                declare.POINTS,
                on=True,
            ),
            declare.report("What was removed and corrected, with maps before and after."),
        ]

    def check(self, run: Run) -> None:
        _bounds(run)
        if run.fields("TIME_FIELD") == run.fields("FIELD"):
            raise InputError("TIME_FIELD is the value field. Choose another, or clear it.")

    def execute(self, run: Run) -> None:
        job, (field,), timed = run.job, run.fields("FIELD"), run.fields("TIME_FIELD")
        table = Table(
            run.required("Source", "INPUT"), [field, *timed], job.part(0, 0.3), points=True
        )
        frame = Frame(table.source.sourceCrs(), run.context.transformContext())
        name, places, values = table.true_name(field), table.points[:, :2], table.numbers(field)
        is_usable = np.isfinite(values) & np.isfinite(places).all(axis=1)
        if not is_usable.any():
            raise InputError(
                f"{table.name} has no point with a value of {name}. Check the field, and any "
                "selection or filter."
            )
        frame.check(places[is_usable], table.name, job)
        times, in_seconds = _times(table, timed[0]) if timed else (None, False)
        readings = Readings(places, values, times, frame.space, _in_mask(run, table, frame))
        result = clean(readings, _bounds(run), job.part(0.3, 0.55))
        if not result.is_kept.any():
            raise InputError(
                f"No reading of {table.name} is left. Removed: {wording.reasons_of(result)}. Check "
                "MINIMUM, MAXIMUM and MASK."
            )
        findings = [wording.of_removal(result), *wording.of_passes(result, frame.unit, in_seconds)]
        for finding in findings:
            job.info(finding)
        _warn(result, readings, table.name, name, job)
        raw_name = _write_kept(run, table, name, result, values, job.part(0.55, 0.85))
        _write_removed(run, table, name, result, job.part(0.85, 0.92))
        if result.track:
            findings.append(wording.of_leveling(result, name, raw_name))
            job.info(findings[-1])
        with report(run, f"Cleaning of {name}") as page:
            if page:
                cleaning_report.write(page, name, readings, result, findings)


def _bounds(run: Run) -> Bounds:
    return Bounds(run.number("MINIMUM"), run.number("MAXIMUM"))


def _times(table: Table, field: str) -> tuple[np.ndarray, bool]:
    cells = table.values(field)
    kind = next((type(cell) for cell in cells if cell is not None), None)
    if kind not in (QDateTime, QTime):
        what = f"The field {field} of {table.name}"
        return reading_times(
            list(map(as_python, cells)) if kind is QDate else cells, what, table.job
        )
    return np.array(list(map(_seconds, cells))), True


def _seconds(moment: Any) -> float:
    """Read a time off the clock. Converting a million by their zones would take long."""
    if isinstance(moment, QDateTime):
        return 86_400.0 * moment.date().toJulianDay() + _seconds(moment.time())
    return moment.msecsSinceStartOfDay() / 1000 if moment and moment.isValid() else np.nan


def _in_mask(run: Run, table: Table, frame: Frame) -> np.ndarray | None:
    if not run.is_set("MASK"):
        return None
    job = run.job.part(0.3, 0.3)
    mask = Table(run.required("Source", "MASK"), [], job)
    is_inside = ShapeLookup(read_shapes(mask, frame, job), frame).locate(table.points) >= 0
    if not is_inside.any():
        raise InputError(
            f"No reading of {table.name} lies in {mask.name}. Check the CRS of each layer, and any "
            "selection or filter."
        )
    return is_inside


def _warn(result: Cleaning, readings: Readings, layer: str, name: str, job: Job) -> None:
    if result.track is None:
        remedy = "Choose a TIME_FIELD" if readings.times is None else "Check TIME_FIELD"
        job.warn(
            f"The readings of {layer} form no track in this order, so ramps, stops and a delay "
            f"were not looked for. {remedy} if they were taken along one."
        )
    is_judged = result.reasons >= Reason.BELOW_MINIMUM
    if (share := is_judged.sum() / (is_judged | result.is_kept).sum()) > _MOST_REMOVED:
        job.warn(
            f"{share:.0%} of the values of {layer} were removed. Check their reasons in "
            "OUTPUT_REJECTED before you map the rest."
        )
    if negative := int((readings.values[result.is_kept] < 0).sum()):
        job.info(
            f"{name} keeps {counted(negative, 'negative value')}. If it cannot be negative, set "
            "MINIMUM to 0."
        )


def _write_kept(
    run: Run, table: Table, name: str, result: Cleaning, values: np.ndarray, job: Job
) -> str:
    """Write the kept readings, and return the name of the field with their values as they were."""
    rows, raw = np.flatnonzero(result.is_kept), f"{name}_raw"
    is_leveled = result.offsets is not None
    lacks_index = len(rows) > _MOST_INDEXED and sink_destination(run, "OUTPUT").endswith(".gpkg")
    if lacks_index:
        job.info("So many readings get no spatial index. Create spatial index adds one.")
    names = write_extended(
        run,
        "OUTPUT",
        table,
        {raw: values[rows]} if is_leveled else {},
        job,
        rows,
        places=result.places[rows],
        replaced={name: result.values[rows]} if is_leveled else {},
        has_index=not lacks_index,
    )
    style = _dotted(styles.graduated(name, result.values[rows]))
    styles.present(run, "OUTPUT", f"{name} cleaned", style)
    return names.get(raw, name)


def _write_removed(run: Run, table: Table, name: str, result: Cleaning, job: Job) -> None:
    if not run.is_set("OUTPUT_REJECTED"):
        return
    rows, labels = np.flatnonzero(~result.is_kept), [reason.label for reason in Reason]
    column = [labels[reason] for reason in result.reasons[rows].tolist()]
    names = write_extended(run, "OUTPUT_REJECTED", table, {"reason": column}, job, rows)
    legend = {int(reason): reason.label for reason in result.counts()}
    style = _dotted(styles.categorized(names["reason"], legend))
    styles.present(run, "OUTPUT_REJECTED", f"{name} removed", style)


def _dotted(style: Style) -> Style:
    def dotted(layer: Any) -> None:
        style(layer)
        for symbol in layer.renderer().symbols(QgsRenderContext()):
            symbol.setSize(_DOT_SIZE)
            symbol.symbolLayer(0).setStrokeStyle(Qt.PenStyle.NoPen)

    return dotted
