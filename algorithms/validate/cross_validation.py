"""Cross validation."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ... import engine
from ...engine.methods.areal_kriging import FittedAreas
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ..base.algorithm import Algorithm
from ..layers import styles
from ..layers.provenance import settings_of
from ..layers.samples import SampleLayers
from ..layers.writing import write_extended
from ..listing.entry import Section
from ..parameters import (
    declare,
    folds,
    indicators,
    known_lines,
    kriging_system,
    model,
    samples,
    search,
    secondary,
    times,
    transform,
    trend,
)
from ..predict import areal_kriging, automatic_map, inverse_distance
from ..reports import advice
from ..reports import areal_kriging as areal_report
from ..reports import space_time as time_report
from ..reports.classes import add_class_validation
from ..reports.models import add_models
from ..reports.page import Page, report
from ..reports.validation import add_validation, scale_name
from ..running.run import Run
from ..sources.features import is_lines, is_polygonal
from .offered import METHODS

_METHOD_HINT = "The method to test. The two in time also need TIME_FIELD."
# The choices of HIDE, in their order.
_HIDDEN = {"stations": "Whole stations", "records": "Single records", "times": "Whole times"}
_MEASURES = ("ME", "MAE", "RMSE", "MSDR", "R2", "CRPS")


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
        that is predicted. CRPS judges the limits too: lower is better.

        A model that is left empty is fitted again without the hidden samples.

        With several fields, the first is validated, by cokriging. Where samples lie on lines or in
        clusters, leaving one out is too easy: choose folds like the map. With a transform, the
        z-scores stay on the transformed scale, where they should be standard normal.
        """

    def declare(self) -> list[Any]:
        methods = [offered.name for offered in METHODS]
        hint = "Points with measured values; or for areal kriging, polygons or lines."
        layer = declare.source(
            "INPUT", "Samples", hint, declare.POINTS, declare.POLYGONS, declare.LINES
        )
        return [
            declare.required(layer),
            samples.several_variables()[1],
            declare.main(declare.choice("METHOD", "Method", _METHOD_HINT, methods)),
            *transform.parameters(),
            *model.parameters(lines=True),
            model.isotropic(),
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
            declare.flag(
                "REFIT",
                "Fit again without the hidden samples",
                "Keeps the hidden samples from shaping a model that is chosen for you. Unchecked, "
                "the test is quicker, but makes the map look better than it is.",
                True,
            ),
            *times.time_parameters(),
            declare.choice(
                "HIDE",
                "Hide records as",
                "Whole stations test a map, single records a gap in a series, and whole times a "
                "date without measurements. It needs random folds, with FOLDS at 0.",
                list(_HIDDEN.values()),
            ),
            automatic_map.kind_parameter(),
            *automatic_map.bounds_parameters(),
            *indicators.coding_parameters(uncorrected=True),
            *areal_kriging.shape_parameters(),
            secondary.raster(),
            *secondary.limits(),
            *search.parameters(),
            *search.strata_parameters(),
            *known_lines.parameters(),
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
                "The samples with observed, pred, var, residual, zscore, fold and crps. Indicators "
                "and statistics each get such fields. Folds like the map add a weight.",
                declare.GEOMETRIES,
            ),
            declare.report("Observed against predicted, z-scores and interval coverage."),
            *model.outputs(),
            declare.number_output("ME", "Mean error"),
            declare.number_output("MAE", "Mean absolute error"),
            declare.number_output("RMSE", "Root mean squared error"),
            declare.number_output("MSDR", "Mean squared z-score"),
            declare.number_output("R2", "R²"),
            declare.number_output("CRPS", "Continuous ranked probability score"),
        ]

    def check(self, run: Run) -> None:
        folds.check(run)
        secondary.check(run)
        chosen = METHODS[run.choice("METHOD")]
        has_others = len(run.fields("FIELDS")) > 1 or run.is_set("INPUT_2") or run.is_set("INPUT_3")
        if (has_others and not chosen.several_fields) or (
            model.read(run) and not chosen.takes("MODEL")
        ):
            raise InputError(
                "Several fields and a variogram model serve kriging only. Clear them, or choose "
                "kriging."
            )
        idle = [setting.name for setting in settings_of(run) if not chosen.takes(setting.name)]
        if idle:
            run.job.warn(f"{chosen.name} makes no use of {', '.join(idle)}.")
        if run.choice("HIDE") and (run.integer("FOLDS") or run.choice("FOLD_TYPE")):
            run.job.warn("HIDE has no effect. Choose random folds, and set FOLDS to 0 to use it.")

    def execute(self, run: Run) -> None:
        job = run.job
        layers, fitted = METHODS[run.choice("METHOD")].fit(run, job.part(0, 0.2))
        unit, is_automatic = layers.frame.unit, isinstance(fitted, engine.FittedMap)
        if not is_automatic:  # No model text repeats its blend.
            model.write_fitted(run, fitted.strata, unit)
        hiding, count = folds.read(run, layers), run.integer("FOLDS")
        by_word = isinstance(fitted, engine.FittedSpaceTime) and hiding["fold_type"] == "random"
        result = fitted.validate(
            list(_HIDDEN)[run.choice("HIDE")] if by_word and not count else count,
            **hiding,
            whole_sites=run.flag("WHOLE_SITES"),
            refit=run.flag("REFIT"),
            feedback=job.part(0.2, 0.85),
        )
        name = scale_name(fitted, run.flag("BACK_TRANSFORM"))
        job.info(result.how)
        if result.observed.ndim == 1:
            job.info(" ".join(advice.accuracy(fitted, result, name)))
        columns = _columns(fitted, result, name)
        _write(run, layers, result, columns, fitted.samples[0].name if fitted.coding else name)
        with report(run, f"Cross validation: {fitted.title}") as page:
            if page and is_automatic and fitted.coding:
                add_class_validation(page, fitted, result)
                page.methods(fitted.describe())
            elif page:
                for label, column in columns.items():
                    heading = "Cross validation" + f" of {label}" * (len(columns) > 1)
                    whole_sites = run.flag("WHOLE_SITES") or is_automatic
                    add_validation(page, fitted, column, label, whole_sites, heading)
                _add_models(page, fitted, unit, job.part(0.9, 1))
                page.methods(fitted.describe())


