"""Fits a model to the samples by restricted maximum likelihood."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ...engine.geometry.ellipse import CIRCLE
from ...engine.pipeline.variography import fit_by_likelihood
from ..base.algorithm import Algorithm
from ..listing.entry import Section
from ..parameters import barriers, declare, model, residuals, samples, transform, trend
from ..reports import methods
from ..reports.models import add_models
from ..reports.page import report
from ..running.run import Run


class FitReml(Algorithm):
    key = "fitreml"
    title = "Fit variogram by REML"
    section = Section.VARIOGRAM
    keywords = "restricted maximum likelihood model automatic"
    guide = """
        Fits a variogram model straight to the samples, by restricted maximum likelihood (REML). It
        needs no lags, allows for a trend, and copes better with few or clustered samples than a
        fit to the sample variogram. It assumes roughly Gaussian values, so transform skewed ones.

        With a starting model, its partial sills are fitted, and its ranges if you ask for that or
        leave them out. With none, you get the automatic model that Kriging would choose.
        """

    def declare(self) -> list[Any]:
        hint = (
            "Terms to fit, such as 1 Nug(0) + 1 Sph(900). @ fixes a value. Empty, a model is "
            "chosen."
        )
        return [
            *samples.one_variable(),
            *transform.parameters(back=False),
            *model.parameters("Starting model (empty: automatic)", hint),
            model.isotropic(),
            declare.main(
                declare.flag(
                    "FIT_RANGES",
                    "Fit the given ranges too",
                    "Also fits shapes and any angle and ratio. Off, they stay as they are, as in "
                    "gstat.",
                )
            ),
            barriers.parameter(),
            *trend.parameters(),
            *samples.depth(),
            samples.error_field(),
            *samples.cleaning(),
            declare.report("The sample variogram with the fitted curve."),
            *model.outputs(),
            declare.number_output("LOG_LIKELIHOOD", "Restricted log-likelihood"),
        ]

    def execute(self, run: Run) -> None:
        job, given = run.job, model.read(run)
        layers = samples.read(run, job.part(0, 0.1))
        (variable,) = residuals.read_variables(run, layers, job)
        if run.flag("ISOTROPIC"):
            variable = replace(variable, ellipse=CIRCLE)
        start = given.select([variable.name]).direct(variable.name) if given else None
        stratum, likelihood = fit_by_likelihood(
            variable, start, run.flag("FIT_RANGES"), job.part(0.1, 0.9)
        )
        run.results["LOG_LIKELIHOOD"] = likelihood
        model.write_fitted(run, [stratum], layers.frame.unit)
        with report(run, f"Variogram model of {variable.label}") as page:
            if page:
                add_models(page, [stratum], layers.frame.unit, job.part(0.9, 1))
                page.methods(methods.likelihood_fit(variable, stratum))
