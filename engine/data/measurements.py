"""The one reader of a column of values, for layers, frames, command files and delivered tables.

A result beyond a detection limit is read or refused. It is never skipped, since the samples that
are left would all be too high.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ..runtime.errors import NumberError
from ..runtime.job import Job
from ..runtime.wording import counted
from .columns import Column
from .laboratory import Mark, Result, split_result
from .numbers import PLAIN, read_decimals
from .units import read_unit

# Cancel is checked after so many cells, which take a few hundredths of a second.
_CELLS_BETWEEN_CHECKS = 10_000
# So many different cells show what a column holds.
_CELLS_TRIED = 100


@dataclass(frozen=True, eq=False)
class Results:
    """What each row says: its number or NaN, its `Mark`, and the text of its unit or none."""

    numbers: np.ndarray
    marks: np.ndarray
    units: Column


def read_results(column: Column, what: str, job: Job | None) -> Results:
    """Read each cell on its own terms, and refuse a limit that cannot be read."""
    count = len(column.cells)
    numbers, marks = np.full(count, np.nan), np.zeros(count, dtype=np.int8)
    texts, units, flags = [""] * count, [""] * count, set()
    for k, cell in enumerate(column.cells):
        if job and not k % _CELLS_BETWEEN_CHECKS:
            job.check()
        if isinstance(cell, str) and PLAIN.fullmatch(cell):
            texts[k] = cell
        elif isinstance(cell, Real) and math.isfinite(cell):
            numbers[k] = cell
        else:
            is_missing = cell is None or isinstance(cell, Real)
            result = Result(Mark.MISSING) if is_missing else split_result(str(cell))
            marks[k], texts[k], units[k], flag = result
            flags.add(flag if result.mark == Mark.EXACT else "")
    written = np.flatnonzero([bool(text) for text in texts])
    numbers[written] = read_decimals([text for text in texts if text], what, job)
    failed = written[np.isnan(numbers[written])]
    marks[failed] = np.where(np.abs(marks[failed]) == 1, Mark.GARBLED_LIMIT, Mark.UNREADABLE)
    if (garbled := marks[column.codes] == Mark.GARBLED_LIMIT).any():
        raise NumberError(
            f"{what} has {_such_as(column, garbled)}, whose detection limit cannot be read. "
            "Skipping such values would bias the map. Write them like <0.5.",
            column.cells[column.codes[garbled][0]],
        )
    if job and flags - {""}:
        job.info(f"{what}: numbers flagged {', '.join(sorted(flags - {''}))} count as measured.")
    numbers[marks == Mark.REJECTED] = np.nan
    return Results(numbers[column.codes], marks[column.codes], Column.of(units).take(column.codes))


def read_measurements(
    cells: Sequence[Any], what: str, job: Job | None, limits: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """Return (n,) values with NaN for what is missing, and the side of each detection limit.

    A side is -1 for ``<0.05``, 1 for ``>100``, and else 0. Without `limits` those are refused.
    Other text is reported to `job` and counts as missing. Without a job, it is refused too.
    """
    if set(map(type, cells)) <= {float, int, bool, type(None)}:
        numbers = np.array(cells, dtype=float)
        return np.where(np.isfinite(numbers), numbers, np.nan), np.zeros(len(cells), np.int8)
    column = Column.of(cells)
    results = read_results(column, what, job)
    is_limit = np.abs(results.marks) == 1
    unused = np.isin(results.marks, (Mark.UNREADABLE, Mark.REJECTED))
    if is_limit.any() and not limits:
        raise NumberError(
            f"{what} has {_such_as(column, is_limit, ' beyond a detection limit')}. Skipping such "
            "values would bias the map. Replace them by numbers, for example half the limit. As "
            "the value field of the automatic map or of kriging, they can be used as they are.",
            column.cells[column.codes[is_limit][0]],
        )
    if job is None:
        unused |= results.marks == Mark.TRACE
    if unused.any() and (job is None or np.isnan(results.numbers).all()):
        cell = column.cells[column.codes[unused][0]]
        raise NumberError(
            f"{what} holds text such as '{cell}', not numbers. Choose a numeric field.", cell
        )
    units = {read_unit(text): text for text in results.units.cells if text}
    if len(units) > 1:
        raise NumberError(
            f"{what} mixes the units {' and '.join(units.values())}. Convert them to one with "
            "Prepare samples."
        )
    if job is None:
        return results.numbers, np.where(is_limit, results.marks, 0).astype(np.int8)
    if unused.any():
        kind = " that cannot be read as a number"
        if (results.marks[unused] == Mark.REJECTED).any():
            kind += " or that the laboratory rejected"
        job.warn(
            f"{what} has {_such_as(column, unused, kind)}. Those count as missing; correct them "
            "to use them."
        )
    values = with_implied_numbers(results.numbers, results.marks, what, job)
    return values, np.where(is_limit, results.marks, 0).astype(np.int8)


def parse_numbers(cells: Sequence[Any], what: str, job: Job | None) -> np.ndarray:
    """Do what `read_measurements` does, where a detection limit cannot be used."""
    return read_measurements(cells, what, job, limits=False)[0]


def with_implied_numbers(numbers: np.ndarray, marks: np.ndarray, what: str, job: Job) -> np.ndarray:
    """Give traces, and limits without a number such as ``ND``, the number that the rest imply."""
    values = numbers.copy()
    detected = numbers[(marks == Mark.EXACT) & (numbers > 0)]
    for side, word, end in ((Mark.BELOW, "below", "least"), (Mark.ABOVE, "above", "greatest")):
        bare = (marks == side) & np.isnan(numbers)
        if not bare.any():
            continue
        finding = f"{what} has {counted(int(bare.sum()), 'value')} {word} a detection limit"
        stated, counts = np.unique(numbers[(marks == side) & ~bare], return_counts=True)
        if len(stated):
            limit, source = stated[counts.argmax()], "the limit that it states most often"
        elif len(detected):
            limit = detected.min() if side == Mark.BELOW else detected.max()
            source = f"its {end} detected value"
        else:
            raise NumberError(
                f"{finding} that is not given, and no detected value to tell it. Skipping them "
                "would bias the map. Write the limit, as in <0.5."
            )
        values[bare] = limit
        job.warn(
            f"{finding} that is not given. They are taken to lie {word} {limit:g}, {source}. If "
            "you know the limit, write it, as in <0.5."
        )
    if (traces := marks == Mark.TRACE).any():
        positive = numbers[numbers > 0]
        if not len(positive):
            raise NumberError(
                f"{what} has {counted(int(traces.sum()), 'trace')}, and no amount above 0 to tell "
                "their size. Replace them by a small number."
            )
        values[traces] = positive.min() / 2
        job.warn(
            f"{what} has {counted(int(traces.sum()), 'trace')}. Each counts as "
            f"{positive.min() / 2:g}, half of the least amount above 0. Write a number to choose "
            "another."
        )
    return values


def holds_measurements(column: Column) -> bool:
    """Tell whether a column has numbers or limits, in at least as many rows as other text."""
    counts, numbers, words = column.counts(), 0, 0
    order = np.argsort(-counts, kind="stable").tolist()
    # The most frequent cells count for themselves, and a sample of the rest for that rest.
    stride = len(order) // _CELLS_TRIED + 1
    for codes, weight in ((order[:_CELLS_TRIED], 1), (order[_CELLS_TRIED::stride], stride)):
        for code in codes:
            if column.cells[code] is not None:
                result = split_result(str(column.cells[code]))
                numbers += weight * counts[code] * bool(result.number)
                words += weight * counts[code] * (result.mark == Mark.UNREADABLE)
    return bool(numbers and numbers >= words)


def _such_as(column: Column, chosen: np.ndarray, kind: str = "") -> str:
    example = column.cells[column.codes[chosen][0]]
    return f"{counted(int(chosen.sum()), 'value')}{kind}, such as '{example}'"