def _columns(
    fitted: engine.Fitted, result: engine.Validation, name: str
) -> dict[str, engine.Validation]:
    """Split a validation of indicators or statistics into one for each, by name."""
    if result.observed.ndim == 1:
        return {name: result}
    names = fitted.coding.names if fitted.coding else cast(Any, fitted.method).names
    arrays = ("observed", "predicted", "variances", "zscores", "scores")
    return {
        label: replace(result, **{key: getattr(result, key)[:, k] for key in arrays})
        for k, label in enumerate(names)
    }


def _add_models(page: Page, fitted: engine.Fitted, unit: str, job: Job) -> None:
    if isinstance(fitted, engine.FittedSpaceTime):
        time_report.add_models(page, fitted, unit, job)
    elif isinstance(fitted, FittedAreas):
        areal_report.add_models(page, fitted, unit, job)
    elif fitted.model is not None and not isinstance(fitted, engine.FittedMap):
        add_models(page, fitted.strata, unit, job)


def _write(
    run: Run,
    layers: SampleLayers,
    result: engine.Validation,
    each: dict[str, engine.Validation],
    name: str,
) -> None:
    """Write the fields of `each` column of a result, and return its measures over all of them."""
    columns = {}
    for label, column in each.items():
        prefix = f"{label}_" if len(each) > 1 else ""
        fields = {
            "observed": column.observed,
            "pred": column.predicted,
            "var": column.variances,
            "residual": column.residuals,
            "zscore": column.zscores,
        }
        columns.update({prefix + key: values for key, values in fields.items()})
    shown = list(columns)[3]
    columns["fold"] = result.folds
    columns["crps"] = np.reshape(np.asarray(result.scores), (len(result.ids), -1)).mean(axis=1)
    if result.weights is not None:
        columns["weight"] = result.weights
    job = run.job.part(0.85, 0.9)
    names = write_extended(run, "OUTPUT", layers.table, columns, job, result.ids)
    has_shapes = is_polygonal(layers.table.source) or is_lines(layers.table.source)
    style = (styles.graduated if has_shapes else styles.bubbles)(names[shown], columns[shown])
    styles.present(run, "OUTPUT", f"{name} residuals", style)
    measures = {key: getattr(result, key.lower()) for key in _MEASURES}
    known = {key: value for key, value in measures.items() if not math.isnan(value)}
    run.results.update({key: known.get(key) for key in measures})
    job.info(", ".join(f"{key} = {value:.6g}" for key, value in known.items()))
