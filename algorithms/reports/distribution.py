"""Plots of the samples' values."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engine.data.samples import Samples, thinned
from ...engine.data.summary import weighted_quantiles
from ...engine.runtime.figures import ACCENT, INK, literal
from ...engine.runtime.libraries import special
from .maps import MOST_POINTS, draw_bubbles
from .page import Page


def add_distribution(
    page: Page, values: np.ndarray, name: str, weights: np.ndarray | None = None
) -> None:
    """Add a histogram, a box plot and a quantile plot.

    Weighted values are drawn as so many equally likely quantiles.
    """
    if weights is not None:
        values = weighted_quantiles(values, weights, np.linspace(0, 1, len(values)))

    def draw(figure: Any) -> None:
        histogram, box, normal = figure.subplots(1, 3, gridspec_kw={"width_ratios": [3, 1.2, 3]})
        histogram.hist(
            values, int(np.clip(np.sqrt(len(values)) * 1.5, 5, 60)), color=INK, alpha=0.8
        )
        histogram.set(title="Histogram", xlabel=literal(name), ylabel="samples")
        box.boxplot(values, widths=0.6, medianprops={"color": ACCENT}, flierprops={"markersize": 3})
        box.set(title="Box plot", xticks=[])
        ranks = np.unique(np.linspace(0, len(values) - 1, 2000).round().astype(np.int64))
        scores = special.ndtri((ranks + 0.5) / len(values))
        normal.plot(scores, np.sort(values)[ranks], "o", color=INK, markersize=2.5)
        normal.plot(scores, values.mean() + values.std() * scores, color=ACCENT, linewidth=1)
        normal.set(title="Normal quantile plot", xlabel="normal score", ylabel=literal(name))

    page.heading("Distribution")
    page.figure(draw, "Gaussian values would follow the line in the quantile plot.", (9.8, 3.4))


def add_pattern(page: Page, samples: Samples, name: str) -> None:
    rows, space = thinned(len(samples), MOST_POINTS), samples.space
    coordinates = space.unwrapped(samples.coordinates, space.center(samples.coordinates))[rows]

    def draw_map(figure: Any) -> None:
        departures = samples.values - np.median(samples.values)
        draw_bubbles(figure.subplots(), samples.coordinates, departures, name, space)

    def draw_trends(figure: Any) -> None:
        plots = figure.subplots(1, samples.dimensions, sharey=True, squeeze=False)[0]
        for plot, axis, along in zip(plots, "xyz", coordinates.T):
            plot.plot(along, samples.values[rows], "o", color=INK, markersize=2.5, alpha=0.6)
            if len(np.unique(along)) > 3:
                plot.plot(
                    *np.polynomial.Polynomial.fit(along, samples.values[rows], 2).linspace(),
                    color=ACCENT,
                )
            plot.set_xlabel(axis)
            plot.locator_params(axis="x", nbins=4)
        plots[0].set_ylabel(literal(name))

    page.heading("Spatial pattern")
    page.figure(
        draw_map,
        "Red samples are above the median and blue ones below; area shows by how much.",
        (6.5, 5.5),
    )
    page.figure(
        draw_trends, "The line is a quadratic fit. A clear slope suggests a trend.", (9.8, 3.2)
    )
