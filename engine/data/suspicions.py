"""What the other columns of a table suggest about its values, which no reader can be sure of."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from ..runtime.job import Job
from ..runtime.wording import counted
from .column_names import named_as, owner_of
from .columns import Column, group_numbers
from .laboratory import Mark, read_qualifier
from .missing_codes import warn_of_missing_codes, warn_of_negative_limits
from .units import read_unit

# A column of qualifiers has a handful of codes. One with more than this holds something else.
_MOST_QUALIFIERS = 30
# Rows at the place of an earlier one, from this share on, are a pattern and no accident.
_MANY_REPEATS = 0.1
_TOTAL = re.compile(r"((grand )?totals?|sum|summe|mean|average|median|min|max|std?|sd):?", re.I)


def warn_of_codes(values: np.ndarray, name: str, job: Job) -> None:
    """Warn of measured values that may stand for a missing value or a detection limit."""
    warn_of_missing_codes(values, name, job)
    warn_of_negative_limits(values, name, job, "Prepare samples can turn them into limits.")


def holds_qualifiers(field: str, column: Column) -> bool:
    """Tell whether a column marks results beyond a limit, as with ``<`` or ``U``."""
    if len(column.cells) > _MOST_QUALIFIERS:
        return False
    marks = [read_qualifier(cell, field) for cell in column.cells]
    if not {Mark.BELOW, Mark.ABOVE} & set(marks):
        return False
    # Among other letters, a U may as well be a class, such as urban.
    is_plain = Mark.EXACT in marks and not {Mark.UNREADABLE, Mark.GARBLED_LIMIT} & set(marks)
    return is_plain or "<" in column.cells or bool(named_as("qualifier", [field]))


def are_totals(labels: Column) -> np.ndarray:
    """Tell which rows a table's first column calls a sum or a mean. Those come last, and once."""
    is_total = np.zeros(len(labels), dtype=bool)
    counts = labels.counts()
    for row in range(len(labels) - 1, 1, -1):
        code = labels.codes[row]
        word = str(labels.cells[code] or "").strip()
        if word and (counts[code] > 1 or not _TOTAL.fullmatch(word)):
            break
        is_total[row] = bool(word)
    return is_total


def warn_of_other_columns(name: str, others: Mapping[str, Column], job: Job) -> None:
    """Warn of totals, qualifiers and mixed units beside the values of `name`, in the same rows."""
    for field, column in list(others.items())[:1]:
        if totals := column.take(are_totals(column)).tolist():
            job.warn(
                f"The field {field} calls one of the last rows '{totals[0]}', and that row counts "
                "as a sample. Remove it, or use Prepare samples."
            )
    for field, column in others.items():
        if owner_of(field, [name, *others]) in (None, name) and holds_qualifiers(field, column):
            signs = [cell for cell in column.cells if abs(read_qualifier(cell, field)) == 1]
            job.warn(
                f"The field {field} holds qualifiers, such as '{signs[0]}'. If they mark values of "
                f"{name} that are only a detection limit, those count as measured here, which "
                "biases the map. Join the two fields with Prepare samples."
            )
    for field in named_as("unit", others):
        units = {read_unit(text): text for text in others[field].labels().cells if text}
        if len(units) > 1:
            job.warn(
                f"The field {field} holds several units, such as "
                f"{' and '.join(list(units.values())[:2])}, and the values of {name} are taken "
                "as they are. Convert them to one with Prepare samples."
            )


def warn_of_mixed_rows(
    name: str, places: np.ndarray, others: Mapping[str, Column], job: Job, remedy: str = ""
) -> None:
    """Name the field that tells apart the rows at one of (n, d) places, such as their analyte."""
    firsts, sites = group_numbers(*places.T)
    repeats = len(sites) - len(firsts)
    if repeats < max(_MANY_REPEATS * len(sites), 3):
        return
    depths = [field for role in ("depth", "top", "bottom") for field in named_as(role, others)]
    usual = [*named_as("variable", others), *depths, *named_as("station", others)]
    ranks = {}
    for field, column in others.items():
        labels = column.labels()
        told_apart = len(group_numbers(sites, labels.codes)[0]) - len(firsts)
        # An id or another measurement tells any rows apart, but does not recur at other places.
        recurs = len(labels.cells) <= min(len(sites) / 3, 2 * np.bincount(sites).max())
        if 2 * told_apart >= repeats and (recurs or field in usual):
            place = usual.index(field) if field in usual else len(usual)
            ranks[field] = (place, -told_apart, len(labels.cells))
    if not ranks:
        return
    field = min(ranks, key=ranks.__getitem__)
    labels = others[field].labels()
    kinds = np.bincount(sites[group_numbers(sites, labels.codes)[0]])
    fullest = dict.fromkeys(labels.take(sites == kinds.argmax()).tolist())
    examples = ", ".join(list(filter(None, fullest))[:3])
    advice = "If those are different variables, give each a field with Prepare samples."
    if field in depths:
        advice = "Filter the layer to one depth, or make the samples 3-D with a Z field."
    elif field in named_as("station", others):
        advice = "If those stations differ in depth, filter the layer to one depth."
    job.warn(
        f"The duplicates of {name} at {counted(int((np.bincount(sites) > 1).sum()), 'place')} "
        f"differ in the field {field} ({examples}), and are taken as one quantity. "
        + (remedy or advice)
    )
