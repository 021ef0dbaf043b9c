"""Least squares trend surfaces."""

from __future__ import annotations

from typing import Any

from ... import engine
from ..base.twin import Twin
from ..destinations.features import ToFeatures
from ..listing.entry import Section
from ..parameters import coefficients, samples, search, transform, trend, uncertainty
from ..running.run import Run


class TrendSurfaceAlgorithm(Twin):
    key = "trendsurface"
    title = "Trend surface"
    section = Section.PREDICT
    keywords = "regression polynomial OLS WLS least squares"
    guide = """
        Fits a smooth surface by least squares, to show the broad pattern in the data. The surface
        is a polynomial in the coordinates, plus any covariates; it does not pass through the
        samples. Choose degree 0 for a regression on covariates alone.

        With an error field, precise samples weigh more (weighted least squares). With a maximum
        number of points or a radius, a surface is fitted around each target. The variance is that
        of a new sample at a point, and that of the mean in a block. It assumes independent
        residuals: if they are spatially correlated, use kriging with a trend.
        """

    def declare(self) -> list[Any]:
        inputs = [
            *samples.one_variable(),
            *trend.parameters(known=False, degree=1),
            *transform.parameters(),
            *search.parameters(
                variogram=False,
                hint="Fits the surface to so many of the nearest samples. Unset or 0 means all.",
            ),
            *search.strata_parameters(),
            *samples.depth(),
            samples.error_field(),
            *samples.cleaning(keep=True),
            *uncertainty.parameters(),
        ]
        return [
            *self.destination.declare(inputs, uncertainty.rasters(), self.offer),
            coefficients.output(),
        ]

    def execute(self, run: Run) -> None:
        job, asked = run.job, uncertainty.read(run)
        layers = samples.read(run, job.part(0, 0.05), self.destination.fields(run))
        destination = self.destination(run, layers, job.part(0.05, 0.08))
        method = engine.TrendSurface(
            trend=trend.read(run, layers.covariates),
            **transform.read(run),
            **search.read(run, layers),
        )
        fitted = method.fit(layers.samples[0], feedback=job.part(0.08, 0.1))
        is_one_surface = fitted.variables[0].is_global and method.strata is None
        if run.is_set("OUTPUT_COEFFICIENTS") or is_one_surface:
            coefficients.write(run, fitted, job.part(0.1, 0.1))
        results = uncertainty.results(run, fitted, asked, "trend")
        destination.predict(fitted, results, job.part(0.1, 1), **asked)


class TrendSurfaceAtFeatures(TrendSurfaceAlgorithm):
    key = "trendsurfaceatfeatures"
    title = "Trend surface at features"
    destination = ToFeatures
