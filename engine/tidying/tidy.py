"""From a delivered table to one point for each station, time and depth."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..data.columns import Column, group_numbers, label_of, name_key
from ..data.dates import Times
from ..data.samples import limits_at_sites
from ..data.suspicions import are_totals, warn_of_mixed_rows
from ..runtime.errors import InputError, LimitError
from ..runtime.job import Job
from ..runtime.wording import counted
from .depths import read_depths
from .layout import NOTES, ColumnsAre, Delivered, Layout
from .ledger import MERGED, USED, Ledger
from .recognition import recognized
from .results import leave_out_undetected, read_entries, variable_values
from .stations import Places, is_at_two_places_at_once, one_position_each, read_places
from .steps import grouped, read_step
from .times import read_entry_times

# A GeoPackage holds fewer than 2,000 fields. So many cells take about 1 GB to write.
_MOST_VARIABLES, _MOST_CELLS = 1990, 40_000_000
# So many merged entries show what tells them apart.
_ENTRIES_LOOKED_AT = 20_000


@dataclass(frozen=True, eq=False)
class TidyVariable:
    """A value or NaN at each point, and the side of any detection limit there."""

    name: str
    unit: str
    values: np.ndarray
    sides: np.ndarray

    def cells(self) -> np.ndarray | list[str | None]:
        """Return numbers, or text such as ``<0.05`` if there are limits."""
        if not self.sides.any():
            return self.values
        signs = {-1: "<", 0: "", 1: ">"}
        return [
            None if value != value else f"{signs[side]}{value:.12g}"
            for value, side in zip(self.values.tolist(), self.sides.tolist())
        ]


@dataclass(frozen=True, eq=False)
class Tidy:
    """The points with their variables, and the account of how the table became them."""

    places: Places
    times: Times | None
    depths: np.ndarray | None
    variables: list[TidyVariable]
    layout: Layout
    ledger: Ledger
    unused: Sequence[str]


def tidy(table: Delivered, sites: Delivered | None, given: Layout, job: Job) -> Tidy:
    step = read_step(given.time_step)
    for each in (table, sites):
        if each is not None and not len(each):
            raise InputError(f"{each.name} has no rows. Check any selection or filter.")
    table = _without_ditto_marks(table, job)
    layout = recognized(table, sites, given, job)
    ledger = Ledger(len(table), len(layout.values))
    first = next(iter(table.columns))
    if first != layout.variable:
        ledger.leave_out(are_totals(table.columns[first])[ledger.rows], "a row of totals")
    job.progress(0.2)
    entries = read_entries(table, layout, ledger, job)
    names = _variable_names(table, layout, ledger, job)
    leave_out_undetected(entries, names, ledger, job)
    job.progress(0.4)
    times = read_entry_times(table, layout, ledger, job)
    if step and times is None:
        raise InputError(f"TIME_STEP needs times, and {table.name} shows none. Choose TIME_FIELDS.")
    places = read_places(table, sites, layout, ledger, job)
    moments = np.zeros(len(ledger.rows)) if times is None else times.values
    positions, stations = places.positions, places.stations
    if stations is not None and sites is None:
        if given.station or not is_at_two_places_at_once(stations, positions, moments):
            positions = one_position_each(stations, positions, job)
        else:
            job.info(f"Each {layout.station} has several points at one time, so they stay apart.")
    ledger.leave_out(~np.isfinite(positions).all(axis=1), "no position")
    depths = read_depths(table, layout, job)
    job.progress(0.6)

    kept = _kept(table, ledger)
    spots = group_numbers(
        *positions[kept].T, *([] if stations is None else [stations.codes[kept]])
    )[1]
    if depths is not None:
        depths = depths[ledger.rows[kept]]
        spots = group_numbers(spots, depths)[1]
    series = spots * len(names.cells) + names.codes[kept]
    notes = {name for role in NOTES for name in layout.notes(table, role)}
    unused = [name for name in layout.unused(table) if name not in notes]
    if unused:
        job.info(f"Not carried over: {', '.join(unused)}.")
        _warn_of_mixed_rows(table, unused, ledger.rows[kept], series, moments[kept], job)
    moments = moments[kept]
    if times is not None:
        moments = grouped(Times(moments, times.is_dated), series, step, job)
    firsts, points = _in_order_of_appearance(*group_numbers(spots, moments))
    job.progress(0.8)

    order = np.argsort(names.codes[kept], kind="stable")
    batches = np.split(order, np.flatnonzero(np.diff(names.codes[kept][order])) + 1)
    _require_room(len(batches), len(firsts))
    variables = []
    for batch in batches:
        job.check()
        name = names.cells[names.codes[kept[batch[0]]]]
        values, sides, unit = variable_values(entries, kept[batch], name, job)
        ledger.merge(kept[batch][np.bincount(points[batch])[points[batch]] > 1])
        variables.append(
            TidyVariable(name, unit, *_means(values, sides, points[batch], len(firsts)))
        )
    _state_account(table, ledger, len(firsts), job)
    rows = kept[firsts]
    return Tidy(
        Places(
            None if stations is None else stations.take(rows),
            positions[rows],
            places.is_named_as_degrees,
            places.unmatched,
        ),
        None if times is None else Times(moments[firsts], times.is_dated),
        None if depths is None else depths[firsts],
        variables,
        layout,
        ledger,
        unused,
    )


def _without_ditto_marks(table: Delivered, job: Job) -> Delivered:
    columns = dict(table.columns)
    for name, column in table.columns.items():
        if '"' in column.cells:
            is_written = column.codes != column.cells.index('"')
            above = np.maximum.accumulate(np.where(is_written, np.arange(len(column)), 0))
            columns[name] = Column.of(column.take(above).tolist())
            job.info(f"{table.title(name)} has ditto marks. Each repeats the cell above it.")
    return replace(table, columns=columns)


def _variable_names(table: Delivered, layout: Layout, ledger: Ledger, job: Job) -> Column:
    are_variables = layout.columns_are == ColumnsAre.VARIABLES
    if not layout.variable:
        if are_variables:
            return Column(list(layout.values), ledger.fields)
        return Column(["value"], np.zeros_like(ledger.fields))
    written = table.columns[layout.variable].mapped(_name_in)
    names = written.unified(name_key)
    if others := [name for name in written.cells if name not in names.cells]:
        job.warn(
            f"{table.title(layout.variable)} has names that differ from others only in case or "
            f"spaces, and are joined with those: {', '.join(others[:30])}. Rename any that are "
            "other substances, as CO and Co are."
        )
    names = names.take(ledger.rows)
    ledger.leave_out(names.each(lambda name: name is None, bool), "no variable")
    if not are_variables or len(layout.values) == 1:
        return names
    combined = [f"{name} {field}" for name in names.cells for field in layout.values]
    return Column(combined, names.codes * len(layout.values) + ledger.fields)


def _name_in(cell: Any) -> str | None:
    """Return a cell as the name of a variable. Among those, NA is sodium and not missing."""
    return " ".join(cell.split()) or None if isinstance(cell, str) else label_of(cell)


def _kept(table: Delivered, ledger: Ledger) -> np.ndarray:
    if not ledger.is_kept.any():
        raise InputError(
            f"No row of {table.name} can be used. {_left_out(ledger.rows_by_fate())} Check the "
            "fields that were chosen or assumed."
        )
    return np.flatnonzero(ledger.is_kept)


def _warn_of_mixed_rows(
    table: Delivered,
    unused: Sequence[str],
    rows: np.ndarray,
    series: np.ndarray,
    moments: np.ndarray,
    job: Job,
) -> None:
    groups = group_numbers(series, moments)[1]
    seen = np.argsort(groups, kind="stable")[:_ENTRIES_LOOKED_AT]
    others = {name: Column.of(table.columns[name].take(rows[seen]).tolist()) for name in unused}
    remedy = "If it should keep them apart, choose it as VARIABLE_FIELD, or filter the table."
    warn_of_mixed_rows(table.name, groups[seen, None], others, job, remedy)


def _in_order_of_appearance(
    firsts: np.ndarray, groups: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    order = np.argsort(firsts)
    return firsts[order], np.argsort(order)[groups]


def _require_room(variables: int, points: int) -> None:
    if variables > _MOST_VARIABLES or variables * points > _MOST_CELLS:
        raise LimitError(
            f"This gives {variables:,} variables at {points:,} points, and the limits are "
            f"{_MOST_VARIABLES:,} variables and {_MOST_CELLS:,} cells. Check VARIABLE_FIELD and "
            "COLUMNS_ARE, or filter the table."
        )


def _means(
    values: np.ndarray, sides: np.ndarray, points: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Average the entries at each of `count` points, as duplicate samples are averaged."""
    present, firsts, groups = np.unique(points, return_index=True, return_inverse=True)
    values, merged_sides = limits_at_sites(values, sides, groups)
    means, all_sides = np.full(count, np.nan), np.zeros(count, dtype=np.int8)
    # Averaging the departures from the first keeps equal values exact.
    departures = np.bincount(groups, values - values[firsts][groups]) / np.bincount(groups)
    means[present], all_sides[present] = values[firsts] + departures, merged_sides
    return means, all_sides


def _left_out(by_fate: dict[str, np.ndarray]) -> str:
    fates = [fate for fate in by_fate if fate not in (USED, MERGED)]
    return " ".join(f"{fate} ({counted(len(by_fate[fate]), 'row')})." for fate in fates)


def _state_account(table: Delivered, ledger: Ledger, points: int, job: Job) -> None:
    rows, entries = ledger.rows_by_fate(), ledger.entries_by_fate()
    used, merged = (len(rows.get(fate, ())) for fate in (USED, MERGED))
    job.info(
        f"Of {counted(len(table), 'row')} of {table.name}, {used:,} are used as they are, "
        f"{merged:,} are averaged with others, and {len(table) - used - merged:,} are left out. "
        f"That gives {counted(points, 'point')}."
    )
    if left_out := _left_out(rows):
        job.warn(f"{left_out} The report lists them.")
    elif lost := sum(len(entries[fate]) for fate in entries if fate not in (USED, MERGED)):
        job.info(f"In those rows, {counted(lost, 'cell')} gave no value. The report says why.")
