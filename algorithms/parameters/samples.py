"""The sample layers and their fields."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ..layers.samples import Censored, Reading, SampleLayers, read_samples
from ..layers.times import explain_duplicates
from ..running.run import Run
from ..sources.crs import Frame
from . import covariates, declare

_OTHER_LAYERS = (("INPUT_2", "FIELDS_2"), ("INPUT_3", "FIELDS_3"))
_DUPLICATES = {
    "average": "Average them",
    "first": "Keep the first",
    "refuse": "Refuse",
    "keep": "Keep all",
}


def points() -> Any:
    return declare.required(
        declare.source("INPUT", "Samples", "Points with measured values.", declare.POINTS)
    )


def one_variable() -> list[Any]:
    hint = "The measured value. Numbers in a text field are read too."
    return [points(), declare.required(declare.field("FIELD", "Value field", hint))]


def several_variables(more: str = "Their names identify them in the model text.") -> list[Any]:
    hint = f"One or more measured values. {more}"
    return [points(), declare.required(declare.field("FIELDS", "Value fields", hint, many=True))]


def other_layers(prominent: bool = False) -> list[Any]:
    hint = "Points where further variables were measured."
    field_hint = "The variables of that layer."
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


def censored(default: Censored = Censored.REFUSE) -> Any:
    return declare.choice(
        "CENSORED",
        "Values beyond a detection limit",
        "For text such as <0.05 or >100. An interval uses just what is known. Half the limit is "
        "the old rule of thumb, which distorts the map where such values are many.",
        ["Refuse", "Use as intervals", "Replace by half the limit"],
        int(default),
    )


def cleaning(keep: bool = False, limits: Censored = Censored.REFUSE) -> list[Any]:
    """Declare the cleaning. `keep` is for methods without a kriging system, or intervals."""
    options = [label for word, label in _DUPLICATES.items() if keep or word != "keep"]
    hint = "Two samples at one place would make kriging impossible."
    return [
        missing_value(),
        declare.choice("DUPLICATES", "Samples at the same place", hint, options),
        *([] if keep else [censored(limits)]),
    ]


def error_field(scale: str = "on the scale of the model") -> Any:
    return declare.field(
        "ERROR_FIELD",
        "Measurement error variance field",
        f"Each sample's known error variance, {scale}: the square of its standard deviation. Less "
        "precise samples weigh less. With several variables it applies to the first.",
    )


def read_duplicates(run: Run) -> str:
    return list(_DUPLICATES)[run.choice("DUPLICATES")]


def check_other_layers(run: Run) -> None:
    for layer, key in _OTHER_LAYERS:
        if run.is_set(layer) != bool(run.fields(key)):
            raise InputError(f"{layer} and {key} go together. Give both, or neither.")


def read(
    run: Run,
    job: Job,
    target_fields: Sequence[str] | None = None,
    as_classes: bool = False,
    lenient: bool = False,
    offers_covariates: bool = False,
) -> SampleLayers:
    """Read every variable. `target_fields` are the fields of the targets, if there are targets.

    The samples of a TEST layer come last. See `Reading` for the rest.
    """
    first = run.required("Source", "INPUT")
    if run.declares("TARGET_CRS") and run.is_set("TARGET_CRS") and not first.sourceCrs().isValid():
        job.warn(f"{first.name()} has no CRS, so it is taken to be in that of TARGET_CRS.")
        first = replace(first, crs=run.get("Crs", "TARGET_CRS"))
    sources = [(first, run.fields("FIELDS" if run.declares("FIELDS") else "FIELD"))]
    for layer, key in _OTHER_LAYERS if run.declares("INPUT_2") else ():
        if run.is_set(layer):
            sources.append((run.required("Source", layer), run.fields(key)))
    if run.declares("TEST") and run.is_set("TEST"):
        sources.append((run.required("Source", "TEST"), sources[0][1]))
    frame = Frame(first.sourceCrs(), run.context.transformContext())
    reading = Reading(
        z_field=_one_field(run, "Z_FIELD"),
        use_z=run.declares("USE_Z") and run.flag("USE_Z"),
        error_field=_one_field(run, "ERROR_FIELD"),
        missing_value=run.number("MISSING_VALUE"),
        as_classes=as_classes,
        lenient=lenient,
        offers_covariates=offers_covariates,
        is_copied=run.declares("FOLDS"),
        time_field=_one_field(run, "TIME_FIELD"),
        weight_field=_one_field(run, "WEIGHT_FIELD"),
        censored=Censored(run.choice("CENSORED")) if run.declares("CENSORED") else None,
    )
    chosen = [(source, fields) for source, fields in sources if fields]
    layers = read_samples(chosen, frame, covariates.read(run, frame, target_fields), reading, job)
    if run.declares("DUPLICATES"):
        explain_duplicates(layers.table, layers.samples[0], reading.time_field, job)
    return layers


def _one_field(run: Run, name: str) -> str | None:
    """Return a parameter's field, or None if it is unset or the algorithm does not have it."""
    return next(iter(run.fields(name)), None) if run.declares(name) else None
