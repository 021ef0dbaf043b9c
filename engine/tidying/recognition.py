"""Finds the columns that the user did not name, by their usual names and by what they hold."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ..data.column_names import coordinate_columns, named_as, owner_of, plain_name
from ..data.columns import Column, group_numbers, label_of, name_key
from ..data.dates import reads_as_date
from ..data.laboratory import Mark, split_result
from ..data.measurements import holds_measurements
from ..data.suspicions import holds_qualifiers
from ..runtime.errors import InputError
from ..runtime.job import Job
from .depths import is_interval
from .layout import NOTES, ColumnsAre, Delivered, Layout
from .stations import matching_column
from .times import PARTS, names_of_times

# So many different cells show what a column holds.
_CELLS_TRIED = 200


def recognized(table: Delivered, sites: Delivered | None, given: Layout, job: Job) -> Layout:
    """Return the layout with the names as the table spells them, and all roles that it shows."""
    layout = _spelled(table, sites, given)
    before = layout.roles()
    for step in (_with_place, _with_times, _with_variable, _with_depth, _with_values, _with_notes):
        job.check()
        layout = step(table, sites, layout)
    assumed = [
        f"the {role} from {_listed(names)}"
        for role, names in layout.roles().items()
        if role not in before
    ]
    if layout.columns_are != given.columns_are:
        assumed.append(f"the names of those columns as {layout.columns_are.name.lower()}")
    if assumed:
        job.info(f"Assumed for {table.name}: {'; '.join(assumed)}. Choose a field to overrule it.")
    return layout


def _listed(names: tuple[str, ...]) -> str:
    return ", ".join(names) if len(names) <= 12 else f"{len(names):,} columns, {names[0]} onward"


def _spelled(table: Delivered, sites: Delivered | None, layout: Layout) -> Layout:
    changes: dict[str, Any] = {
        role: tuple(map(table.require, getattr(layout, role))) for role in ("values", "times")
    }
    for role in ("x", "y", "station", "variable", "unit", "qualifier", "limit", "top", "bottom"):
        if name := getattr(layout, role):
            is_of_sites = role in ("x", "y") or (
                role == "station" and layout.columns_are == ColumnsAre.STATIONS
            )
            holder = sites if sites and is_of_sites and sites.find(name) else table
            changes[role] = holder.require(name)
    return replace(layout, **changes)


def _named(role: str, table: Delivered, layout: Layout) -> str | None:
    return next(iter(named_as(role, layout.unused(table))), None)


def _with_place(table: Delivered, sites: Delivered | None, layout: Layout) -> Layout:
    pair = coordinate_columns(layout.unused(table))[0]
    if pair and not layout.x and table.points is None and sites is None:
        layout = replace(layout, x=pair[0], y=pair[1])
    if layout.station or layout.columns_are == ColumnsAre.STATIONS:
        return layout
    # Of a site and its wells, the wells are the stations.
    named = [name for name in layout.unused(table) if named_as("station", [name])]
    named.sort(key=lambda name: -len(table.columns[name].labels().unified(name_key).cells))
    station = next(iter(named), None)
    if sites is None:
        return replace(layout, station=station or _id_of_places(table, layout))
    # The column that holds the names of the sites is the station's, whatever it is called.
    candidates = named + [
        name for name in layout.unused(table) if sites.find(name) or _has_words(table, name)
    ]
    for name in candidates:
        if matching_column(table.columns[name].labels().cells, sites, name):
            return replace(layout, station=name)
    headers = list(layout.values or layout.unused(table))
    if field := matching_column(headers, sites, None):
        known = {name_key(cell) for cell in sites.columns[field].labels().cells}
        if sum(name_key(name) in known for name in headers) > 1:
            return replace(layout, columns_are=ColumnsAre.STATIONS)
    return replace(layout, station=station)


def _place_keys(table: Delivered, layout: Layout) -> list[np.ndarray]:
    if layout.x in table.columns and layout.y in table.columns:
        return [table.columns[name].codes for name in (layout.x, layout.y) if name]
    return [] if table.points is None else list(table.points[:, :2].T)


def _count(table: Delivered, *keys: np.ndarray) -> int:
    """Return the number of different combinations of some keys of the rows."""
    return len(group_numbers(np.zeros(len(table)), *keys)[0])


def _id_of_places(table: Delivered, layout: Layout) -> str | None:
    """Return a column such as ``id`` or ``name`` that has just one cell for each place."""
    places = _place_keys(table, layout)
    for name in layout.unused(table):
        if name.lower() != "fid" and _is_identifier(table, name):
            codes = table.columns[name].codes
            if _count(table, codes) == _count(table, *places) == _count(table, codes, *places):
                return name
    return None


def _is_identifier(table: Delivered, name: str) -> bool:
    """Tell an id from a measurement of the same name, such as NO, which has decimals."""
    cells = table.columns[name].cells[:_CELLS_TRIED]
    has_decimals = any(re.fullmatch(r"<.*|\d*[.,]\d+", label_of(cell) or "") for cell in cells)
    return bool(named_as("identifier", [name])) and not has_decimals


def _has_words(table: Delivered, name: str) -> bool:
    return _is_identifier(table, name) or not holds_measurements(table.columns[name])


def _with_times(table: Delivered, sites: Delivered | None, layout: Layout) -> Layout:
    if layout.columns_are != ColumnsAre.STATIONS:
        headers = tuple(names_of_times(list(layout.values or layout.unused(table))))
        if len(headers) > 1 and (not layout.values or headers == layout.values):
            layout = replace(layout, values=headers, columns_are=ColumnsAre.TIMES)
    if layout.times:
        return layout
    names = {role: _named(role, table, layout) for role in PARTS}
    if layout.columns_are == ColumnsAre.TIMES:
        roles = ["year", "month"] if names["year"] else []
    elif names["date"]:
        roles = ["date", "time"] if names["time"] else ["date", "hour", "minute"]
    elif names["year"]:
        roles = [role for role in PARTS if role != "date"]
    elif names["time"] or names["month"] or names["day"]:
        roles = [next(role for role in ("time", "day", "month") if names[role])]
    else:
        dated = [name for name in layout.unused(table) if _holds_dates(table.columns[name])]
        return replace(layout, times=tuple(dated[:1]))
    return replace(layout, times=tuple(filter(None, (names[role] for role in roles))))


def _holds_dates(column: Column) -> bool:
    texts = [str(cell) for cell in column.cells[:_CELLS_TRIED] if cell not in (None, "")]
    # A number such as 2024.5 reads as a month too.
    dates = [text for text in texts if reads_as_date(text) and text.count(".") != 1]
    return 2 * len(dates) > len(texts)


def _with_variable(table: Delivered, sites: Delivered | None, layout: Layout) -> Layout:
    return replace(layout, variable=layout.variable or _named("variable", table, layout))


def _with_depth(table: Delivered, sites: Delivered | None, layout: Layout) -> Layout:
    if layout.top:
        return layout
    top, bottom, depth = (_named(role, table, layout) for role in ("top", "bottom", "depth"))
    if top and bottom and all(holds_measurements(table.columns[name]) for name in (top, bottom)):
        return replace(layout, top=top, bottom=bottom)
    if depth is None:
        return layout
    column = table.columns[depth]
    if layout.variable or any(map(is_interval, column.cells[:_CELLS_TRIED])):
        return replace(layout, top=depth)
    # A depth that tells no rows apart is itself what was measured, as in soundings.
    keys = (
        [table.columns[layout.station].codes]
        if layout.station and layout.station in table.columns
        else _place_keys(table, layout)
    )
    keys += [table.columns[name].codes for name in layout.times]
    visits, samples = _count(table, *keys), _count(table, *keys, column.codes)
    has_others = any(
        holds_measurements(table.columns[n]) for n in layout.unused(table) if n != depth
    )
    return replace(layout, top=depth) if has_others and samples > 1.1 * visits else layout


def _with_values(table: Delivered, sites: Delivered | None, layout: Layout) -> Layout:
    if layout.values:
        return layout
    unused = layout.unused(table)
    roles = ("limit", "x", "y", "longitude", "latitude", *PARTS)
    names = [
        name
        for name in unused
        if not any(named_as(role, [name]) for role in roles)
        and not _is_identifier(table, name)
        and not any(owner_of(name, unused, role) for role in NOTES)
        and not holds_qualifiers(name, table.columns[name])
        and holds_measurements(table.columns[name])
    ]
    if layout.variable and layout.columns_are == ColumnsAre.VARIABLES:
        names = named_as("result", unused)[:1] or names
        if len(names) > 1:
            raise InputError(
                f"{table.name} has a row for each {layout.variable}, and several columns that may "
                f"hold the results: {', '.join(names)}. Choose one as VALUE_FIELDS."
            )
    if not names:
        raise InputError(
            f"No column of {table.name} looks like measured values. Choose them as VALUE_FIELDS. "
            f"Its fields are: {', '.join(table.columns)}."
        )
    return replace(layout, values=tuple(names))


def _with_notes(table: Delivered, sites: Delivered | None, layout: Layout) -> Layout:
    """Find the unit, qualifier and limit, where it is plain which values they belong to."""
    if len(layout.values) > 1 and layout.columns_are == ColumnsAre.VARIABLES:
        return layout
    unused = layout.unused(table)
    qualifiers = [
        name
        for name in unused
        if owner_of(name, table.columns) in (None, *layout.values)
        and holds_qualifiers(name, table.columns[name])
    ]
    words = [name for name in unused if not holds_measurements(table.columns[name])]
    qualifiers = named_as("qualifier", qualifiers) or qualifiers or named_as("qualifier", words)
    qualifier = layout.qualifier or next(iter(qualifiers), None)
    limit = _named("limit", table, layout)
    if limit and plain_name(limit) == "limit" and not qualifier:
        # That name alone may as well mean a legal limit.
        texts = [cell for cell in table.columns[layout.values[0]].cells if isinstance(cell, str)]
        marks = (split_result(text).mark for text in texts if not text[:1].isdigit())
        limit = limit if Mark.BELOW in marks else None
    unit = layout.unit or _named("unit", table, layout)
    return replace(layout, unit=unit, qualifier=qualifier, limit=layout.limit or limit)
