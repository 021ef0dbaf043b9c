"""Cross validation."""

from __future__ import annotations

import math
from typing import Any

from ... import engine
from ...engine.runtime.errors import InputError
from ..base.algorithm import Algorithm
from ..layers import styles
from ..layers.samples import SampleLayers
from ..layers.writing import write_extended
from ..listing.entry import Section
from ..parameters import declare, folds, kriging_system, model, samples, search, transform, trend
from ..predict import inverse_distance
from ..reports.models import add_models
from ..reports.page import report
from ..reports.validation import add_validation, scale_name
from ..running.run import Run

# The choices of METHOD, in their order.
_KRIGING, _INVERSE_DISTANCE, _TREND_SURFACE = range(3)


class CrossValidation(Algorithm):
    key = "crossvalidation"
    title = "Cross validation"
    section = Section.VALIDATE
    keywords = "leave-one-out residuals RMSE error krige.cv"
    guide = """
        Tests how good a map would be, by hiding each sample and predicting it from the others.
        Use the settings that you intend for the map, and compare runs to choose between them.

        RMSE is the typical error: lower is better. ME near 0 means no bias. MSDR near 1 means that
        the standard errors are honest; above 1, they are too small. R² is the share of the variance
        that is predicted. A model that is left empty is fitted again without the hidden samples.

        With several fields, the first is validated, by cokriging. Where samples lie on lines or in
        clusters, leaving one out is too easy: choose folds like the map. With a transform, the
        z-scores stay on the transformed scale, where they should be standard normal.
        """

    def declare(self) -> list[Any]:
        methods = ["Kriging or cokriging", "Inverse distance", "Trend surface"]
        return [
            *samples.several_variables(),
            declare.main(declare.choice("METHOD", "Method", "The predictor to test.", methods)),
            *transform.parameters(),
            *model.parameters(lines=True),
            declare.main(
                declare.count(
                    "FOLDS",
                    "Number of folds (0: leave one out)",
                    "The samples are hidden in so many groups, one group at a time. Folds like "
                    "the map are ten unless you set this.",
                    0,
                )
            ),
            *folds.parameters(),
            *search.parameters(),
            *search.strata_parameters(),
            *trend.parameters(),
            inverse_distance.power(),
            *samples.other_layers(),
            declare.flag(
                "WHOLE_SITES",
                "Hide all variables at a site",
                "In cokriging, also hides the other variables' samples at the same place.",
            ),
            *kriging_system.cokriging_parameters(),
            kriging_system.condition_limit(),
            *samples.depth(),
            samples.error_field(),
            *samples.cleaning(),
            declare.sink(
                "OUTPUT",
                "Residuals",
                "The samples with observed, pred, var, residual, zscore and fold.",
                declare.POINTS,
            ),
            declare.report("Observed against predicted, z-scores and interval coverage."),
            *model.outputs(),
            declare.number_output("ME", "Mean error"),
            declare.number_output("MAE", "Mean absolute error"),
            declare.number_output("RMSE", "Root mean squared error"),
            declare.number_output("MSDR", "Mean squared z-score"),
            declare.number_output("R2", "R²"),
        ]

    def check(self, run: Run) -> None:
        folds.check(run)

    def execute(self, run: Run) -> None:
        job, count = run.job, run.integer("FOLDS")
        layers = samples.read(run, job.part(0, 0.05))
        fitted = _method(run, layers).fit(layers.samples, feedback=job.part(0.05, 0.2))
        model.write_fitted(run, fitted.strata, layers.frame.unit)
        result = fitted.validate(
            count,
            **folds.read(run, layers),
            whole_sites=run.flag("WHOLE_SITES"),
            feedback=job.part(0.2, 0.85),
        )
        name = scale_name(fitted, run.flag("BACK_TRANSFORM"))
        job.info(result.how)
        _write(run, layers, result, name)
        with report(run, f"Cross validation: {fitted.title}") as page:
            if page:
                add_validation(page, fitted, result, name, run.flag("WHOLE_SITES"))
                if fitted.model is not None:
                    add_models(page, fitted.strata, layers.frame.unit, job.part(0.9, 1))
                page.methods(fitted.describe())


def _method(run: Run, layers: SampleLayers) -> Any:
    """Return the settings that the algorithm of the same name would have."""
    chosen, given, mean = run.choice("METHOD"), model.read(run), trend.read(run, layers.covariates)
    shared = {**transform.read(run), **search.read(run, layers)}
    if chosen == _KRIGING:
        limit = kriging_system.read_condition_limit(run)
        joint = kriging_system.read_cokriging(run)
        return engine.Cokriging(given, trend=mean, condition_limit=limit, **joint, **shared)
    if len(layers.samples) > 1 or given:
        raise InputError(
            "Several fields and a variogram model serve kriging only. Clear them, or choose "
            "kriging."
        )
    if chosen == _TREND_SURFACE:
        if mean.is_constant:
            run.job.warn(
                "The trend has no terms, so this validates a constant mean, and no trend surface. "
                "Set TREND_DEGREE to 1 for the tilted plane that Trend surface fits by default."
            )
        return engine.TrendSurface(mean, **shared)
    if not mean.is_constant or mean.coefficients:
        raise InputError("Inverse distance has no trend or mean. Clear them, or choose kriging.")
    return engine.InverseDistance(run.number("POWER") or 0.0, **shared)


def _write(run: Run, layers: SampleLayers, result: engine.Validation, name: str) -> None:
    columns = {
        "observed": result.observed,
        "pred": result.predicted,
        "var": result.variances,
        "residual": result.residuals,
        "zscore": result.zscores,
        "fold": result.folds,
    }
    job = run.job.part(0.85, 0.9)
    names = write_extended(run, "OUTPUT", layers.table, columns, job, result.ids)
    style = styles.bubbles(names["residual"], result.residuals)
    styles.present(run, "OUTPUT", f"{name} residuals", style)
    measures = {key: getattr(result, key.lower()) for key in ("ME", "MAE", "RMSE", "MSDR", "R2")}
    known = {key: value for key, value in measures.items() if not math.isnan(value)}
    run.results.update({key: known.get(key) for key in measures})
    job.info(", ".join(f"{key} = {value:.6g}" for key, value in known.items()))
