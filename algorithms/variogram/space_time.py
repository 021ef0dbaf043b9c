"""The sample variogram by distance and time lag, and the models that are fitted to it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ... import engine
from ...engine.fitting.least_squares import Weighting
from ...engine.methods.space_time_kriging import residual_records
from ...engine.runtime.citations import Source
from ...engine.runtime.errors import InputError
from ...engine.runtime.wording import counted
from ...engine.spacetime.families import SpaceTimeFamily
from ...engine.spacetime.least_squares import fit_families, lag_speed
from ...engine.spacetime.variogram import variogram_of_records
from ...engine.variogram.coregionalization import Coregionalization
from ..base.algorithm import Algorithm
from ..layers import styles
from ..layers.variogram_tables import read_variogram_in_time, to_columns_in_time
from ..layers.writing import write_table
from ..listing.entry import Section
from ..parameters import barriers, declare, lags, model, samples, times, transform, trend
from ..reports import methods
from ..reports.page import report
from ..reports.space_time import add_variogram
from ..running.run import Run

_FAMILIES = "Separable", "Product-sum", "Metric", "Sum-metric"


class SpaceTimeVariogramAlgorithm(Algorithm):
    key = "spacetimevariogram"
    title = "Space-time variogram"
    section = Section.VARIOGRAM
    keywords = "spatiotemporal spatio-temporal sample semivariogram time lag variogramST"
    guide = """
        Shows how much records differ as they lie farther apart in space and in time. Pairs of
        records are grouped by distance and by time lag, and gamma is half their mean squared
        difference.

        Time lag 0 is the ordinary variogram, pooled over all times. Distance 0 shows how fast each
        station changes. If gamma is at its full height from the first time lag on, the times tell
        nothing about each other. Pass the table to Fit space-time variogram.
        """

    def declare(self) -> list[Any]:
        hint = "A row for each distance and time lag: the input of Fit space-time variogram."
        return [
            *times.records(),
            times.lags(),
            *transform.parameters(back=False),
            *lags.classes(),
            barriers.parameter(),
            *trend.parameters(known=False),
            *samples.cleaning(),
            declare.sink("OUTPUT", "Sample variogram", hint, declare.TABLES),
            declare.report("The plots."),
        ]

    def check(self, run: Run) -> None:
        times.read_lags(run)

    def execute(self, run: Run) -> None:
        job = run.job
        layers = samples.read(run, job.part(0, 0.15))
        sampled = times.read(run, layers, job.part(0.15, 0.2))
        method = engine.SpaceTimeKriging(
            trend=trend.read(run, layers.covariates),
            time_unit=sampled.clock.unit,
            duplicates=samples.read_duplicates(run),
            barriers=barriers.read(run, layers),
            **transform.read(run),
        )
        variable, residuals = residual_records(
            method, layers.samples[0], sampled.as_read, job.part(0.2, 0.25)
        )
        variogram = variogram_of_records(
            residuals, lags.read(run).lags, times.read_lags(run), job.part(0.25, 0.9)
        )
        unit, time_unit = layers.frame.unit, sampled.clock.unit_name
        distances, durations = np.unique(variogram.lag_to), np.unique(variogram.time_lag)
        extent = (
            f"{counted(len(distances), 'lag')} up to {distances[-1]:.6g} {unit}, and "
            f"{counted(len(durations), 'time lag')} up to {durations[-1]:.6g} {time_unit}"
        )
        job.info(f"There are pairs in {extent}.")
        if not variogram.gamma.max():
            job.warn(f"{variable.name} is constant, so its variogram is 0.")
        write_table(run, "OUTPUT", to_columns_in_time(variogram, unit, time_unit), job.part(0.9, 1))
        styles.present(run, "OUTPUT", f"{variable.label} space-time variogram")
        with report(run, f"Space-time variogram of {variable.label}") as page:
            if page:
                add_variogram(page, replace(variogram, name=variable.label), None, unit, time_unit)
                description = methods.paragraph(
                    (
                        "We computed the sample space-time variogram",
                        Source.GRALER_2016,
                        f" of "
                        f"{methods.of_variables([variable])}: half the mean squared difference "
                        "in each "
                        f"of {extent}.",
                    )
                )
                page.methods(description)


class FitSpaceTime(Algorithm):
    key = "fitspacetime"
    title = "Fit space-time variogram"
    section = Section.VARIOGRAM
    keywords = "spatiotemporal spatio-temporal model separable product-sum metric fit.StVariogram"
    guide = """
        Fits a space-time model to the table from Space-time variogram. It needs no starting values,
        and tries exponential, spherical, Gaussian and Matérn shapes for each part.

        A separable model multiplies a correlation in space by one in time. Product-sum adds what a
        station keeps for all times, and what all stations share at one time. A metric model turns
        time into distance, at a speed. Sum-metric adds the same two parts to that.

        The model that follows the variogram best need not predict best. Space-time kriging with an
        empty model chooses by cross validation instead.
        """

    def declare(self) -> list[Any]:
        hint = "The table from Space-time variogram."
        families = declare.choices(
            "FAMILIES",
            "Families to try",
            "The one with the least weighted error is kept. The report shows them all.",
            _FAMILIES,
            range(len(_FAMILIES)),
        )
        return [
            declare.required(declare.source("INPUT", "Space-time variogram", hint, declare.TABLES)),
            declare.main(families),
            model.weights(),
            declare.report("The sample variogram with the fitted model, and the other families."),
            *model.outputs(),
            declare.number_output("WEIGHTED_ERROR", "Weighted mean squared error"),
        ]

    def execute(self, run: Run) -> None:
        job, weighting = run.job, Weighting(run.choice("WEIGHTS"))
        families = [SpaceTimeFamily(index) for index in run.choices("FAMILIES")]
        if not families:
            raise InputError("Choose at least one family (FAMILIES).")
        variogram, unit, time_unit = read_variogram_in_time(
            run.required("Source", "INPUT"), job.part(0, 0.05)
        )
        fits = fit_families(variogram, families, weighting, job.part(0.05, 0.9))
        best = fits[0]
        for remark in best.remarks:
            job.warn(remark)
        note = f"For {variogram.name}; distances in {unit}; times in {time_unit}."
        model.write(run, Coregionalization.independent({"": best.model}), note)
        run.results["WEIGHTED_ERROR"] = best.error
        job.info(f"Fitted {best.family} model: {best.model}")
        job.info(f"Weighted mean squared error: {best.error:.8g}")
        weights = run.algorithm.parameterDefinition("WEIGHTS").options()[weighting].lower()
        if weighting == Weighting.PAIRS_OVER_DISTANCE:
            weights += f", where time counts as distance at a speed of {lag_speed(variogram):.6g}"
        with report(run, f"Space-time model of {variogram.name}") as page:
            if page:
                page.code(str(best.model))
                page.paragraph(f"Distances are in {unit}, and times in {time_unit}.")
                add_variogram(page, variogram, best.model, unit, time_unit)
                page.heading("The families that were tried")
                page.table(
                    ["Family", "Weighted error", "Model"],
                    [(str(fit.family), fit.error, fit.model.text(4)) for fit in fits],
                )
                description = methods.paragraph(
                    (
                        f"We fitted a {best.family} model",
                        Source.GRALER_2016,
                        f" to the sample space-time variogram of {variogram.name} by least squares",
                        f". The weights were: {weights}. The model is: {best.model}.",
                    )
                )
                page.methods(description)
