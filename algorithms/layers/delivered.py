"""Reads every column of a table, as it was delivered."""

from __future__ import annotations

from array import array
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QTime

from ...engine.data.columns import Column
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ...engine.tidying.layout import Delivered
from ..host.compatibility import plain
from ..sources.features import is_points, iterate, points_of
from ..sources.vectors import VectorSource
from ..sources.workbooks import counts_from_1904, is_workbook
from .times import as_python

# So many features are held at a time, which bounds the memory.
_FEATURES_IN_A_BATCH = 20_000


def read_delivered(source: VectorSource, path: str, job: Job) -> Delivered:
    """Read a source, whose file is at `path` if it has one."""
    is_1904 = is_workbook(path) and counts_from_1904(Path(path))
    if source.texts is not None:
        columns: dict[str, Column] = {}
        for name, texts in source.texts.items():
            job.progress(len(columns) / len(source.texts))
            columns[name] = Column.of(texts)
        return Delivered(source.name(), columns, None, is_1904)
    names, has_points = source.fields().names(), is_points(source)
    pieces: list[list[Column]] = [[Column.of([])] for _ in names]
    features, places = iterate(source, job), array("d")
    while batch := list(islice(features, _FEATURES_IN_A_BATCH)):
        for piece, cells in zip(pieces, zip(*(feature.attributes() for feature in batch))):
            piece.append(Column.of(cells).mapped(_as_cell))
        for feature in batch if has_points else ():
            place, *more = points_of(feature.geometry())
            if more:
                raise InputError(
                    f"{source.name()} has features of several points. Split them with 'Multipart "
                    "to singleparts'."
                )
            places.extend(place)
    points = np.array(places).reshape(-1, 3) if has_points else None
    return Delivered(source.name(), dict(zip(names, map(Column.stacked, pieces))), points, is_1904)


def _as_cell(value: Any) -> Any:
    value = plain(value)
    return value.toString("HH:mm:ss") if isinstance(value, QTime) else as_python(value)
