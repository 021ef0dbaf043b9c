"""From samples and their times to one variable: transformed, in order, and free of duplicates."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..checks.inspection import Inspection, inspect
from ..data.censoring import just_beyond
from ..data.clock import Clock
from ..data.records import Records
from ..data.samples import Duplicates, Samples, merge_duplicates, site_numbers
from ..data.transforms import Transform
from ..data.trend import Trend
from ..data.wandering import find_wandering
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.wording import counted
from .predictors import TimedVariable


def as_records(
    samples: Samples, times: Any, unit: str, job: Job, as_given: bool = False
) -> Records:
    """Join samples and their `times`. Samples without a time are left out, and counted.

    A station whose position wanders gets one position, unless all must stay `as_given`.
    """
    if not isinstance(samples, Samples):
        raise InputError("Give one Samples(coordinates, values), and the time of each sample.")
    if isinstance(samples, Records):
        raise InputError("These samples have times already. Give those that were measured.")
    if samples.dimensions != 2:
        raise InputError("Samples in time need two coordinates, x and y.")
    clock, numbers = Clock.of(times, unit, "The list of times", job)
    if numbers.shape != (len(samples),):
        raise InputError(
            f"{samples.name} has {counted(len(samples), 'sample')}, and there are "
            f"{len(numbers):,} times. Give one time for each sample."
        )
    is_known = np.isfinite(numbers)
    if not is_known.any():
        raise InputError(f"No sample of {samples.name} has a time. Check TIME_FIELD.")
    if not is_known.all():
        skipped = counted(int((~is_known).sum()), "sample")
        job.warn(f"Skipped {skipped} of {samples.name} with no time. Fill it in to use them.")
    records = Records.of(samples.take(is_known), numbers[is_known], clock)
    records = _with_stations(records, as_given, job)
    first, last = clock.labels(records.moments[[0, -1]])
    job.info(
        f"{records.name} has {counted(len(records), 'record')} at "
        f"{counted(len(records.station_rows), 'place')} and "
        f"{counted(len(records.moments), 'time')}, from {first} to {last}."
    )
    return records


def _with_stations(records: Records, as_given: bool, job: Job) -> Records:
    points, space = records.coordinates[:, :2], records.space.flat
    wandering = job.run(lambda: find_wandering(points, records.times, space))
    if wandering is None:
        return records
    finding = (
        f"The {len(records.station_rows):,} positions of {records.name} are those of "
        f"{len(wandering.places):,} stations, and wander by up to {wandering.radius:.3g}."
    )
    if as_given:
        job.warn(
            f"{finding} With a given model they are kriged as they are, so a nugget no longer ties "
            "a station's records together. Give each station one position, or leave MODEL empty."
        )
        return replace(records, wandering=wandering)
    job.info(f"{finding} Records and locations so near to a station were moved to its middle.")
    return replace(records, coordinates=wandering.settled(records.coordinates), wandering=wandering)


def as_variable(
    measured: Records,
    transform: Transform,
    trend: Trend,
    duplicates: Duplicates,
    job: Job,
) -> TimedVariable:
    if not transform.is_identity:
        job.info(f"Working on {transform.label(measured.name)}.")
    scores = measured.with_values(transform.forward(just_beyond(measured)))
    records = _merged(scores, duplicates, trend, job).in_order()
    inspection = job.run(lambda: _inspected(measured))
    inspection.warn(job)
    ids = tuple(measured.ids[inspection.outliers].tolist())
    return TimedVariable(records, _in_space(trend), transform=transform, outliers=ids)


def _in_space(trend: Trend) -> Trend:
    """Spell out a trend's terms, so that it does not take the time for a height."""
    return replace(trend, degree=0, terms=tuple(trend.monomials(2)))


def _merged(records: Records, policy: Duplicates, trend: Trend, job: Job) -> Records:
    firsts = site_numbers(records.positions)
    repeats = np.flatnonzero(firsts != np.arange(len(records)))
    if not len(repeats):
        return records
    x, y, _ = records.coordinates[repeats[0]]
    (when,) = records.clock.labels(records.times[repeats[:1]])
    finding = (
        f"{records.name} has {counted(len(repeats), 'duplicate record')} with the place and time "
        f"of an earlier one, such as ({x:.10g}, {y:.10g}) at {when}."
    )
    if policy in (Duplicates.REFUSE, Duplicates.KEEP):
        raise InputError(f"{finding} Remove them, or choose to average them or to keep the first.")
    treatment = "They were averaged" if policy == Duplicates.AVERAGE else "The first was kept"
    job.warn(f"{finding} {treatment}.")
    return merge_duplicates(records, policy, job.muted(), trend.classes)  # type: ignore[return-value]


def _inspected(records: Records) -> Inspection:
    """Find stray stations, and values that stand out among their neighbors in space and time."""
    samples = records.without_times()
    stations = inspect(samples.take(records.station_rows), values=False)
    strays = [replace(stray, row=int(records.station_rows[stray.row])) for stray in stations.strays]
    scales = records.scales()
    heights = (records.times - records.moments[0]) * scales.distances[0] / scales.lags[0]
    coordinates = np.column_stack([samples.coordinates, heights])
    values = inspect(replace(samples, coordinates=coordinates))
    return replace(values, samples=samples, strays=strays)
