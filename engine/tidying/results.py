"""The value of each entry, with its qualifier, limit and unit applied."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..data.column_names import named_as, owner_of
from ..data.columns import Column, label_of
from ..data.laboratory import Mark, read_qualifier
from ..data.measurements import read_results, with_implied_numbers
from ..data.missing_codes import is_code, warn_of_missing_codes, warn_of_negative_limits
from ..data.numbers import PLAIN
from ..data.suspicions import holds_qualifiers
from ..data.units import Unit, read_unit
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.wording import counted
from .layout import Delivered, Layout
from .ledger import Ledger


@dataclass(frozen=True, eq=False)
class Entries:
    """The number or NaN, the `Mark` and the text of the unit of each entry."""

    numbers: np.ndarray
    marks: np.ndarray
    units: Column


def read_entries(table: Delivered, layout: Layout, ledger: Ledger, job: Job) -> Entries:
    """Read the columns of values, and leave out the entries that hold no result."""
    column = ledger.entries_of([table.columns[name] for name in layout.values])
    what = table.title(layout.values[0]) if len(layout.values) == 1 else table.name
    codes, words = _missing_values(layout.missing_values)
    is_coded = np.zeros(len(column), dtype=bool)
    if words:
        is_coded = column.each(lambda cell: str(cell).strip().lower() in words, bool)
        column = column.mapped(lambda cell: None if str(cell).strip().lower() in words else cell)
    results = read_results(column, what, job)
    numbers, marks = results.numbers, results.marks
    for code in codes:
        is_coded |= is_code(numbers, code) & (marks == Mark.EXACT)
    ledger.leave_out(is_coded, "a missing-value code")
    if layout.negative_limits:
        is_negative = (numbers < 0) & (marks <= Mark.EXACT)
        numbers[is_negative], marks[is_negative] = -numbers[is_negative], Mark.BELOW
    _apply_qualifiers(numbers, marks, table, layout, ledger, job)
    if any(layout.notes(table, "limit")):
        _apply_limits(numbers, marks, table, layout, ledger, job)
    if (unreadable := (marks == Mark.UNREADABLE) & ledger.is_kept).any():
        job.warn(
            f"{what} has {counted(int(unreadable.sum()), 'value')} that cannot be read, such as "
            f"'{column.cells[column.codes[unreadable][0]]}'. Correct such values, or list them in "
            "MISSING_VALUES."
        )
    ledger.leave_out(marks == Mark.MISSING, "no value")
    ledger.leave_out(marks == Mark.REJECTED, "rejected by the laboratory (R)")
    ledger.leave_out(marks == Mark.UNREADABLE, "a value that cannot be read")
    return Entries(numbers, marks, _units(results.units, table, layout, ledger, job))


def _note_of_entries(table: Delivered, fields: list[str | None], ledger: Ledger) -> Column:
    """Return each entry's cell in the column of notes that its column of values has, if any."""
    blank = Column([None], np.zeros(len(table), dtype=np.int64))
    if len(set(fields)) == 1:
        return table.columns.get(fields[0] or "", blank).take(ledger.rows)
    return ledger.entries_of([table.columns.get(field or "", blank) for field in fields])


def _units(in_cells: Column, table: Delivered, layout: Layout, ledger: Ledger, job: Job) -> Column:
    """Return the unit of each entry. One in the cell itself overrules that of its row."""
    fields = layout.notes(table, "unit")
    if not any(fields):
        for name in named_as("unit", layout.unused(table)):
            if len({read_unit(text) for text in table.columns[name].labels().cells if text}) > 1:
                job.warn(
                    f"{table.title(name)} holds several units, and it is not plain which values "
                    "they belong to. Choose it as UNIT_FIELD, with those as VALUE_FIELDS."
                )
        return in_cells
    of_rows = _note_of_entries(table, fields, ledger).mapped(lambda cell: label_of(cell) or "")
    has_unit = in_cells.each(bool, bool)
    entries = np.arange(len(has_unit)) + np.where(has_unit, 0, len(has_unit))
    return Column.stacked([in_cells, of_rows]).take(entries)


def _missing_values(text: str) -> tuple[list[float], set[str]]:
    """Return the numbers and the words of a list. With semicolons, commas are decimal."""
    text = text.replace("\u2212", "-").strip().strip("[]")
    items = [item.strip(" '\"") for item in re.split(r"[;\n]" if ";" in text else r"[,\n]", text)]
    codes, words = [], set()
    for item in filter(None, items):
        pieces = item.replace(",", ".").split()
        numbers = [float(piece) for piece in pieces if PLAIN.fullmatch(piece)]
        codes += numbers
        words |= (
            {piece.lower() for piece in pieces if not PLAIN.fullmatch(piece)}
            if numbers
            else {item.lower()}
        )
    return codes, words


