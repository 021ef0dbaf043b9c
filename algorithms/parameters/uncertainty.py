"""Standard errors, limits and exceedance: for kriging, cokriging and trend surfaces."""

from __future__ import annotations

from itertools import combinations
from operator import attrgetter
from typing import Any

import numpy as np

from ...engine import Fitted, Prediction
from ...engine.runtime.errors import InputError
from ..layers import styles
from ..running.run import Run
from . import declare
from .results import Result, field_names

# The customary confidence level, in percent.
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
            "In the units of the field (in cokriging, the first). Gives the probability that the "
            "true value is above it. A raster of that needs its output switched on.",
        ),
    ]


def rasters(gaussian: bool = True) -> list[Any]:
    hint = "Assumes Gaussian errors on the scale of the model."
    if not gaussian:
        hint = "From the same distribution as the prediction, and never an impossible value."
    return [
        declare.raster_output("OUTPUT", "Prediction", "One band for each variable and level."),
        declare.raster_output(
            "OUTPUT_STDERR",
            "Standard error",
            "The likely size of the prediction's error, in its units.",
            on=True,
        ),
        declare.raster_output("OUTPUT_VARIANCE", "Variance", "The square of the standard error."),
        declare.raster_output("OUTPUT_LOWER", "Lower confidence limit", hint),
        declare.raster_output("OUTPUT_UPPER", "Upper confidence limit", hint),
        declare.raster_output(
            "OUTPUT_EXCEEDANCE", "Probability above the threshold", "From 0 to 1. Needs THRESHOLD."
        ),
    ]


def read(run: Run) -> dict[str, Any]:
    """Return the arguments of a method's ``predict``, by their names in the engine."""
    confidence, threshold = run.number("CONFIDENCE"), run.number("THRESHOLD")
    if confidence is not None and 0 < confidence < 1:
        raise InputError(
            f"The confidence level is a percentage. Write {100 * confidence:g}, not {confidence:g}."
        )
    if confidence in (0, 100):
        raise InputError("The confidence level must lie between 0 and 100%.")
    variances = True
    if run.declares("OUTPUT_STDERR"):
        if confidence is None and (run.is_set("OUTPUT_LOWER") or run.is_set("OUTPUT_UPPER")):
            confidence = _DEFAULT_CONFIDENCE
        if run.is_set("OUTPUT_EXCEEDANCE") and threshold is None:
            raise InputError("The probability of exceedance needs a threshold. Set THRESHOLD.")
        if not run.is_set("OUTPUT_EXCEEDANCE"):
            threshold = None
        if not (run.is_set("OUTPUT_LOWER") or run.is_set("OUTPUT_UPPER")):
            confidence = None
        outputs = ("OUTPUT_VARIANCE", "OUTPUT_STDERR", "OUTPUT_COVARIANCE", "REPORT")
        variances = any(run.declares(name) and run.is_set(name) for name in outputs)
    share = None if confidence is None else confidence / 100
    return {"variances": variances, "confidence": share, "threshold": threshold}


def results(
    run: Run, fitted: Fitted, asked: dict[str, Any], what: str = "prediction"
) -> list[Result]:
    """List the results. A band's name tells its scale, as in ``log(lead) prediction``."""
    names = [variable.name for variable in fitted.variables]
    scales = [variable.label for variable in fitted.variables]
    if not run.declares("BACK_TRANSFORM") or run.flag("BACK_TRANSFORM"):
        scales = names

    def result(output: str, label: str, suffix: str, array: str, colors: Any) -> Result:
        bands = [f"{scale} {label}" for scale in scales]
        fields = field_names(names, suffix) if suffix else []
        title = f"{', '.join(scales)} {label}"
        return Result(output, title, bands, fields, attrgetter(array), colors)

    outputs = [
        result("OUTPUT", what, "pred", "values", styles.VALUES),
        result("OUTPUT_VARIANCE", "variance", "var", "variances", styles.ERRORS),
        result("OUTPUT_STDERR", "standard error", "", "standard_errors", styles.ERRORS),
    ]
    if asked["confidence"] is not None:
        for side in ("lower", "upper"):
            label = f"{side} {100 * asked['confidence']:g}% limit"
            outputs.append(result(f"OUTPUT_{side.upper()}", label, side, side, styles.VALUES))
    if asked["threshold"] is not None:
        title = f"P({names[0]} > {asked['threshold']:g})"
        fields = field_names(names, "exceedance")[:1]
        take = attrgetter("exceedance")
        outputs.append(
            Result("OUTPUT_EXCEEDANCE", title, [title], fields, take, styles.PROBABILITIES)
        )
    if len(names) > 1:
        bands = [f"{a} and {b} error covariance" for a, b in combinations(scales, 2)]
        fields = [f"cov_{a}_{b}" for a, b in combinations(names, 2)]
        outputs.append(Result("OUTPUT_COVARIANCE", bands[0], bands, fields, _covariances))
    return outputs


def _covariances(prediction: Prediction) -> np.ndarray:
    """Return the covariance of each pair of variables, or NaN if they are kriged apart."""
    first, second = np.triu_indices(len(prediction.names), 1)
    if prediction.covariances is None:
        return np.full((*prediction.values.shape[:-1], len(first)), np.nan)
    return prediction.covariances[..., first, second]
