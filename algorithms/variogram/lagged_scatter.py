"""Lagged scatter plots."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from ...engine.pipeline import variography
from ...engine.pipeline.variography import Residuals, Variography
from ...engine.runtime.citations import Source
from ...engine.runtime.figures import ACCENT, INK, literal
from ...engine.variogram.scatter import Correlations, LaggedPairs
from ..base.algorithm import Algorithm
from ..layers import styles
from ..layers.writing import write_table
from ..listing.entry import Section
from ..parameters import barriers, declare, lags, samples, transform
from ..reports import methods
from ..reports.page import Page, number, report
from ..running.run import Run

# More panels, or more dots in one, could not be told apart on a page.
_MOST_PANELS, _MOST_DOTS = 20, 2000


class LaggedScatter(Algorithm):
    key = "laggedscatter"
    title = "Lagged scatter plots"
    section = Section.VARIOGRAM
    keywords = "hscat h-scatterplot correlogram autocorrelation pairs"
    guide = """
        Plots the values of pairs of samples against each other, with a panel and a correlation for
        each lag. Near samples that are alike hug the diagonal. As the distance grows, the cloud
        widens and the correlation falls to 0.

        It shows what a variogram sums up in one dot: whether a high lag comes from all of its pairs
        or from a few outliers, and whether a transform would help.
        """

    def declare(self) -> list[Any]:
        return [
            *samples.one_variable(),
            *transform.parameters(back=False),
            *lags.classes(),
            *lags.directions(),
            declare.flag(
                "MIRROR",
                "Count each pair both ways",
                "Makes the plots symmetric, and the correlations independent of the rows' order.",
            ),
            barriers.parameter(),
            *samples.depth(),
            samples.missing_value(),
            declare.sink(
                "OUTPUT",
                "Correlations",
                "A row for each lag that has pairs, with their correlation.",
                declare.TABLES,
                on=True,
                optional=True,
            ),
            declare.report("The plots."),
        ]

    def execute(self, run: Run) -> None:
        job = run.job
        layers = samples.read(run, job.part(0, 0.1))
        settings = Variography(
            duplicates="keep", barriers=barriers.read(run, layers), **transform.read(run)
        )
        (variable,) = settings.prepare(layers.samples, job)
        (values,) = variography.residuals([variable], job, Residuals.NONE)
        estimation = lags.read(run)
        if len(estimation.directions) > 1:
            job.warn("The pairs of all DIRECTIONS count together. To compare them, run each alone.")
        pairs = LaggedPairs(values, estimation, run.flag("MIRROR"))
        correlations = pairs.correlations(job.part(0.1, 0.5))
        filled = np.flatnonzero(correlations.pairs)
        columns = {name: column[filled] for name, column in asdict(correlations).items()}
        first = ", ".join(f"{r:.3f}" for r in columns["correlation"][:_MOST_PANELS])
        job.info(f"Correlations from the shortest lag on: {first}.")
        write_table(run, "OUTPUT", columns, job.part(0.5, 0.55))
        styles.present(run, "OUTPUT", f"{variable.label} correlations")
        with report(run, f"Lagged scatter plots of {variable.label}") as page:
            if page:
                unit = layers.frame.unit
                dots = pairs.dots(correlations.pairs, _MOST_DOTS, job.part(0.55, 0.9))
                _add_panels(page, correlations, dots, filled[:_MOST_PANELS], variable.label, unit)
                page.table(list(columns), zip(*(column.tolist() for column in columns.values())))
                page.methods(
                    methods.paragraph(
                        (
                            "We drew lagged scatter plots",
                            Source.GOOVAERTS_1997,
                            f" of "
                            f"{methods.of_variables([variable])}, and computed Pearson's "
                            "correlation "
                            f"for each lag up to {correlations.lag_to[-1]:.6g} {unit}.",
                        )
                    )
                )


def _add_panels(
    page: Page,
    correlations: Correlations,
    dots: Sequence[np.ndarray],
    shown: np.ndarray,
    name: str,
    unit: str,
) -> None:
    columns = min(math.ceil(math.sqrt(len(shown) * 1.5)), len(shown), 5)
    rows = math.ceil(len(shown) / columns)
    span = min(dots[lag].min() for lag in shown), max(dots[lag].max() for lag in shown)

    def draw(figure: Any) -> None:
        grid = figure.subplots(rows, columns, squeeze=False, sharex=True, sharey=True)
        for axes, lag in zip(grid.ravel(), shown):
            axes.plot(*dots[lag], "o", color=INK, markersize=2, alpha=0.5, markeredgewidth=0)
            axes.plot(span, span, color=ACCENT, linewidth=0.8)
            bounds = f"{number(correlations.lag_from[lag])} to {number(correlations.lag_to[lag])}"
            axes.set_title(f"{bounds}\nr = {correlations.correlation[lag]:.3f}", fontsize=9)
            axes.tick_params(labelsize=8)
        for axes in grid.ravel()[len(shown) :]:
            axes.set_visible(False)
        grid[-1, 0].set(xlabel=literal(name), ylabel=literal(name))

    caption = f"Each dot is a pair of samples. Distances are in {unit}."
    if correlations.pairs[shown].max() > _MOST_DOTS:
        caption += f" A panel shows about {_MOST_DOTS:,} pairs at most, and r is that of all."
    if len(shown) < np.count_nonzero(correlations.pairs):
        caption += f" The first {len(shown)} lags are drawn."
    side = min(9.8 / columns, 3.6)
    page.figure(draw, caption, (side * columns, (side + 0.25) * rows))
