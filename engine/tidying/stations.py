"""The station and the position of each entry, from its own row or from a table of sites."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..data.column_names import coordinate_columns, named_as
from ..data.columns import Column, group_numbers, name_key
from ..data.measurements import parse_numbers
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.libraries import spatial
from ..runtime.wording import counted, suggestion
from .layout import ColumnsAre, Delivered, Layout
from .ledger import Ledger

# A message names at most so many stations.
_MOST_NAMED = 30


@dataclass(frozen=True, eq=False)
class Places:
    """The name of each entry's station if there are any, and its (n, 2) position or NaN."""

    stations: Column | None
    positions: np.ndarray
    is_named_as_degrees: bool
    unmatched: Sequence[str] = ()


def matching_column(names: Sequence[str | None], sites: Delivered, like: str | None) -> str | None:
    """Return the column of the sites that holds most of these names, or None if none has any.

    Numbers match by chance, so one that is named `like` the results' or as a station comes first.
    """
    keys = set(map(name_key, names)) - {None}
    counts = {
        field: len(keys & set(map(name_key, column.labels().cells)))
        for field, column in sites.columns.items()
    }
    usual = [like and sites.find(like), *named_as("station", sites.columns)]
    best = max(counts, key=lambda field: counts[field] * (2 if field in usual else 1), default=None)
    return best if best and counts[best] else None


def read_places(
    table: Delivered, sites: Delivered | None, layout: Layout, ledger: Ledger, job: Job
) -> Places:
    names = None
    if layout.columns_are == ColumnsAre.STATIONS:
        names = Column(list(layout.values), ledger.fields)
    elif layout.station:
        names = table.columns[layout.station].labels().take(ledger.rows)
    if sites is not None:
        if names is None:
            raise InputError(
                f"No column of {table.name} holds the names in {sites.name}. Choose the one that "
                "should (STATION_FIELD), or say that the columns are stations (COLUMNS_ARE)."
            )
        return _joined(names, sites, layout, ledger, job)
    if layout.columns_are == ColumnsAre.STATIONS:
        raise InputError("Columns that are stations need a table of their positions (SITES).")
    positions, is_in_degrees = _positions(table, layout, job)
    stations = None if names is None else names.unified(name_key)
    return Places(stations, positions[ledger.rows], is_in_degrees)


def _positions(table: Delivered, layout: Layout, job: Job) -> tuple[np.ndarray, bool]:
    pair = [name for name in (layout.x, layout.y) if name and name in table.columns]
    if len(pair) < 2 and table.points is not None:
        return table.points[:, :2], False
    if len(pair) < 2:
        pair = coordinate_columns(table.columns)[0]
        if not pair:
            raise InputError(
                f"{table.name} has no points, and no plain pair of columns such as x and y. Its "
                f"columns are: {', '.join(table.columns)}. Choose X_FIELD and Y_FIELD, or a table "
                "of positions that has such a pair (SITES)."
            )
        job.info(f"Assumed for {table.name}: the coordinates from {pair[0]}, {pair[1]}.")
    axes = [parse_numbers(table.columns[name].tolist(), table.title(name), job) for name in pair]
    return np.column_stack(axes), coordinate_columns(pair)[1]


