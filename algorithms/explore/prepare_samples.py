"""Turns a delivered table into the layer of samples that the other algorithms take."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis import core

from ...engine.data.clock import Clock
from ...engine.data.dates import DateOrder
from ...engine.runtime.errors import InputError
from ...engine.tidying.layout import ColumnsAre, Layout
from ...engine.tidying.steps import read_step
from ...engine.tidying.tidy import Tidy, tidy
from ..base.algorithm import Algorithm
from ..layers import styles
from ..layers.delivered import read_delivered
from ..layers.times import repeated_times
from ..layers.writing import write_geometries
from ..listing.entry import Section
from ..parameters import declare
from ..reports import preparation
from ..reports.page import report
from ..running.run import Run
from ..sources.features import NUMBERED_FIELD, field_index, is_points
from ..sources.text_tables import crs_of_degrees

_DATE_ORDERS = {
    "Automatic": None,
    "Day first": DateOrder.DAY_FIRST,
    "Month first": DateOrder.MONTH_FIRST,
}


class PrepareSamples(Algorithm):
    key = "preparesamples"
    title = "Prepare samples"
    section = Section.EXPLORE
    keywords = "import tidy laboratory spreadsheet CSV Excel pivot join units non-detects wells"
    guide = """
        Turns a table from a laboratory, a station or a spreadsheet into points that the other
        tools can map. Choose the table, and a second one with the positions if it has none.

        Columns with the usual names are recognized, and the log says what was assumed. Choose a
        field only where that is wrong or missing.

        The result has a point for each station, time and depth, and a field for each variable, in
        its most frequent unit. A detection limit is text such as <0.05. The report accounts for
        every row.
        """

    def declare(self) -> list[Any]:
        table_hint = "Any table or point layer, such as a CSV file or a sheet of a workbook."
        sites_hint = (
            "A point layer, or a table with columns such as x and y, with a row for each station. "
            "Names match in any case and spacing."
        )
        crs_hint = "That of coordinates in columns. Longitude and latitude are WGS 84 without it."
        values_hint = "The results. Empty means the usual column, or else every one of numbers."
        step_hint = (
            "Groups the times: rounds for sampling rounds, a number of days, or a step such as "
            "6 hours, week, month or year. A station's values within one are averaged."
        )
        return [
            declare.required(declare.source("INPUT", "Table", table_hint, declare.TABLES)),
            declare.main(
                declare.source("SITES", "Positions of the stations", sites_hint, declare.TABLES)
            ),
            declare.main(declare.crs("CRS", "CRS of the coordinates", crs_hint)),
            declare.main(
                declare.field(
                    "VALUE_FIELDS", "Value fields (empty: automatic)", values_hint, many=True
                )
            ),
            declare.main(declare.text("TIME_STEP", "Time step or rounds (empty: none)", step_hint)),
            *_place_parameters(),
            *_value_parameters(),
            *_time_parameters(),
            declare.sink(
                "OUTPUT",
                "Samples",
                "Points with station, time and z, where the table has them, and a field for each "
                "variable. That is called value if the columns were times or stations.",
                declare.POINTS,
            ),
            declare.report("What was assumed, and what became of every row."),
        ]

    def check(self, run: Run) -> None:
        read_step(_layout(run, None).time_step)

    def execute(self, run: Run) -> None:
        job = run.job
        source = table_source = run.required("Source", "INPUT")
        table = read_delivered(source, run.sources.of_parameter("INPUT")[0].path, job.part(0, 0.3))
        sites = None
        if run.is_set("SITES"):
            source = run.required("Source", "SITES")
            sites = read_delivered(source, "", job.part(0.3, 0.35))
        result = tidy(table, sites, _layout(run, table_source), job.part(0.35, 0.6))
        crs, statements = _crs(run, source, result), list(run.log.statements)
        points = (
            core.QgsGeometry(core.QgsPoint(x, y))
            for x, y in zip(*result.places.positions.T.tolist())
        )
        kind = core.QgsWkbTypes.Type.Point
        write_geometries(
            run, "OUTPUT", _columns(result, run), points, kind, crs, job.part(0.6, 0.97)
        )
        styles.present(run, "OUTPUT", f"{table.name} samples")
        with report(run, f"Samples prepared from {table.name}") as page:
            if page:
                preparation.write(page, result, statements)


def _place_parameters() -> list[Any]:
    return [
        declare.field(
            "STATION_FIELD",
            "Station field",
            "The name of the well or station. One whose position wanders gets a single position.",
        ),
        declare.field("X_FIELD", "X field", "The easting or longitude."),
        declare.field("Y_FIELD", "Y field", "The northing or latitude."),
        declare.field(
            "TOP_FIELD",
            "Depth field, or top of the interval",
            "A depth, the top of an interval, or text such as 0-30. The middle becomes z.",
        ),
        declare.field("BOTTOM_FIELD", "Bottom of the interval", "The other end of the interval."),
    ]


def _value_parameters() -> list[Any]:
    return [
        declare.choice(
            "COLUMNS_ARE",
            "The value fields are",
            "What their names stand for. Names that are dates, or stations among the positions, "
            "are recognized as such.",
            ["Variables", "Times", "Stations"],
        ),
        declare.field(
            "VARIABLE_FIELD", "Variable field", "The analyte, in a table with a row for each."
        ),
        declare.field(
            "UNIT_FIELD",
            "Unit field",
            "Units of one kind, such as µg/l and mg/l, are converted. Others may not be mixed.",
        ),
        declare.field(
            "QUALIFIER_FIELD",
            "Qualifier field",
            "Holds < or U for a value below a limit, > for one above, and R for a rejected one.",
        ),
        declare.field(
            "LIMIT_FIELD", "Detection limit field", "The limit of a result that is not detected."
        ),
        declare.flag(
            "NEGATIVE_LIMITS", "Negative values are detection limits", "Reads -0.5 as <0.5."
        ),
        declare.text(
            "MISSING_VALUES",
            "Missing-value codes",
            "Numbers or words that stand for no measurement, such as -9999, -8888, dry.",
        ),
    ]


def _time_parameters() -> list[Any]:
    return [
        declare.field(
            "TIME_FIELDS",
            "Time fields",
            "A date with any time of day, or a year, month and day. A spreadsheet's serial "
            "numbers are read too.",
            many=True,
        ),
        declare.choice(
            "DATE_ORDER",
            "Order of day and month",
            "For dates such as 01/02/2024. Automatic refuses them if they do not show it.",
            list(_DATE_ORDERS),
        ),
    ]


def _layout(run: Run, table: Any) -> Layout:
    def fields(name: str) -> tuple[str, ...]:
        # A field that the dialog lists by its number may have got a name since.
        return tuple(
            table.fields().at(field_index(table, field)).name()
            if table and NUMBERED_FIELD.fullmatch(field)
            else field
            for field in run.fields(name)
        )

    def field(name: str) -> str | None:
        return next(iter(fields(name)), None)

    return Layout(
        x=field("X_FIELD"),
        y=field("Y_FIELD"),
        station=field("STATION_FIELD"),
        values=fields("VALUE_FIELDS"),
        columns_are=ColumnsAre(run.choice("COLUMNS_ARE")),
        variable=field("VARIABLE_FIELD"),
        unit=field("UNIT_FIELD"),
        qualifier=field("QUALIFIER_FIELD"),
        limit=field("LIMIT_FIELD"),
        negative_limits=run.flag("NEGATIVE_LIMITS"),
        missing_values=run.text("MISSING_VALUES"),
        times=fields("TIME_FIELDS"),
        date_order=list(_DATE_ORDERS.values())[run.choice("DATE_ORDER")],
        time_step=run.text("TIME_STEP"),
        top=field("TOP_FIELD"),
        bottom=field("BOTTOM_FIELD"),
    )


def _crs(run: Run, source: Any, result: Tidy) -> Any:
    """Return the CRS of the positions, which came from `source`."""
    own, given = source.sourceCrs(), run.get("Crs", "CRS")
    is_geometry = is_points(source) and source.fields().lookupField(result.layout.x or "") < 0
    if is_geometry and own.isValid():
        if given is not None and given != own:
            run.job.warn(f"The points of {source.name()} have a CRS, which they keep.")
        return own
    crs = own if given is None else given
    if result.places.is_named_as_degrees and given is None and not crs.isGeographic():
        return crs_of_degrees(result.places.positions, source.name(), run.job)
    if not crs.isValid():
        run.job.warn(f"The coordinates of {source.name()} have no CRS. Choose it in the dialog.")
    elif crs.isGeographic() and (np.abs(result.places.positions) > (360, 90)).any():
        raise InputError(
            f"The coordinates of {source.name()} are no degrees, as {crs.description()} needs. "
            "Choose their CRS, and check that x and y are not swapped."
        )
    return crs


def _columns(result: Tidy, run: Run) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    if result.places.stations is not None:
        columns["station"] = result.places.stations.tolist()
    if result.times is not None:
        clock = Clock("seconds", result.times.is_dated)
        columns["time"] = repeated_times(
            clock, *np.unique(result.times.values, return_inverse=True)
        )
    if result.depths is not None:
        columns["z"] = result.depths
    for variable in result.variables:
        name = variable.name
        # A GeoPackage keeps the last two names for itself.
        while name.lower() in {*map(str.lower, columns), "fid", "geom"}:
            name += "_2"
        if name != variable.name:
            run.job.warn(f"The name {variable.name} is taken, so that variable is called {name}.")
        columns[name] = variable.cells()
    return columns
