"""Sample variograms as tables.

This is a stored format. Tables with only ``pairs``, ``distance`` and ``gamma`` must keep opening.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...engine.files.spreadsheets import from_text
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ...engine.runtime.wording import counted
from ...engine.spacetime.variogram import SpaceTimeVariogram
from ...engine.variogram.sample import Kind, SampleVariogram
from ..sources.features import Table
from .writing import Columns

_NUMBERS = ("lag_from", "lag_to", "pairs", "distance", "gamma")
_REQUIRED = _NUMBERS[2:]
_OPTIONAL = ("variable1", "variable2", "direction", "lag_from", "lag_to", "dip", "kind", "unit")


def to_columns(variograms: Sequence[SampleVariogram], unit: str) -> Columns:
    rows = [variogram for variogram in variograms for _ in range(len(variogram))]
    return {
        "variable1": [variogram.variables[0] for variogram in rows],
        "variable2": [variogram.variables[1] for variogram in rows],
        "direction": np.array([variogram.direction for variogram in rows], dtype=float),
        **{
            name: np.concatenate([getattr(variogram, name) for variogram in variograms])
            for name in _NUMBERS
        },
        "dip": np.array(
            [None if variogram.direction is None else variogram.dip for variogram in rows],
            dtype=float,
        ),
        "kind": [variogram.kind.value for variogram in rows],
        "unit": [unit] * len(rows),
    }


def read_variograms(source: Any, job: Job) -> tuple[list[SampleVariogram], str]:
    """Return the variograms in a table, and the unit of their distances."""
    if source.fields().lookupField("time_lag") >= 0:
        raise InputError(
            f"{source.sourceName()} is a variogram in space and time, whose time lags must not be "
            "mixed. Use Fit space-time variogram."
        )
    present = [name for name in _REQUIRED + _OPTIONAL if source.fields().lookupField(name) >= 0]
    if not set(_REQUIRED) <= set(present):
        raise InputError(
            f"{source.sourceName()} is not a sample variogram table: it needs the fields "
            f"{', '.join(_REQUIRED)}. Run the Sample variogram algorithm on your points first."
        )
    table = Table(source, present, job)

    def numbers(name: str) -> np.ndarray:
        return table.numbers(name) if name in present else np.full(len(table), np.nan)

    def texts(name: str, default: str) -> list[str]:
        values = table.values(name) if name in present else [None] * len(table)
        return [default if value in (None, "") else from_text(str(value)) for value in values]

    columns = {name: numbers(name) for name in _NUMBERS}
    usable = (columns["pairs"] > 0) & (columns["distance"] >= 0) & np.isfinite(columns["gamma"])
    if not usable.any():
        raise InputError(f"{table.name} has no lag with pairs, a distance and a gamma.")
    if not usable.all():
        skipped = counted(int((~usable).sum()), "row")
        job.warn(f"Skipped {skipped} of {table.name} without pairs, a distance or a gamma.")
    firsts = texts("variable1", "value")
    seconds = [second or first for first, second in zip(firsts, texts("variable2", ""))]
    directions = [None if np.isnan(angle) else angle for angle in numbers("direction").tolist()]
    keys = zip(
        firsts,
        seconds,
        texts("kind", Kind.SEMIVARIANCE.value),
        directions,
        np.nan_to_num(numbers("dip")).tolist(),
    )
    groups: dict[Any, list[int]] = {}
    for row, key in enumerate(keys):
        if usable[row]:
            groups.setdefault(key, []).append(row)
    variograms = []
    for (first, second, kind, direction, dip), rows in groups.items():
        if kind not in list(Kind):
            raise InputError(f"{table.name} has the kind '{kind}'. Known are: {', '.join(Kind)}.")
        lag_from, lag_to, pairs, distance, gamma = (column[rows] for column in columns.values())
        variograms.append(
            SampleVariogram(
                lag_from,
                lag_to,
                pairs,
                distance,
                gamma,
                (first, second),
                Kind(kind),
                direction,
                dip,
            )
        )
    return variograms, texts("unit", "map units")[0]


def to_columns_in_time(variogram: SpaceTimeVariogram, unit: str, time_unit: str) -> Columns:
    """Return the columns of `to_columns`, with ``time_lag`` and ``time_unit``."""
    numbers = {name: getattr(variogram, name) for name in _NUMBERS}
    in_space = SampleVariogram(**numbers, variables=(variogram.name, variogram.name))
    in_time = {"time_lag": variogram.time_lag, "time_unit": [time_unit] * len(in_space)}
    return {**to_columns([in_space], unit), **in_time}


def read_variogram_in_time(source: Any, job: Job) -> tuple[SpaceTimeVariogram, str, str]:
    """Return the variogram in a table, the unit of its distances, and that of its time lags."""
    required, words = (*_REQUIRED, "time_lag"), ("variable1", "unit", "time_unit")
    present = [name for name in (*required, *words) if source.fields().lookupField(name) >= 0]
    if not set(required) <= set(present):
        raise InputError(
            f"{source.sourceName()} is not a space-time variogram table: it needs the fields "
            f"{', '.join(required)}. Run Space-time variogram on your records first."
        )
    table = Table(source, present, job)
    pairs, distance, gamma, time_lag = (table.numbers(name) for name in required)
    usable = (pairs > 0) & (distance >= 0) & (gamma >= 0) & (time_lag >= 0)
    usable &= (distance > 0) | (time_lag > 0)
    if not usable.any():
        raise InputError(f"{table.name} has no lag with pairs, a distance, a time lag and a gamma.")
    if not usable.all():
        skipped = counted(int((~usable).sum()), "row")
        job.warn(f"Skipped {skipped} of {table.name} without pairs, a lag or a gamma.")

    def word(field: str, default: str) -> str:
        values = set(table.labels(field)) - {None} if field in present else set()
        if len(values) > 1:
            raise InputError(f"{table.name} mixes several values of {field}. Filter it to one.")
        return from_text(str(values.pop())) if values else default

    variogram = SpaceTimeVariogram(
        lag_from=np.full(usable.sum(), np.nan),
        lag_to=np.full(usable.sum(), np.nan),
        pairs=pairs[usable],
        distance=distance[usable],
        time_lag=time_lag[usable],
        gamma=gamma[usable],
        name=word("variable1", "value"),
    )
    return variogram, word("unit", "map units"), word("time_unit", "time units")
