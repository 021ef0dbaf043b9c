"""Reads point layers into the engine's samples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np

from ...engine.data.censoring import censored_count, summary_of_limits
from ...engine.data.missing_codes import is_code
from ...engine.data.samples import Samples
from ...engine.data.suspicions import warn_of_codes, warn_of_other_columns
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ...engine.runtime.wording import counted
from ..sources.crs import Frame
from ..sources.features import Table, sorted_labels
from .covariates import Covariates, is_missing


class Censored(IntEnum):
    """What becomes of values beyond a detection limit."""

    REFUSE = 0
    INTERVAL = 1
    HALF = 2


@dataclass(frozen=True)
class Reading:
    """How to read the layers: where Z comes from, and what the values mean.

    The `error_field` belongs to the first variable. With `as_classes`, values are names of classes.
    """

    z_field: str | None = None
    use_z: bool = False
    error_field: str | None = None
    missing_value: float | None = None
    as_classes: bool = False
    censored: Censored | None = None
    """None for an algorithm that has no such choice."""
    weight_field: str | None = None
    """A further field for the first table to hold."""
    time_field: str | None = None
    """A field of times for the tables to hold."""
    is_copied: bool = False
    """Whether an output will be a copy of the first table, with more fields."""
    lenient: bool = False
    """Leaves out a field that cannot be used."""
    offers_covariates: bool = False
    """Keeps the samples that lack a covariate, since the method can do without it."""


@dataclass(frozen=True, eq=False)
class SampleLayers:
    """The variables as measured. The `ids` of each one's samples are rows of its table."""

    frame: Frame
    tables: list[Table]
    samples: list[Samples]
    covariates: Covariates
    classes: dict[float, str]
    """The names of the first variable's codes, if it was read as classes."""

    @property
    def table(self) -> Table:
        return self.tables[0]


def read_samples(
    sources: Sequence[tuple[Any, Sequence[str]]],
    frame: Frame,
    covariates: Covariates,
    reading: Reading,
    job: Job,
) -> SampleLayers:
    """Read the value fields of each source."""
    tables: list[Table] = []
    samples: list[Samples] = []
    classes: dict[float, str] = {}
    for source, fields in sources:
        error_field = None if samples else reading.error_field
        weight_field = None if samples else reading.weight_field
        more = [
            reading.z_field,
            *covariates.fields,
            error_field,
            weight_field,
            reading.time_field,
        ]
        # Records come in millions, so their features are kept only if they will be copied.
        is_lean = reading.time_field is not None and not reading.is_copied
        table = Table(source, [*fields, *filter(None, more)], job, points=True, lean=is_lean)
        tables.append(table)
        coordinates = read_coordinates(table, frame, reading, job)
        columns = covariates.at_samples(table, coordinates, job)
        if reading.offers_covariates:
            columns = covariates.without_gaps(columns, np.isfinite(coordinates).all(axis=1), job)
        for field in fields:
            errors = table.numbers(error_field) if error_field and not samples else None
            name = _free_name(table.true_name(field), samples)
            try:
                if reading.as_classes:
                    (values, classes), sides = (
                        _class_codes(table, field, reading.missing_value),
                        None,
                    )
                else:
                    values, sides = _measurements(table, field, reading, job)
                usable = _usable(name, table, frame, coordinates, values, columns, errors, job)
                if sides is not None:
                    usable = _with_limits(replace(usable, censored=sides[usable.ids]), reading, job)
            except InputError as error:
                if not reading.lenient or (not samples and field == fields[-1]):
                    raise
                job.warn(f"{name} is left out. {error}")
                continue
            samples.append(usable)
            if not reading.as_classes:
                # A limit such as <1000 may lie far from the values, and is still no code.
                is_exact = slice(None) if sides is None else sides[usable.ids] == 0
                warn_of_codes(usable.values[is_exact], name, job)
                others = table.glimpse(usable.ids[is_exact])[1]
                others.pop(table.true_name(field), None)
                warn_of_other_columns(table.true_name(field), others, job)
    if not samples:
        raise InputError("Choose at least one value field.")
    frame.check(samples[0].coordinates, tables[0].name, job)
    return SampleLayers(frame, tables, samples, covariates, classes)


