"""The middle of each row's depth interval."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ..data.measurements import parse_numbers
from ..runtime.job import Job
from .layout import Delivered, Layout

_INTERVAL = re.compile(r"\s*(-?[\d.,]+)\s*(?:-|–|to|\.\.)\s*(-?[\d.,]+)\s*([a-z]*)\s*")


def is_interval(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_INTERVAL.fullmatch(cell))


def read_depths(table: Delivered, layout: Layout, job: Job) -> np.ndarray | None:
    """Return each row's depth or NaN, from one or two columns, or else the Z of its point."""
    if not layout.top:
        has_z = table.points is not None and np.isfinite(table.points[:, 2]).any()
        return table.points[:, 2] if table.points is not None and has_z else None
    middles = []
    for field in filter(None, (layout.top, layout.bottom)):
        column = table.columns[field]
        ends = [end for cell in column.cells for end in _ends(cell)]
        numbers = parse_numbers(ends, table.title(field), job)
        middles.append(numbers.reshape(-1, 2).mean(axis=1)[column.codes])
    top, bottom = middles[0], middles[-1]
    # A sample with only one of its two depths was taken at a point.
    return np.where(np.isnan(top + bottom), np.fmax(top, bottom), (top + bottom) / 2)


def _ends(cell: Any) -> tuple[Any, Any]:
    """Return the two ends of text such as ``0-30 cm``, or any other cell twice."""
    match = _INTERVAL.fullmatch(cell) if isinstance(cell, str) else None
    return (match[1] + match[3], match[2] + match[3]) if match else (cell, cell)
