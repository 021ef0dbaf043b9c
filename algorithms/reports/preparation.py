"""The report of Prepare samples: what was assumed, and what became of every row."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...engine.data.clock import Clock
from ...engine.runtime.wording import counted
from ...engine.tidying.ledger import USED
from ...engine.tidying.tidy import Tidy, TidyVariable
from .page import Page

# A cell of the report lists so many runs of rows, which fill about a screen.
_MOST_RUNS = 500


def write(page: Page, result: Tidy, statements: Sequence[str]) -> None:
    page.paragraph(_overview(result))
    page.heading("Variables")
    page.table(
        ["Variable", "Unit", "Points", "Below a limit", "Above a limit", "Least", "Greatest"],
        map(_summary, result.variables),
    )
    page.paragraph("The least and greatest values are those that were measured.")
    page.heading("Every row")
    page.paragraph("Rows count from 1, without the header and blank lines.")
    _account(page, "Rows", result.ledger.rows_by_fate())
    if len(result.layout.values) > 1:
        page.paragraph("A row is used if any of its values is. This is what became of each value.")
        _account(page, "Values", result.ledger.entries_by_fate())
    if result.places.unmatched:
        page.label("Stations without a position", ", ".join(result.places.unmatched))
    page.heading("Columns")
    roles = {**result.layout.roles(), "not used": result.unused}
    page.table(
        ["Role", "Columns"],
        [(role.capitalize(), ", ".join(names)) for role, names in roles.items() if names],
    )
    page.heading("What was assumed and done")
    for statement in statements:
        page.paragraph(statement)


def _overview(result: Tidy) -> str:
    text = f"The result has {counted(len(result.places.positions), 'point')}"
    if result.places.stations is not None:
        text += f" at {counted(len(np.unique(result.places.stations.codes)), 'station')}"
    if result.times is not None:
        moments = np.unique(result.times.values)
        first, last = Clock("seconds", result.times.is_dated).labels(moments[[0, -1]])
        text += f", with {counted(len(moments), 'time')} from {first} to {last}"
    return f"{text}."


def _summary(variable: TidyVariable) -> list[object]:
    is_known = np.isfinite(variable.values)
    measured = variable.values[is_known & (variable.sides == 0)]
    counts = [is_known.sum(), (variable.sides < 0).sum(), (variable.sides > 0).sum()]
    ends = [float(measured.min()), float(measured.max())] if len(measured) else [np.nan, np.nan]
    return [variable.name, variable.unit, *(f"{count:,}" for count in counts), *ends]


def _account(page: Page, noun: str, by_fate: dict[str, np.ndarray]) -> None:
    lines = [
        (fate, f"{len(rows):,}", "All others" if fate == USED else _runs(rows))
        for fate, rows in by_fate.items()
    ]
    total = sum(map(len, by_fate.values()))
    page.table(["Outcome", noun, "In rows"], [*lines, ("Total", f"{total:,}", "")])


def _runs(rows: np.ndarray) -> str:
    """Write rows that count from 0 as people count them, such as ``3, 7–9``."""
    numbers = np.unique(rows) + 1
    is_break = np.diff(numbers) > 1
    firsts, lasts = numbers[np.append(True, is_break)], numbers[np.append(is_break, True)]
    runs = [f"{a}" if a == b else f"{a}–{b}" for a, b in zip(firsts[:_MOST_RUNS], lasts)]
    more = int((numbers > lasts[len(runs) - 1]).sum())
    return ", ".join(runs) + (f" and {more:,} more" if more else "")
