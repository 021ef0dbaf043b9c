"""Chooses the predictor that a neighborhood in space and time stands for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..kriging.equations import KrigingOptions
from ..runtime import limits
from ..search.defaults import GLOBAL_UP_TO
from ..variogram.coregionalization import Coregionalization
from ..variogram.model import VariogramModel
from .around_cycles import AroundCycles
from .cycles import fit_cycles, periods_of, without_cycles
from .predictors import (
    ByWindow,
    EachTime,
    Local,
    LocalAcrossTimes,
    System,
    TimedVariable,
    TimePredictor,
)
from .station_means import StationMeans, uses_station_means
from .windows import Windows

# One system may hold two of the largest windows.
_MOST_ROWS = 2400


def time_predictor(
    variable: TimedVariable, model: VariogramModel, by_time: bool, options: KrigingOptions
) -> TimePredictor:
    """Set up the predictor for a variable's neighborhood, or for each time by itself."""
    if by_time:
        return EachTime(variable, model, options)
    if carries_cycles(variable, model):
        return _around_cycles(variable, model, options, partial(time_predictor, by_time=False))
    windows = windows_for(variable)
    return (
        Local(variable, model, options)
        if windows is None
        else ByWindow(variable, model, options, windows)
    )


def predictor_across(
    variable: TimedVariable, model: VariogramModel, options: KrigingOptions, times: np.ndarray
) -> Any:
    """Set up a `GaussianPredictor` that serves a place at all these `times` from one system."""
    if carries_cycles(variable, model):
        return _around_cycles(variable, model, options, partial(predictor_across, times=times))
    windows, records = windows_for(variable), variable.samples
    if windows is None or not fit_in_one_system(variable, times):
        return LocalAcrossTimes(variable, model, options, times)
    rows = windows.around(records, times)
    if len(rows) < len(records):
        has_means = uses_station_means(records, model, variable.trend)
        records = StationMeans(records, model).added_to(rows) if has_means else records.at(rows)
    models = Coregionalization.independent({variable.name: model})
    return System(replace(variable, samples=records), models, options)


def fit_in_one_system(variable: TimedVariable, times: np.ndarray) -> bool:
    """Tell whether all places can share one system for these times."""
    windows = windows_for(variable)
    if windows is None:
        return False
    return len(windows.starts) == 1 or len(windows.around(variable.samples, times)) <= _MOST_ROWS


def _around_cycles(
    variable: TimedVariable,
    model: VariogramModel,
    options: KrigingOptions,
    set_up: Callable[..., Any],
) -> AroundCycles:
    cycles = fit_cycles(variable.samples, variable.trend, model)
    left = replace(variable, samples=cycles.removed_from(variable.samples))
    rest = set_up(left, without_cycles(model), options=options)
    return AroundCycles(variable, model, options, cycles, rest)


def carries_cycles(variable: TimedVariable, model: VariogramModel) -> bool:
    """Tell whether the model's cycles need more records than an automatic neighborhood holds."""
    if not (variable.neighborhood.automatic and periods_of(model)):
        return False
    windows = windows_for(variable)
    return without_cycles(model).has_time and (windows is None or len(windows.starts) > 1)


def windows_for(variable: TimedVariable) -> Windows | None:
    """Return the windows that the neighborhood stands for, or None if it is a local one."""
    records, rules = variable.samples, variable.neighborhood
    if not rules.takes_all(len(records)):
        return None
    if not rules.automatic or len(records) <= GLOBAL_UP_TO:
        return Windows.single(records)
    windows = Windows.of(records)
    return windows if windows.suit(records) and not rules.min_points else None


def require_room(variable: TimedVariable, by_time: bool) -> None:
    """Refuse a neighborhood that puts too many records into one system. It needs no model."""
    records, rules = variable.samples, variable.neighborhood
    systems = records.components * len(records.moments) + by_time * records.moment_numbers
    count = int(np.unique(systems, return_counts=True)[1].max())
    if not rules.automatic and not np.isfinite(rules.radius):
        limits.SYSTEM_SAMPLES.check(min(rules.max_points or count, count))
