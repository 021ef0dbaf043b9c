"""Standard errors, limits, quantiles and exceedance, and the list of results that holds them."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from operator import attrgetter
from typing import Any

import numpy as np

from ...engine import Fitted, Prediction
from ...engine.methods.automatic_map import FittedMap
from ...engine.runtime.errors import InputError
from ..layers import styles
from ..running.run import Run
from . import declare, field_thresholds
from .results import Result

# The customary confidence level, in percent.
_DEFAULT_CONFIDENCE = 95.0
# The median, and the ends of the customary 90% interval.
_USUAL_QUANTILES = (0.05, 0.5, 0.95)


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
        declare.text(
            "QUANTILES",
            "Quantiles (probabilities)",
            "Such as 0.05, 0.5, 0.95, which give the fields q5, q50 and q95. A raster of them "
            "needs its output switched on.",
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
        declare.raster_output(
            "OUTPUT_QUANTILES",
            "Quantiles",
            "A map for each of QUANTILES, which unset are 0.05, 0.5 and 0.95.",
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
    variances, of_fields = True, field_thresholds.read(run)
    if run.declares("OUTPUT_STDERR"):
        if confidence is None and (run.is_set("OUTPUT_LOWER") or run.is_set("OUTPUT_UPPER")):
            confidence = _DEFAULT_CONFIDENCE
        if run.is_set("OUTPUT_EXCEEDANCE") and threshold is None and not of_fields:
            raise InputError("The probability of exceedance needs a threshold. Set THRESHOLD.")
        if not (run.is_set("OUTPUT_EXCEEDANCE") or (of_fields and run.is_set("REPORT"))):
            threshold, of_fields = None, {}
        if not (run.is_set("OUTPUT_LOWER") or run.is_set("OUTPUT_UPPER")):
            confidence = None
        outputs = ("OUTPUT_VARIANCE", "OUTPUT_STDERR", "OUTPUT_COVARIANCE", "REPORT")
        variances = any(run.declares(name) and run.is_set(name) for name in outputs)
    share = None if confidence is None else confidence / 100
    return {
        "variances": variances,
        "confidence": share,
        "threshold": threshold if not of_fields else thresholds(run, run.fields("FIELDS")),
        "quantiles": quantiles(run),
    }


def thresholds(run: Run, names: Sequence[str]) -> list[float | None]:
    """Return the threshold of each of these fields, or None for one that has none."""
    of_fields = field_thresholds.read(run)
    return [of_fields.get(name.lower(), run.number("THRESHOLD")) for name in names]


def quantiles(run: Run) -> tuple[float, ...]:
    """Return the probabilities of the quantiles that will be written."""
    given = tuple(dict.fromkeys(run.numbers("QUANTILES")))
    if not all(0 < probability < 1 for probability in given):
        raise InputError("QUANTILES are probabilities between 0 and 1, such as 0.05, 0.5, 0.95.")
    if not run.declares("OUTPUT_QUANTILES"):
        return given
    return (given or _USUAL_QUANTILES) if run.is_set("OUTPUT_QUANTILES") else ()


def results(
    run: Run,
    fitted: Fitted,
    asked: dict[str, Any],
    what: str = "prediction",
    colors: tuple[str, ...] = styles.VALUES,
    subject: str = "",
) -> list[Result]:
    """List the results. A band's name tells its scale, as in ``log(lead) prediction``.

    Any `subject` names the one quantity that is mapped in place of the variable.
    """
    names = [variable.name for variable in fitted.variables]
    scales = [variable.label for variable in fitted.variables]
    if not run.declares("BACK_TRANSFORM") or run.flag("BACK_TRANSFORM"):
        scales = names
    if subject:
        names = scales = [subject]
    # The automatic map treats all fields alike, and keeps their prefix if only one was usable.
    is_automatic = isinstance(fitted, FittedMap)
    has_prefix = len(run.fields("FIELDS") if is_automatic else names) > 1

    def columns(suffix: str) -> list[str]:
        return [f"{name}_{suffix}" for name in names] if has_prefix else [suffix]

    def result(output: str, label: str, suffix: str, array: str, ramp: tuple[str, ...]) -> Result:
        bands, title = [f"{scale} {label}" for scale in scales], f"{', '.join(scales)} {label}"
        fields = columns(suffix) if suffix else []
        return Result(output, title, bands, fields, attrgetter(array), ramp, variables=scales)

    outputs = [
        result("OUTPUT", what, "pred", "values", colors),
        result("OUTPUT_VARIANCE", "variance", "var", "variances", styles.ERRORS),
        result("OUTPUT_STDERR", "standard error", "", "standard_errors", styles.ERRORS),
    ]
    if asked["confidence"] is not None:
        for side in ("lower", "upper"):
            label = f"{side} {100 * asked['confidence']:g}% limit"
            outputs.append(result(f"OUTPUT_{side.upper()}", label, side, side, colors))
    if asked["threshold"] is not None:
        limits = asked["threshold"]
        if not isinstance(limits, list):
            limits = [limits] * (len(names) if is_automatic else 1)
        outputs.append(_exceedance(names, limits, columns("exceedance")))
    if asked["quantiles"]:
        percents = [f"{100 * probability:.10g}" for probability in asked["quantiles"]]
        bands = [f"{scale} {percent}% quantile" for scale in scales for percent in percents]
        by_percent = [columns(f"q{percent.replace('.', '_')}") for percent in percents]
        fields = [field for of_variable in zip(*by_percent) for field in of_variable]
        outputs.append(
            Result("OUTPUT_QUANTILES", bands[0], bands, fields, attrgetter("quantiles"), colors)
        )
    if len(names) > 1 and not is_automatic:
        bands = [f"{a} and {b} error covariance" for a, b in combinations(scales, 2)]
        fields = [f"cov_{a}_{b}" for a, b in combinations(names, 2)]
        outputs.append(Result("OUTPUT_COVARIANCE", bands[0], bands, fields, _covariances))
    return outputs


def _exceedance(
    names: Sequence[str], limits: Sequence[float | None], fields: Sequence[str]
) -> Result:
    """Return the chances of the first variables to exceed their `limits`, where they have one."""
    chosen = [k for k, limit in enumerate(limits) if limit is not None]
    bands = [f"P({names[k]} > {limits[k]:.15g})" for k in chosen]

    def take(prediction: Prediction) -> np.ndarray:
        return np.reshape(np.asarray(prediction.exceedance), (-1, len(limits)))[:, chosen]

    fields, colors = [fields[k] for k in chosen], styles.PROBABILITIES
    return Result("OUTPUT_EXCEEDANCE", bands[0], bands, fields, take, colors, owners=chosen)


def _covariances(prediction: Prediction) -> np.ndarray:
    """Return the covariance of each pair of variables, or NaN if they are kriged apart."""
    first, second = np.triu_indices(len(prediction.names), 1)
    if prediction.covariances is None:
        return np.full((*prediction.values.shape[:-1], len(first)), np.nan)
    return prediction.covariances[..., first, second]