def read_coordinates(table: Table, frame: Frame, reading: Reading, job: Job) -> np.ndarray:
    """Return (n, 2) coordinates in the frame's CRS, or (n, 3) if the reading is 3-D."""
    frame.warn_of_missing_crs(table.source.sourceCrs(), table.name, job)
    plane = frame.receive(table.points[:, :2], table.source.sourceCrs())
    if reading.z_field:
        return np.column_stack([plane, table.numbers(reading.z_field)])
    if not reading.use_z:
        return plane
    if np.isnan(table.points[:, 2]).all():
        raise InputError(
            f"The points of {table.name} have no Z. Choose a Z field, or switch USE_Z off."
        )
    return np.column_stack([plane, table.points[:, 2]])


def _class_codes(
    table: Table, field: str, missing: float | None
) -> tuple[np.ndarray, dict[float, str]]:
    """Return each row's code, from 1 or NaN, and the name of each code."""
    labels = table.labels(field)
    known = [label for label in sorted_labels(labels) if not is_missing(label, missing)]
    codes = {label: float(code) for code, label in enumerate(known, 1)}
    values = np.array([codes.get(label or "", np.nan) for label in labels])
    return values, {code: label for label, code in codes.items()}


def _measurements(
    table: Table, field: str, reading: Reading, job: Job
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return each row's value or NaN, and the sides of any detection limits."""
    if reading.censored is None:
        values, sides = table.numbers(field), None
    else:
        values, sides = table.limits(field)
    code = reading.missing_value
    if code is not None:
        coded = is_code(values, code) & (True if sides is None else sides == 0)
        job.info(
            f"{field} has {counted(int(coded.sum()), 'value')} equal to the missing-value code."
        )
        values[coded] = np.nan
    return values, sides


def _with_limits(samples: Samples, reading: Reading, job: Job) -> Samples:
    sides = samples.censored
    if sides is None:
        return samples
    finding = (
        f"{samples.name} has {counted(censored_count(samples), 'value')} beyond a detection limit: "
        f"{summary_of_limits(samples)}."
    )
    if reading.censored == Censored.REFUSE:
        raise InputError(
            f"{finding} Skipping such values would bias the map. Set CENSORED to use them as "
            "intervals, or to replace them by half the limit."
        )
    if reading.censored == Censored.INTERVAL:
        job.info(f"{finding} They are used as intervals.")
        return samples
    if (samples.values[sides < 0] <= 0).any():
        raise InputError(
            f"{finding} Half of a limit that is not positive does not lie below it. Set CENSORED "
            "to use them as intervals."
        )
    above = ", and those above one by the limit itself" if (sides > 0).any() else ""
    job.info(f"{finding} Those below a limit are replaced by half of it{above}.")
    return replace(samples, values=samples.values / np.where(sides < 0, 2, 1), censored=None)


def _free_name(name: str, earlier: Sequence[Samples]) -> str:
    taken = {samples.name.lower() for samples in earlier}
    names = [name, *(f"{name}_{number}" for number in range(2, len(taken) + 2))]
    return next(candidate for candidate in names if candidate.lower() not in taken)


def _usable(
    name: str,
    table: Table,
    frame: Frame,
    coordinates: np.ndarray,
    values: np.ndarray,
    covariates: dict[str, np.ndarray],
    errors: np.ndarray | None,
    job: Job,
) -> Samples:
    """Return the rows that have all they need, and count each reason for skipping."""
    needs = {
        "a null or empty geometry": coordinates[:, :2].sum(axis=1),
        f"a NULL, empty or missing value of {name}": values,
        "no Z": coordinates[:, -1],
        "no error variance": values if errors is None else errors,
        **{f"no value of the covariate {key}": column for key, column in covariates.items()},
    }
    keep, skipped = np.ones(len(table), dtype=bool), []
    for reason, column in needs.items():
        lacking = keep & ~np.isfinite(column)
        if lacking.any():
            skipped.append(f"{counted(int(lacking.sum()), 'feature')} with {reason}")
        keep &= ~lacking
    if not keep.any():
        reasons = " and ".join(skipped) or "no features"
        raise InputError(
            f"{table.name} has no usable samples of {name}: it has {reasons}. Check the field, and "
            "any selection or filter."
        )
    if skipped:
        job.warn(f"Skipped in {table.name}: {'; '.join(skipped)}. Fill them in to use them.")
    job.info(f"Read {counted(int(keep.sum()), 'sample')} of {name} from {table.name}.")
    return Samples(
        coordinates[keep],
        values[keep],
        name,
        {key: column[keep] for key, column in covariates.items()},
        None if errors is None else errors[keep],
        frame.space.geographic,
        np.flatnonzero(keep),
        table.feature_ids[keep],
    )