def _apply_qualifiers(
    numbers: np.ndarray,
    marks: np.ndarray,
    table: Delivered,
    layout: Layout,
    ledger: Ledger,
    job: Job,
) -> None:
    fields = layout.notes(table, "qualifier")
    for name in layout.unused(table) if not any(fields) else ():
        if owner_of(name, table.columns) is None and holds_qualifiers(name, table.columns[name]):
            job.warn(
                f"{table.title(name)} holds qualifiers, and it is not plain which values they "
                "belong to. Choose it as QUALIFIER_FIELD, with those as VALUE_FIELDS."
            )
    for field in filter(None, dict.fromkeys(fields)):
        column = table.columns[field]
        read = column.mapped(partial(read_qualifier, field=field))
        said = read.each(int, np.int8)[ledger.rows]
        said[np.array([other != field for other in fields])[ledger.fields]] = Mark.EXACT
        is_open = np.isin(marks, (Mark.EXACT, Mark.MISSING))
        is_limit = is_open & (np.abs(said) == 1)
        is_trace = is_open & (said == Mark.TRACE) & ~(numbers > 0)
        # A 0 or a negative number beside a U is a placeholder, or a raw signal, and no limit.
        numbers[is_trace | (is_limit & (said == Mark.BELOW) & (numbers <= 0))] = np.nan
        changed = is_limit | is_trace | (said == Mark.REJECTED)
        marks[changed] = said[changed]
        job.info(f"{table.title(field)} marks {counted(int(is_limit.sum()), 'limit')}.")
        if (unknown := said >= Mark.UNREADABLE).any():
            examples = column.take(ledger.rows[unknown]).labels()
            job.warn(
                f"{table.title(field)} has {counted(int(unknown.sum()), 'qualifier')} of unknown "
                f"meaning, such as '{examples.cells[examples.codes[0]]}'. Their values count as "
                "measured. If they are limits, write < or U."
            )


def _apply_limits(
    numbers: np.ndarray,
    marks: np.ndarray,
    table: Delivered,
    layout: Layout,
    ledger: Ledger,
    job: Job,
) -> None:
    fields = layout.notes(table, "limit")
    names = ", ".join(filter(None, dict.fromkeys(fields)))
    limits = read_results(_note_of_entries(table, fields, ledger), table.title(names), job).numbers
    limits[limits <= 0] = np.nan
    if not any(layout.notes(table, "qualifier")) and not (marks == Mark.BELOW).any():
        is_under = (marks == Mark.EXACT) & (numbers < limits)
        is_under |= (marks == Mark.MISSING) & np.isfinite(limits)
        if (is_under := is_under & ledger.is_kept).any():
            marks[is_under] = Mark.BELOW
            job.warn(
                f"{counted(int(is_under.sum()), 'value')} of {table.name} that are blank or under "
                f"the limit in {names} count as below that limit, since no qualifier marks any. "
                "Otherwise choose a QUALIFIER_FIELD."
            )
    # The number beside a U may be a higher limit, or a stand-in such as half of this one.
    is_below = marks == Mark.BELOW
    numbers[is_below] = np.fmax(numbers, limits)[is_below]


def leave_out_undetected(entries: Entries, names: Column, ledger: Ledger, job: Job) -> None:
    """Leave out the variables that say only ``ND``, since they have no number at all."""
    has_number = np.isfinite(entries.numbers) & ledger.is_kept
    is_bare = ledger.is_kept & ~np.isin(names.codes, names.codes[has_number])
    if is_bare.any():
        listed = ", ".join(names.cells[code] for code in np.unique(names.codes[is_bare]).tolist())
        job.warn(f"No number is given for {listed}, not even a limit, so there is nothing to map.")
    ledger.leave_out(is_bare, "its variable has neither a measurement nor a stated limit")


def variable_values(
    entries: Entries, chosen: np.ndarray, name: str, job: Job
) -> tuple[np.ndarray, np.ndarray, str]:
    """Return the values and the sides of one variable's entries, and their most frequent unit."""
    numbers, marks = entries.numbers[chosen], entries.marks[chosen]
    numbers, unit = _in_one_unit(numbers, entries.units.take(chosen), name, job)
    exact = numbers[marks == Mark.EXACT]
    warn_of_missing_codes(exact, name, job, "If so, add to MISSING_VALUES.")
    warn_of_negative_limits(exact, name, job, "If these are limits, switch on NEGATIVE_LIMITS.")
    values = with_implied_numbers(numbers, marks, name, job)
    return values, np.where(np.abs(marks) == 1, marks, 0), unit


def _in_one_unit(numbers: np.ndarray, texts: Column, name: str, job: Job) -> tuple[np.ndarray, str]:
    counts = texts.counts()
    present = [code for code in np.argsort(-counts, kind="stable").tolist() if counts[code]]
    units = {code: read_unit(texts.cells[code]) for code in present if texts.cells[code]}
    totals: Counter[Unit] = Counter()
    for code, unit in units.items():
        totals[unit] += int(counts[code])
    if len(totals) < 2:
        return numbers, next((unit.text for unit in totals), "")
    target = totals.most_common(1)[0][0]
    if other := next((unit for unit in totals if unit.kind != target.kind), None):
        raise InputError(
            f"{name} is in {target.text} and in {other.text}, which cannot be converted into each "
            "other. Give those rows another variable's name, or filter them out."
        )
    factors = np.full(len(counts), np.nan)
    factors[list(units)] = [float(unit.size / target.size) for unit in units.values()]
    if lacking := int((np.isnan(factors[texts.codes]) & np.isfinite(numbers)).sum()):
        raise InputError(
            f"{name} is in {' and '.join(unit.text for unit in totals)}, and has "
            f"{counted(lacking, 'value')} without a unit. Fill it in."
        )
    for unit in totals:
        if unit != target:
            job.info(
                f"{name}: converted {counted(totals[unit], 'value')} from {unit.text} to "
                f"{target.text}."
            )
    return numbers * factors[texts.codes], target.text
