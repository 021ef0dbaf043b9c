"""What the automatic map checks and writes where its field holds classes."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ... import engine
from ...engine.runtime.errors import InputError
from ..host.translation import tr
from ..layers import styles
from ..parameters import declare, field_thresholds, levels
from ..parameters.results import Result
from ..running.run import Run
from . import indicator_kriging

_OF_AMOUNTS = (
    *("CONFIDENCE", "THRESHOLD", "QUANTILES"),
    *("OUTPUT_LOWER", "OUTPUT_UPPER", "OUTPUT_EXCEEDANCE", "OUTPUT_QUANTILES"),
)


def with_class_raster(rasters: list[Any]) -> list[Any]:
    """Add the map of classes to the `rasters` of amounts, and say what those hold for classes."""
    for_classes = {
        "OUTPUT": "For classes, the probability of each.",
        "OUTPUT_STDERR": "For classes, the chance that the most likely one is wrong.",
    }
    for raster in rasters:
        if raster.name() in for_classes:
            raster.setHelp(f"{raster.help()} {tr(for_classes[raster.name()])}")
    likeliest = declare.raster_output(
        "OUTPUT_CLASS",
        "Most likely class (for classes only)",
        "Class numbers from 1, with their names. For other kinds of field, nothing is written.",
        on=True,
    )
    return [*rasters, likeliest]


def check_fields(run: Run) -> None:
    fields = run.fields("FIELDS")
    if len(fields) > 1:
        raise InputError(
            "Classes are mapped one field at a time. Choose one of FIELDS, and run it again for "
            "each of the others."
        )
    covariates = [*run.fields("COVARIATE_FIELDS"), *run.fields("CLASS_FIELDS")]
    if {name.lower() for name in fields} & {name.lower() for name in covariates}:
        raise InputError(
            f"{fields[0]} cannot be a covariate of itself. Take it out of COVARIATE_FIELDS and "
            "CLASS_FIELDS."
        )


def check_results(run: Run) -> None:
    """Refuse what has no meaning for classes."""
    given = [*filter(run.is_set, filter(run.declares, _OF_AMOUNTS))]
    given += ["FIELD_THRESHOLDS"] if field_thresholds.read(run) else []
    if given:
        raise InputError(
            "A class is not above or below another, so it has no limits, quantiles or exceedance. "
            f"Clear {' and '.join(given)}."
        )
    if not all(0 <= level <= 1 for level in levels.given(run)):
        raise InputError(
            "This map holds probabilities, so LEVELS must lie between 0 and 1, such as 0.5, 0.9."
        )


def results(fitted: engine.Fitted, to_raster: bool) -> list[Result]:
    """List those of indicator kriging, and the chance that the most likely class is wrong.

    Features are shown by their class. The contours of a raster are those of the probabilities.
    """
    probabilities, variances, likeliest = indicator_kriging.results(fitted)
    title = f"chance of another {fitted.samples[0].name}"
    error = Result(
        "OUTPUT_STDERR", title, [title], ["class_error"], _error, styles.CHANCES_OF_ERROR
    )
    likeliest = replace(likeliest, is_main=True)
    if to_raster:
        return [probabilities, variances, likeliest, error]
    return [likeliest, error, probabilities, variances]


def _error(prediction: Any) -> np.ndarray:
    return 1 - prediction.values.max(axis=-1)
