"""Says which records a space-time kriging uses, and what to check about the times to predict."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..data.records import Records
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.wording import counted
from .conditioned import TimedStratum
from .cycles import periods_of, without_cycles
from .neighborhoods import carries_cycles, windows_for
from .station_means import uses_station_means

FAR_STEPS = 1.5
"""Times so many steps beyond the records count as outside them."""


def on_neighbors(stratum: TimedStratum) -> str:
    """Name the records that each prediction uses."""
    variable, rules, model = stratum.variable, stratum.variable.neighborhood, stratum.model
    within = f", within {rules.radius:g}" if np.isfinite(rules.radius) else ""
    if stratum.by_time:
        chosen = f"the {rules.max_points} nearest" if rules.max_points else "the"
        return f"{chosen} records of its own time{within}"
    windows = windows_for(variable)
    if windows is None and rules.automatic:
        series = ", and the series of the nearest stations" if variable.samples.share_places else ""
        return f"its most correlated records{series}{within}"
    if windows is None and rules.max_points:
        return f"the {rules.max_points} most correlated records{within}"
    if windows is None or len(windows.starts) == 1:
        return f"all records{within}"
    size = np.median(windows.stops - windows.starts)
    has_means = uses_station_means(variable.samples, without_cycles(model), variable.trend)
    station_means = ", and each station's level at all other times" if has_means else ""
    return f"the records that are nearest in time, about {size:.0f}{station_means}"


def on_cycles(strata: Sequence[TimedStratum]) -> list[str]:
    """Name the waves in the models, and say if they are estimated apart from the kriging."""
    cyclic = [stratum for stratum in strata if not stratum.by_time and periods_of(stratum.model)]
    if not cyclic:
        return []
    periods = sorted({period for stratum in cyclic for period in periods_of(stratum.model)})
    lengths = ", ".join(f"{period:.5g}" for period in reversed(periods))
    unit = cyclic[0].variable.samples.clock.unit_name
    sentences = [f"All places share cycles in time, with periods (in {unit}) of {lengths}."]
    if any(carries_cycles(stratum.variable, stratum.model) for stratum in cyclic):
        sentences.append("The cycles were estimated from all records, and the rest was kriged.")
    return sentences


def on_wandering(records: Records) -> list[str]:
    if records.wandering is None:
        return []
    radius = records.wandering.radius
    return [f"Positions within {radius:.3g} of a station's middle were taken as that station."]


def review_times(records: Records, by_time: bool, times: np.ndarray, job: Job) -> None:
    """Refuse or warn of times that the records say little or nothing about."""
    clock = records.clock
    asked = np.unique(times[np.isfinite(times)])
    first, last = clock.labels(records.moments[[0, -1]])
    if by_time:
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
    slack = FAR_STEPS * records.scales().lags[0]
    outside = asked[(asked < records.moments[0] - slack) | (asked > records.moments[-1] + slack)]
    if len(outside):
        job.warn(
            f"{len(outside):,} of {counted(len(asked), 'time')}, such as "
            f"{clock.labels(outside[:1])[0]}, lie outside the records, which run from {first} to "
            f"{last}. The results there are extrapolations, and fall back toward a mean and any "
            "cycles."
        )
