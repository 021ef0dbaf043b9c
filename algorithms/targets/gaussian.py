"""The products of methods that give a mean and a variance: kriging, cokriging, trend surfaces."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from ...engine.errors import InputError
from ...engine.prediction.back_transform import Interpretation
from ...engine.transforms import Transform
from ..layers import styles
from ..parameters import declare
from ..parameters.study import Study
from ..run import Run
from .method import Product, field_names

_DEFAULT_CONFIDENCE = 95.0


def parameters() -> list[Any]:
    return [
        declare.number(
            "CONFIDENCE",
            "Confidence level of the limits (%)",
            "Features get the fields lower and upper when it is set. The limit rasters use 95 when "
            "it is not.",
            least=0,
            most=100,
        ),
        declare.number(
            "THRESHOLD",
            "Threshold for exceedance",
            "In the units of the (first) field. Gives the probability that the true value is above "
            "it.",
        ),
    ]


def rasters() -> list[Any]:
    return [
        declare.raster_output("OUTPUT", "Prediction", "One band for each variable and level."),
        declare.raster_output(
            "OUTPUT_STDERR",
            "Standard error",
            "The likely size of the prediction's error, in its units.",
            on=True,
        ),
        declare.raster_output("OUTPUT_VARIANCE", "Variance", "The square of the standard error."),
        declare.raster_output(
            "OUTPUT_LOWER",
            "Lower confidence limit",
            "Assumes Gaussian errors on the scale of the model.",
        ),
        declare.raster_output(
            "OUTPUT_UPPER",
            "Upper confidence limit",
            "Assumes Gaussian errors on the scale of the model.",
        ),
        declare.raster_output(
            "OUTPUT_EXCEEDANCE", "Probability above the threshold", "From 0 to 1. Needs THRESHOLD."
        ),
    ]


def read_interpretation(run: Run, transforms: Sequence[Transform]) -> Interpretation:
    confidence, threshold = run.number("CONFIDENCE"), run.number("THRESHOLD")
    if confidence is not None and 0 < confidence < 1:
        raise InputError(
            f"The confidence level is a percentage. Write {100 * confidence:g}, not {confidence:g}."
        )
    if run.is_set("OUTPUT_LOWER") or run.is_set("OUTPUT_UPPER"):
        confidence = _DEFAULT_CONFIDENCE if confidence is None else confidence
    if run.is_set("OUTPUT_EXCEEDANCE") and threshold is None:
        raise InputError("The probability of exceedance needs a threshold. Set THRESHOLD.")
    level = None if confidence is None else confidence / 100
    return Interpretation(transforms, run.flag("BACK_TRANSFORM"), level, threshold)


def needs_variances(run: Run, interpretation: Interpretation) -> bool:
    outputs = ("OUTPUT_VARIANCE", "OUTPUT_STDERR", "OUTPUT_COVARIANCE", "REPORT", "LOCATIONS")
    return interpretation.needs_variances or any(map(run.is_set, outputs))


def measured(study: Study, interpretation: Interpretation) -> list[np.ndarray]:
    """The samples' values on the scale of the predictions."""
    return [
        s.values for s in (study.survey.samples if interpretation.back_transform else study.samples)
    ]


def products(
    study: Study, interpretation: Interpretation, what: str = "prediction"
) -> list[Product]:
    """Each band's name tells the scale: ``lead prediction`` or ``log(lead) prediction``."""
    names = [variable.name for variable in study.variables]
    scales = names if interpretation.back_transform else list(study.labels.values())

    def product(
        output: str, label: str, suffix: str, take: Any, colors: Any = styles.VALUES
    ) -> Product:
        bands = [f"{scale} {label}" for scale in scales]
        fields = field_names(names, suffix) if suffix else []
        return Product(output, f"{', '.join(scales)} {label}", bands, fields, take, colors)

    result = [
        product("OUTPUT", what, "pred", lambda p: p.values),
        product("OUTPUT_VARIANCE", "variance", "var", lambda p: p.variances, styles.ERRORS),
        product(
            "OUTPUT_STDERR", "standard error", "", lambda p: np.sqrt(p.variances), styles.ERRORS
        ),
    ]
    if interpretation.confidence is not None:
        level = f"{100 * interpretation.confidence:g}%"
        result.append(
            product("OUTPUT_LOWER", f"lower {level} limit", "lower", lambda p: p.layers["lower"])
        )
        result.append(
            product("OUTPUT_UPPER", f"upper {level} limit", "upper", lambda p: p.layers["upper"])
        )
    if interpretation.threshold is not None:
        title = f"P({names[0]} > {interpretation.threshold:g})"
        fields = field_names(names, "exceedance")[:1]
        result.append(
            Product(
                "OUTPUT_EXCEEDANCE",
                title,
                [title],
                fields,
                lambda p: p.layers["exceedance"][:, :1],
                styles.PROBABILITIES,
            )
        )
    return result


def covariance_product(study: Study, interpretation: Interpretation) -> Product:
    """NaN where the variables are kriged independently."""
    names = [variable.name for variable in study.variables]
    scales = names if interpretation.back_transform else list(study.labels.values())
    first, second = np.triu_indices(len(names), 1)
    return Product(
        "OUTPUT_COVARIANCE",
        "error covariance",
        [f"{a} and {b} error covariance" for a, b in combinations(scales, 2)],
        [f"cov_{a}_{b}" for a, b in combinations(names, 2)],
        lambda p: p.values[:, first] * np.nan
        if p.covariances is None
        else p.covariances[:, first, second],
    )
