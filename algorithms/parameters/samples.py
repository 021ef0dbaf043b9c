"""The sample layers and their fields."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...engine.errors import InputError
from ...engine.exploration import is_code, warn_of_missing_codes, warn_of_the_origin
from ...engine.job import Job
from ...engine.samples import Duplicates, Samples
from ...engine.wording import counted
from ..layers.crs import Frame
from ..layers.features import Table, sorted_labels
from ..run import Run
from . import declare
from .covariates import Covariates

_LAYERS = (
    ("INPUT", "FIELD"),
    ("INPUT", "FIELDS"),
    ("INPUT_2", "FIELDS_2"),
    ("INPUT_3", "FIELDS_3"),
)


def points() -> Any:
    return declare.required(
        declare.source("INPUT", "Samples", "Points with measured values.", declare.POINTS)
    )


def one_variable() -> list[Any]:
    hint = "The measured value. Numbers in a text field are read too."
    return [points(), declare.required(declare.field("FIELD", "Value field", hint))]


def several_variables() -> list[Any]:
    hint = "One or more measured values. Their names identify them in the model text."
    return [points(), declare.required(declare.field("FIELDS", "Value fields", hint, many=True))]


def other_layers(prominent: bool = False) -> list[Any]:
    hint, field_hint = (
        "Points where further variables were measured.",
        "The variables of that layer.",
    )
    second = [
        declare.source("INPUT_2", "Second sample layer", hint, declare.POINTS),
        declare.field("FIELDS_2", "Value fields of the second layer", field_hint, "INPUT_2", True),
    ]
    return [
        *(map(declare.main, second) if prominent else second),
        declare.source("INPUT_3", "Third sample layer", hint, declare.POINTS),
        declare.field("FIELDS_3", "Value fields of the third layer", field_hint, "INPUT_3", True),
    ]


def depth() -> list[Any]:
    return [
        declare.field(
            "Z_FIELD",
            "Z field (3-D)",
            "Height or depth, in the unit of distances. Makes the samples 3-D.",
        ),
        declare.flag(
            "USE_Z",
            "Use the Z of the geometry (3-D)",
            "Makes the samples 3-D, with the points' own Z.",
        ),
    ]


def missing_value() -> Any:
    return declare.number(
        "MISSING_VALUE",
        "Missing-value code",
        "A value, such as -9999, that stands for no measurement, also in a covariate. NULL "
        "always does.",
    )


def cleaning(keep: bool = False) -> list[Any]:
    options = ["Average them", "Keep the first", "Refuse"] + ["Keep all"] * keep
    hint = "Two samples at one place would make kriging impossible."
    return [
        missing_value(),
        declare.choice("DUPLICATES", "Samples at the same place", hint, options),
    ]


def error_field() -> Any:
    return declare.field(
        "ERROR_FIELD",
        "Measurement error variance field",
        "Each sample's known error variance, on the scale of the model. Less precise samples weigh "
        "less. With several variables it applies to the first.",
    )


@dataclass(frozen=True, eq=False)
class Survey:
    """The variables as measured. The `ids` of the first one are rows of the first table."""

    frame: Frame
    tables: list[Table]
    samples: list[Samples]
    covariates: Covariates
    classes: dict[float, str]
    """The labels of the first variable, if it was read as classes."""

    @property
    def table(self) -> Table:
        return self.tables[0]


def duplicates(run: Run) -> Duplicates:
    return Duplicates(run.choice("DUPLICATES")) if run.declares("DUPLICATES") else Duplicates.KEEP


def read(
    run: Run, job: Job, as_classes: bool = False, target_fields: Sequence[str] | None = None
) -> Survey:
    """Read every variable. `target_fields` are the fields of the targets, if there are targets."""
    first = run.required("Source", "INPUT")
    frame = Frame(first.sourceCrs(), run.context.transformContext())
    covariates = Covariates(run, frame, target_fields)
    extras = run.fields("Z_FIELD") + covariates.fields
    tables: list[Table] = []
    samples: list[Samples] = []
    classes: dict[float, str] = {}
    for layer, key in _LAYERS:
        fields = run.fields(key)
        if layer != "INPUT" and run.is_set(layer) != bool(fields):
            raise InputError(f"{layer} and {key} go together. Give both, or neither.")
        if not fields:
            continue
        error_fields = [] if samples else run.fields("ERROR_FIELD")
        source = first if layer == "INPUT" else run.required("Source", layer)
        table = Table(source, fields + extras + error_fields, job, points=True)
        tables.append(table)
        coordinates = read_coordinates(run, table, frame, job)
        columns = covariates.at_samples(table, coordinates, job)
        for field in fields:
            if as_classes:
                labels = table.labels(field)
                codes = {label: code + 1.0 for code, label in enumerate(sorted_labels(labels))}
                values = np.array([codes.get(label or "", np.nan) for label in labels])
                values[
                    [label == f"{run.number('MISSING_VALUE') or np.nan:.15g}" for label in labels]
                ] = np.nan
                classes = {code: label for label, code in codes.items() if code in values}
            else:
                values = _without_missing_code(run, table, field, job)
            errors = table.numbers(error_fields.pop()) if error_fields else None
            name = _free_name(table.true_name(field), samples)
            samples.append(_usable(name, table, frame, coordinates, values, columns, errors, job))
            warn_of_the_origin(samples[-1], job)
            if not as_classes:
                warn_of_missing_codes(samples[-1].values, name, job)
    if not samples:
        raise InputError("Choose at least one value field.")
    frame.check(samples[0].coordinates, tables[0].name, job)
    return Survey(frame, tables, samples, covariates, classes)


def read_coordinates(run: Run, table: Table, frame: Frame, job: Job) -> np.ndarray:
    """(n, 2), or (n, 3) if the run is 3-D, in the frame's CRS."""
    frame.warn_of_missing_crs(table.source.sourceCrs(), table.name, job)
    plane = frame.receive(table.points[:, :2], table.source.sourceCrs())
    if run.is_set("Z_FIELD"):
        return np.column_stack([plane, table.numbers(run.fields("Z_FIELD")[0])])
    if not run.flag("USE_Z"):
        return plane
    if np.isnan(table.points[:, 2]).all():
        raise InputError(
            f"The points of {table.name} have no Z. Choose a Z field, or switch USE_Z off."
        )
    return np.column_stack([plane, table.points[:, 2]])


def _without_missing_code(run: Run, table: Table, field: str, job: Job) -> np.ndarray:
    values, code = table.numbers(field), run.number("MISSING_VALUE")
    if code is not None:
        coded = is_code(values, code)
        job.info(
            f"{field} has {counted(int(coded.sum()), 'value')} equal to the missing-value code."
        )
        values[coded] = np.nan
    return values


def _free_name(name: str, earlier: Sequence[Samples]) -> str:
    taken = {one.name.lower() for one in earlier}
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
    """The rows that have all they need. Each reason for skipping is counted."""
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
        found = " and ".join(skipped) or "no features"
        raise InputError(
            f"{table.name} has no usable samples of {name}: it has {found}. Check the field, and "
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
    )
