"""Sample variograms of points and of rasters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...engine.runtime.errors import InputError
from ...engine.variogram.estimation import estimate_all
from ...engine.variogram.gridded import check_size, raster_variogram
from ...engine.variogram.plots import direction_label
from ...engine.variogram.sample import SampleVariogram
from ..base.algorithm import Algorithm
from ..layers import styles
from ..layers.variogram_tables import to_columns
from ..layers.writing import write_table
from ..listing.entry import Section
from ..parameters import declare, lags, residuals, samples, transform
from ..reports import methods
from ..reports.page import report
from ..reports.variograms import add_variograms
from ..running.run import Run
from ..sources.crs import Frame
from ..sources.rasters import RasterLayer


def _outputs() -> list[Any]:
    hint = "A row for each lag: the input of Fit variogram and Fit coregionalization."
    return [
        declare.sink("OUTPUT", "Sample variogram", hint, declare.TABLES),
        declare.report("The plots."),
    ]


def _write(
    run: Run,
    variograms: Sequence[SampleVariogram],
    unit: str,
    labels: Mapping[str, str],
    subject: str,
) -> None:
    job, names = run.job.part(0.9, 1), ", ".join(labels.values())
    filled = [variogram for variogram in variograms if len(variogram)]
    longest = max(variogram.lag_to.max() for variogram in filled)
    job.info(f"{max(map(len, filled))} lags with pairs, up to {longest:.6g} {unit}.")
    for variogram in variograms:
        if not len(variogram):
            job.warn(
                f"{' and '.join(dict.fromkeys(variogram.variables))} has no pairs "
                f"{direction_label(variogram)} within the cutoff."
            )
        elif variogram.is_direct and abs(variogram.gamma).max() == 0:
            job.warn(f"{variogram.variables[0]} is constant, so its variogram is 0.")
    write_table(run, "OUTPUT", to_columns(filled, unit), job)
    styles.present(run, "OUTPUT", f"{names} variogram")
    with report(run, f"Sample variogram of {names}") as page:
        if page:
            add_variograms(page, variograms, None, unit, labels)
            page.methods(methods.sample_variogram(subject, variograms, lags.read(run), unit))


class SampleVariogramOfPoints(Algorithm):
    key = "samplevariogram"
    title = "Sample variogram"
    section = Section.VARIOGRAM
    keywords = "semivariogram experimental empirical covariogram cross directional"
    guide = """
        Shows how much samples differ as they lie farther apart. Pairs of samples are grouped by
        distance into lags, and gamma is half their mean squared difference.

        Gamma usually rises and then levels off. The distance where it does is the range, beyond
        which samples tell nothing about each other. The level is the sill, and the jump at distance
        zero is the nugget. A variogram that keeps rising points to a trend. Trust lags with at
        least 30 pairs.

        Give directions, such as 0, 45, 90, 135, to see whether the range depends on direction.
        Several fields also give their cross variograms. Pass the table to Fit variogram.
        """

    def declare(self) -> list[Any]:
        return [
            *samples.several_variables(),
            *transform.parameters(back=False),
            *lags.classes(),
            *lags.directions(),
            lags.estimator(),
            *residuals.parameters(),
            lags.pooling(),
            *samples.other_layers(),
            *lags.cross(),
            *samples.depth(),
            *samples.cleaning(keep=True),
            lags.zero_distance(),
            *_outputs(),
        ]

    def execute(self, run: Run) -> None:
        job, settings = run.job, lags.read(run)
        layers = samples.read(run, job.part(0, 0.1))
        variables = residuals.read_variables(run, layers, job)
        values = residuals.read(run, variables, job.part(0.1, 0.15))
        variograms = estimate_all(values, settings, job.part(0.15, 0.9))
        subject = methods.of_variables(variables, run.choice("RESIDUALS"))
        _write(
            run,
            variograms,
            layers.frame.unit,
            {variable.name: variable.label for variable in variables},
            subject,
        )


class RasterVariogram(Algorithm):
    key = "rastervariogram"
    title = "Raster variogram"
    section = Section.VARIOGRAM
    keywords = "semivariogram grid image FFT"
    guide = """
        The sample variogram of a raster, from every pair of cells. It equals the result for the
        cells' centers as points, but takes seconds even for millions of cells. Nodata is skipped.

        Use it to learn the spatial structure of a covariate or an image, or to check that a
        simulation has the variogram that it should.
        """

    def declare(self) -> list[Any]:
        return [
            declare.required(declare.raster("INPUT", "Raster", "The gridded values.")),
            declare.main(declare.band("BAND", "Band", "The band to study.", "INPUT")),
            *lags.classes(),
            *lags.directions(vertical=False),
            lags.estimator(),
            *_outputs(),
        ]

    def execute(self, run: Run) -> None:
        job, settings, band = run.job, lags.read(run), run.get("Int", "BAND")
        layer = RasterLayer(run.required("RasterLayer", "INPUT"))
        if not 1 <= band <= layer.raster.band_count:
            raise InputError(
                f"{layer.name} has no band {band}. Choose one from 1 to {layer.raster.band_count}."
            )
        frame = Frame(layer.crs, run.context.transformContext())
        west, south, east, north = layer.grid.extent
        frame.check(np.array([[west, south], [east, north]]), layer.name, job)
        check_size(layer.grid, frame.space, settings)
        variograms = raster_variogram(
            layer.read(band=band), layer.grid, frame.space, layer.name, settings, job.part(0, 0.9)
        )
        _write(
            run,
            variograms,
            frame.unit,
            {layer.name: layer.name},
            f"all cells of band {band} of {layer.name}",
        )
