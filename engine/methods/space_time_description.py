"""Says what a fitted space-time kriging does, and what to check about the times to predict."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..pipeline import description
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.version import version
from ..runtime.wording import counted
from ..spacetime.citation import CITATION, with_citation
from ..spacetime.levels import have_levels
from ..spacetime.predictors import windows_for

if TYPE_CHECKING:
    from .space_time_fitted import FittedSpaceTime

# Times this many steps beyond the records are worth a warning.
_FAR_STEPS = 1.5


def paragraphs(fitted: FittedSpaceTime) -> str:
    """Like `description.paragraphs`."""
    given, records, variable = fitted.samples[0], fitted.records, fitted.variables[0]
    first, last = fitted.clock.labels(records.moments[[0, -1]])
    sentences = [
        f"We mapped {given.name} ({counted(len(given), 'record')} at "
        f"{counted(len(records.station_rows), 'place')}, from {first} to {last}) by "
        f"{fitted.method._name(fitted)} ({CITATION}) in QGstat {version()}, which follows the "
        "methods of gstat (Pebesma and Wesseling 1998).",
        *(
            sentence.replace("shared a place", "shared a place and a time")
            for sentence in description._on_samples(fitted)
        ),
        *description._on_transform(fitted),
        *description._on_trend(variable),
    ]
    how = "was given"
    if fitted.candidates:
        how = (
            f"was the one of {len(fitted.candidates)} that predicted hidden records best, each "
            "fitted by restricted maximum likelihood (Kitanidis 1985) in blocks of near records"
        )
    unit = "" if fitted.by_time else f", with times in {fitted.clock.unit_name}"
    sentences.append(f"The variogram model {how}: {fitted.model}{unit}.")
    sentences.append(f"Each prediction used {neighbors(fitted)}.")
    return with_citation(description.with_references(" ".join(sentences)))


def neighbors(fitted: FittedSpaceTime) -> str:
    variable: Any = fitted.variables[0]
    rules, model = variable.neighborhood, fitted.strata[0].models.direct(variable.name)
    within = f", within {rules.radius:g}" if np.isfinite(rules.radius) else ""
    if fitted.by_time:
        chosen = f"the {rules.max_points} nearest" if rules.max_points else "the"
        return f"{chosen} records of its own time{within}"
    windows = windows_for(variable)
    if windows is None and rules.automatic:
        series = ", and the series of the nearest stations" if fitted.records.share_places else ""
        return f"its most correlated records{series}{within}"
    if windows is None and rules.max_points:
        return f"the {rules.max_points} most correlated records{within}"
    if windows is None or len(windows.starts) == 1:
        return f"all records{within}"
    size = np.median(windows.stops - windows.starts)
    has_levels = have_levels(fitted.records, model, variable.trend)
    levels = ", and each station's level at all other times" if has_levels else ""
    return f"the records that are nearest in time, about {size:.0f}{levels}"


def review_times(fitted: FittedSpaceTime, times: np.ndarray, job: Job) -> None:
    """Refuse or warn of times that the records say little or nothing about."""
    records, clock = fitted.records, fitted.clock
    asked = np.unique(times[np.isfinite(times)])
    first, last = clock.labels(records.moments[[0, -1]])
    if fitted.by_time:
        absent = asked[~np.isin(asked, records.moments)]
        if len(absent):
            message = (
                f"{len(absent):,} of {counted(len(asked), 'time')}, such as "
                f"{clock.labels(absent[:1])[0]}, have no records, so they get no values when each "
                f"time is kriged by itself. The records run from {first} to {last}. Use a "
                "space-time model (METHOD), or ask for their times."
            )
            if len(absent) == len(asked):
                raise InputError(message)
            job.warn(message)
        return
    slack = _FAR_STEPS * records.scales().lags[0]
    outside = asked[(asked < records.moments[0] - slack) | (asked > records.moments[-1] + slack)]
    if len(outside):
        job.warn(
            f"{len(outside):,} of {counted(len(asked), 'time')}, such as "
            f"{clock.labels(outside[:1])[0]}, lie outside the records, which run from {first} to "
            f"{last}. The results there are extrapolations, and fall back toward a mean."
        )
