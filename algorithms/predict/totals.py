"""Totals over polygons, with their limits."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ... import engine
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ...engine.totals.question import TOTALS, Question
from ...engine.totals.rows import COLUMNS
from ...engine.totals.transform import transform_for
from ..base.algorithm import Algorithm
from ..layers import styles
from ..layers.presenting import Style
from ..layers.samples import Censored, SampleLayers
from ..layers.shapes import invalid_polygons, read_shapes, repair_note
from ..layers.times import repeated_times, with_time_field
from ..layers.writing import write_extended
from ..listing.entry import Section
from ..parameters import (
    barriers,
    covariates,
    declare,
    known_lines,
    measure,
    model,
    samples,
    search,
    times,
)
from ..parameters.times import SampleTimes
from ..reports.totals import Answer, write_report
from ..running.run import Run
from ..sources.features import Table, is_polygonal
from . import automatic_map

# Space-time kriging has no use for these inputs of the automatic map.
_NOT_IN_TIME = ("MINIMUM", "MAXIMUM", "Z_FIELD", "KNOWN_LINES")


class TotalsAlgorithm(Algorithm):
    key = "totals"
    title = "Totals"
    section = Section.PREDICT
    keywords = (
        "volume mass stock sum area above threshold grade tonnage excavation contaminated soil "
        "lake carbon plume zonal statistics confidence limits"
    )
    guide = """
        Says how much there is in each polygon, and how sure that is. Choose the samples, their
        field and the polygons. Each polygon gets its mean, its size and its total, and the same for
        the part above each threshold, all with confidence limits.

        The size is an area. With a thickness, or with 3-D samples between two heights, it is a
        volume. The total is the mean times the size times the factor, such as a density. So a field
        of depths gives a lake's volume, and one of concentrations gives a mass.

        The totals are those of the automatic map. With a time field they are those of space-time
        kriging, for each time.
        """

    def declare(self) -> list[Any]:
        time_field, _ = times.time_parameters()
        polygons = declare.source(
            "POLYGONS", "Polygons", "The site, lake or parcels to add up over.", declare.POLYGONS
        )
        thresholds = declare.text(
            "THRESHOLDS",
            "Thresholds",
            "Values such as 100, 500, in the units of the field. Each adds a row for the part of "
            "the polygon that lies above it.",
        )
        return [
            *samples.one_variable(),
            declare.required(polygons),
            declare.main(thresholds),
            *measure.parameters(),
            time_field,
            declare.advanced(times.wanted()),
            declare.number(
                "CONFIDENCE",
                "Confidence level of the limits (%)",
                "How often the truth lies between the lower and the upper limit.",
                90.0,
                0,
                100,
            ),
            *covariates.parameters(),
            barriers.parameter(),
            *known_lines.parameters(),
            *search.strata_parameters(),
            *automatic_map.bounds_parameters(),
            model.isotropic(),
            samples.error_field("in the squared units of the field"),
            *samples.depth(),
            *samples.cleaning(limits=Censored.INTERVAL),
            declare.sink(
                "OUTPUT",
                "Totals",
                "For each polygon and time, a row with a NULL threshold for all of it, and one for "
                "each threshold. The fields mean, size and total each have a _lower and an _upper, "
                "and size_unit and total_unit name the units.",
                declare.POLYGONS,
            ),
            declare.report("The answer in words, against the threshold, and through time."),
        ]

    def check(self, run: Run) -> None:
        measure.check(run)
        factor = run.number("FACTOR")
        Question(_thresholds(run), run.number("THICKNESS"), 1.0 if factor is None else factor)
        engine.AutomaticMap("amounts", run.number("MINIMUM"), run.number("MAXIMUM"))
        if not 0 < _confidence(run) < 1:
            raise InputError("CONFIDENCE must lie between 0 and 100%, as 90 does.")
        if not run.is_set("TIME_FIELD"):
            if run.text("TIMES"):
                raise InputError("TIMES needs the time of each sample. Choose TIME_FIELD.")
            return
        for name in [*filter(run.is_set, _NOT_IN_TIME), *filter(run.flag, ["USE_Z"])]:
            raise InputError(f"Totals through time cannot use {name}. Clear it, or TIME_FIELD.")

    def execute(self, run: Run) -> None:
        job, source = run.job, run.required("Source", "POLYGONS")
        in_time = run.is_set("TIME_FIELD")
        if _confidence(run) < 0.01:
            job.warn("CONFIDENCE is in percent, so these limits are very narrow. For 90%, give 90.")
        layers = samples.read(
            run, job.part(0, 0.04), source.fields().names(), offers_covariates=not in_time
        )
        table = _read_polygons(source, layers, job.part(0.04, 0.05))
        shapes = read_shapes(table, layers.frame, job)
        measured = measure.read(run, layers.frame, layers.samples[0], job)
        sampled = times.read(run, layers, job.part(0.05, 0.05)) if in_time else None
        wanted = sampled.wanted(run, job) if sampled else np.empty(0)
        TOTALS.check(len(table) * max(len(wanted), 1))
        fitted = _fit(run, layers, sampled, wanted, job.part(0.05, 0.35))
        at_polygons, confidence = layers.covariates.at_targets(table), _confidence(run)
        totals = measured.add_up(
            fitted,
            shapes,
            thresholds=_thresholds(run),
            covariates=at_polygons,
            confidence=confidence,
            feedback=job.part(0.35, 0.8),
            **({"times": sampled.clock.as_read(wanted)} if sampled else {}),
        )
        answer = Answer(
            fitted, table, shapes, layers.frame, measured, at_polygons, confidence, totals
        )
        _write(run, answer, sampled, job.part(0.8, 0.83))
        write_report(run, answer, job.part(0.83, 1))


def _thresholds(run: Run) -> list[float]:
    return sorted(set(run.numbers("THRESHOLDS")))


def _confidence(run: Run) -> float:
    return (run.number("CONFIDENCE") or 0.0) / 100


def _read_polygons(source: Any, layers: SampleLayers, job: Job) -> Table:
    if not is_polygonal(source):
        raise InputError(f"{source.sourceName()} holds no polygons. Choose other POLYGONS.")
    table = Table(source, layers.covariates.target_fields, job)
    if not len(table):
        raise InputError(f"{table.name} has no features. Check its selection or filter.")
    if invalid := invalid_polygons(table, job):
        job.warn(f"{repair_note(table, invalid)} Check their outlines.")
    return table


def _fit(
    run: Run, layers: SampleLayers, sampled: SampleTimes | None, wanted: np.ndarray, job: Job
) -> engine.Fitted:
    (measured,) = layers.samples
    if sampled is None:
        mapped = automatic_map.read_method(run, layers).fit(measured, feedback=job)
        layers.covariates.keep(mapped.covariates)
        return mapped
    method = engine.SpaceTimeKriging(
        transform=transform_for(measured, job),
        trend=engine.Trend(covariates=layers.covariates.names, classes=layers.covariates.classes),
        method="automatic" if np.isin(wanted, sampled.numbers).all() else "space-time",
        time_unit=sampled.clock.unit,
        duplicates=samples.read_duplicates(run),
        barriers=barriers.read(run, layers),
        strata=search.read_strata(run, layers.frame),
    )
    return method.fit(measured, sampled.as_read, feedback=job)


def _write(run: Run, answer: Answer, sampled: SampleTimes | None, job: Job) -> None:
    totals, name = answer.totals, answer.fitted.samples[0].name
    columns: dict[str, Any] = {}
    moments, numbers = np.unique(totals.time, return_inverse=True)
    if sampled:
        columns["time"] = repeated_times(sampled.clock, moments, numbers)
    columns.update({column: getattr(totals, column) for column in ("threshold", *COLUMNS)})
    columns["size_unit"] = [answer.measure.unit] * len(totals.size)
    columns["total_unit"] = [answer.measure.total_unit(name)] * len(totals.size)
    names = write_extended(run, "OUTPUT", answer.table, columns, job, totals.polygon)
    style = _by_whole_totals(names, totals.total[np.isnan(totals.threshold)])
    if sampled:
        style = with_time_field(style, names["time"], sampled.clock, moments)
    styles.present(run, "OUTPUT", f"{name} totals", style)


def _by_whole_totals(names: Mapping[str, str], values: np.ndarray) -> Style:
    """Color each polygon by its whole total. Its rows for thresholds would lie on top of that."""
    graduated = styles.graduated(names["total"], values)

    def style(layer: Any) -> None:
        graduated(layer)
        if layer.renderer().type() == "graduatedSymbol":
            whole = f'if("{names["threshold"]}" IS NULL, "{names["total"]}", NULL)'
            layer.renderer().setClassAttribute(whole)

    return style