def _joined(names: Column, sites: Delivered, layout: Layout, ledger: Ledger, job: Job) -> Places:
    field = matching_column(names.cells, sites, layout.station)
    if field is None:
        raise InputError(
            f"No column of {sites.name} holds any of the stations, such as "
            f"'{next(filter(None, names.cells), '')}'. Check STATION_FIELD and SITES."
        )
    job.info(f"The stations are looked up in the field {field} of {sites.name}.")
    positions, is_in_degrees = _positions(sites, layout, job)
    listed = sites.columns[field].labels()
    key = _safe_key(listed)
    listed = listed.unified(key)
    positions = one_position_each(listed, positions, job)
    row_of = {key(name): row for row, name in enumerate(listed.tolist()) if name}
    forgiven = [name for name in names.cells if key(name) in row_of and name not in listed.cells]
    if forgiven:
        job.info(f"Matched in spite of case or spaces: {_some(forgiven)}.")
    rows = names.each(lambda name: row_of.get(key(name), -1), np.int64)
    ledger.leave_out(names.each(lambda name: name is None, bool), "no station")
    lost = np.unique(names.codes[(rows < 0) & ledger.is_kept])
    unmatched = [names.cells[code] for code in lost.tolist()]
    if unmatched:
        hint = suggestion(unmatched[0], filter(None, listed.cells))
        job.warn(
            f"{sites.name} lacks {counted(len(unmatched), 'station')}, whose results are left "
            f"out: {_some(unmatched)}. Add or correct them.{hint}"
        )
    ledger.leave_out(rows < 0, f"its station is not in {sites.name}")
    if idle := sorted(set(row_of.values()) - set(np.unique(rows).tolist())):
        job.info(f"Sites without results: {_some(listed.take(np.array(idle)).tolist())}.")
    positions = np.vstack([positions, [np.nan, np.nan]])[rows]
    return Places(listed.take(rows), positions, is_in_degrees, unmatched)


def _safe_key(listed: Column) -> Callable[[str | None], str | None]:
    """Return a `name_key` that keeps apart what the sites list apart, as B1 1 and B11."""
    keys = listed.mapped(name_key)
    spellings = np.bincount(keys.codes[np.unique(listed.codes, return_index=True)[1]])
    shared = {key for key, count in zip(keys.cells, spellings) if count > 1}
    return lambda name: name if name_key(name) in shared else name_key(name)


def one_position_each(stations: Column, positions: np.ndarray, job: Job) -> np.ndarray:
    """Give all rows of a station the one of its positions that is nearest to their median."""
    is_named = stations.each(lambda name: name is not None, bool)
    rows = np.flatnonzero(is_named & np.isfinite(positions).all(axis=1))
    if not len(rows):
        return positions
    codes, known = stations.codes[rows], positions[rows]
    present, starts, counts = np.unique(np.sort(codes), return_index=True, return_counts=True)
    chosen = np.full((len(stations.cells), 2), np.nan)
    chosen[codes] = known
    if (known != chosen[codes]).any():
        for axis in range(2):
            ordered = known[np.lexsort((known[:, axis], codes)), axis]
            chosen[present, axis] = ordered[starts + (counts - 1) // 2]
        order = np.lexsort((np.hypot(*(known - chosen[codes]).T), codes))
        chosen[present] = known[order[starts]]
        shifts = np.zeros(len(chosen))
        np.maximum.at(shifts, codes, np.hypot(*(known - chosen[codes]).T))
        _state_shifts([stations.cells[k] for k in present], chosen[present], shifts[present], job)
    return np.where(is_named[:, None], chosen[stations.codes], positions)


def _state_shifts(names: list[str], positions: np.ndarray, shifts: np.ndarray, job: Job) -> None:
    job.info(
        f"{counted(int((shifts > 0).sum()), 'station')} had several positions, and got the one in "
        f"their middle. The largest shift is {shifts.max():.3g}, at {names[shifts.argmax()]}."
    )
    distinct = np.unique(positions, axis=0)
    spacing = np.median(spatial.cKDTree(distinct).query(distinct, 2)[0][:, 1])
    # Beyond half the usual spacing, a position may as well be that of the next station.
    if far := [name for name, shift in zip(names, shifts) if shift > spacing / 2]:
        job.warn(
            f"The positions of {_some(far)} lie far apart, by up to {shifts.max():.3g}. Check "
            "them, and give a station that has moved a new name."
        )


def is_at_two_places_at_once(stations: Column, positions: np.ndarray, times: np.ndarray) -> bool:
    """Tell whether the names are those of areas, such as farms, with several points in a visit."""
    rows = np.isfinite(positions).all(axis=1) & stations.each(lambda name: name is not None, bool)
    firsts, visits = group_numbers(stations.codes[rows], times[rows])
    elsewhere = (positions[rows] != positions[rows][firsts][visits]).any(axis=1)
    return 2 * len(np.unique(visits[elsewhere])) > (np.bincount(visits) > 1).sum()


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
