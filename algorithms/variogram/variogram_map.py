"""The variogram map."""

from __future__ import annotations

from typing import Any

from ...engine.variogram.estimation import make_pairing
from ...engine.variogram.surface import centered_grid, variogram_map
from ..base.algorithm import Algorithm
from ..destinations.raster_files import raster_output
from ..listing.entry import Section
from ..parameters import declare, grid, lags, residuals, samples, transform
from ..reports import methods
from ..reports.page import report
from ..reports.variograms import draw_map
from ..running.run import Run


class VariogramMapAlgorithm(Algorithm):
    key = "variogrammap"
    title = "Variogram map"
    section = Section.VARIOGRAM
    keywords = "surface anisotropy direction"
    guide = """
        Shows the variogram in all directions at once, to reveal anisotropy. Each cell holds the
        semivariance of the pairs of samples that lie that far east and north of each other.

        Round contours mean that direction does not matter. A long, low valley through the center
        points along the direction of most continuity. The raster is centered on (0, 0) and has no
        CRS, so use Zoom to Layer to see it, or open the report.
        """

    def declare(self) -> list[Any]:
        return [
            *samples.one_variable(),
            *transform.parameters(back=False),
            *lags.classes(bounds=False),
            lags.estimator(),
            declare.count(
                "MIN_PAIRS",
                "Minimum number of pairs",
                "Cells with fewer pairs get nodata.",
                1,
                least=1,
            ),
            *residuals.parameters(),
            lags.pooling(),
            *samples.cleaning(keep=True),
            *grid.format_parameters(),
            declare.raster_output(
                "OUTPUT",
                "Variogram map",
                "Band 1 is the semivariance, and band 2 the number of pairs.",
            ),
            declare.raster_output("OUTPUT_PAIRS", "Number of pairs", "The counts by themselves."),
            declare.report("The plot."),
        ]

    def execute(self, run: Run) -> None:
        job, settings = run.job, lags.read(run)
        layers = samples.read(run, job.part(0, 0.1))
        (variable,) = residuals.read_variables(run, layers, job)
        variable.samples.require_variation(2)
        (values,) = residuals.read(run, [variable], job.part(0.1, 0.15))
        pairing = make_pairing(values, values, settings, job)
        surface = variogram_map(
            pairing, centered_grid(values, settings.lags), settings, job.part(0.15, 0.9)
        )
        surface.gamma[surface.pairs < run.integer("MIN_PAIRS")] = float("nan")
        name, cells, unit = variable.label, surface.grid, layers.frame.unit
        job.info(f"{cells.rows} by {cells.columns} cells of {cells.transform[1]:.6g} {unit}.")
        bands = {f"{name} {pairing.kind.value}": surface.gamma, "pairs": surface.pairs}
        for output, title, names in (
            ("OUTPUT", "variogram map", list(bands)),
            ("OUTPUT_PAIRS", "pairs", ["pairs"]),
        ):
            if run.is_set(output):
                with raster_output(
                    run, output, f"{name} {title}", cells, names, grid.read_format(run, None)
                ) as writer:
                    for band, key in enumerate(names):
                        writer.write(cells.whole, bands[key][None], band)
        with report(run, f"Variogram map of {name}") as page:
            if page:
                caption = "Low values stretch along the direction of most continuity."
                page.figure(
                    lambda figure: draw_map(figure, surface, next(iter(bands)), unit),
                    caption,
                    (6.6, 5.6),
                )
                subject = methods.of_variables([variable], run.choice("RESIDUALS"))
                page.methods(methods.variogram_map(subject, settings, cells.transform[1], unit))
