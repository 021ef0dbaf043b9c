"""The report of a sampling design."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...engine import Samples, VariogramModel
from ...engine.data.samples import thinned
from ...engine.design.network import Ranking
from ...engine.runtime.citations import Source
from ...engine.runtime.figures import INK, literal
from ...engine.runtime.wording import counted, short
from ..layers import styles
from ..running.run import Run
from . import maps, methods
from .page import Page, report

# More numbers than this would clutter the map.
_MOST_NUMBERED = 25


@dataclass(frozen=True, eq=False)
class Finding:
    """The `ranking` of these (k, 2) `sites`. They are new, or among the `samples` if `is_loss`."""

    ranking: Ranking
    sites: np.ndarray
    samples: Samples
    model: VariogramModel
    label: str
    threshold: float | None
    is_loss: bool

    @property
    def criterion(self) -> str:
        if self.threshold is not None:
            return f"uncertainty about {self.threshold:g}"
        return f"mean kriging variance of {self.label}" if self.label else "mean kriging variance"

    @property
    def summary(self) -> str:
        before, after = self.ranking.scores[[0, self.ranking.shown]]
        how = counted(self.ranking.shown, "station" if self.is_loss else "new site")
        start = f"{'Without' if self.is_loss else 'With'} {how}, the"
        if self.threshold is not None:
            return f"{start} {self.criterion} goes from {short(before, 3)} to {short(after, 3)}."
        return (
            f"{start} typical standard error of {self.label or 'the map'} goes from "
            f"{short(before**0.5, 3)} to {short(after**0.5, 3)}. That is the square root of the "
            "mean kriging variance."
        )


def write_report(run: Run, finding: Finding) -> None:
    title = "Stations by least loss" if finding.is_loss else "Suggested samples"
    with report(run, title) as page:
        if page:
            page.paragraph(finding.summary)
            if finding.threshold is not None:
                page.paragraph(
                    "The uncertainty is 0 if every place is surely above or surely below the "
                    "threshold, and 0.25 if each is a toss-up. It is the mean of p(1 − p) over the "
                    "area, where p is the chance that the threshold is exceeded."
                )
            _add_maps(page, finding)
            _add_curve(page, finding)
            page.methods(_methods(finding))


def _add_maps(page: Page, finding: Finding) -> None:
    ranking, space = finding.ranking, finding.samples.space
    middle = space.center(ranking.region.coordinates)
    known = finding.samples.coordinates[thinned(len(finding.samples), maps.MOST_POINTS)]
    area, sites, known = (
        space.unwrapped(points, middle)
        for points in (ranking.region.coordinates, finding.sites, known)
    )
    sites = sites[: ranking.shown]
    errors = np.sqrt([ranking.before, ranking.after])
    colors = maps.coloring(maps.stops_of(errors, styles.ERRORS), styles.ERRORS)
    everything = np.vstack([area, known])
    size = maps.panel_size((*everything.min(axis=0), *everything.max(axis=0)), 2, space)
    is_numbered = len(sites) <= _MOST_NUMBERED

    def draw(figure: Any) -> None:
        panels = figure.subplots(1, 2)
        for axes, title, values in zip(panels, ("before", "after"), errors):
            side = min(9e4 / len(area), 60)
            dots = axes.scatter(*area.T, side, values, marker="s", linewidths=0, **colors)
            axes.scatter(*known.T, 5, "black", linewidths=0)
            maps.dress(axes, f"standard error {title}", space, float(middle[1]))
        panels[1].scatter(*sites.T, 130 if is_numbered else 16, "white", edgecolors=INK)
        for rank, (x, y) in enumerate(sites.tolist() if is_numbered else [], 1):
            panels[1].text(x, y, str(rank), fontsize=7, ha="center", va="center_baseline")
        maps.color_bar(figure, dots, ax=panels)

    marks = "the stations given up" if finding.is_loss else "the new sites"
    if is_numbered:
        marks += ", with their ranks"
    page.heading("Maps")
    page.figure(draw, f"Black dots are samples. White ones are {marks}.", size)


def _add_curve(page: Page, finding: Finding) -> None:
    scores = finding.ranking.scores

    def draw(figure: Any) -> None:
        axes = figure.subplots()
        axes.plot(scores, "o-" if len(scores) < 60 else "-", color=INK, markersize=3.5)
        along = "stations given up" if finding.is_loss else "new sites"
        axes.set(xlabel=along, ylabel=literal(finding.criterion), xlim=(0, None))
        axes.locator_params(axis="x", integer=True)
        axes.grid(color="#eeeeee")

    caption = "The sites count in the order of their ranks."
    if finding.is_loss or not len(finding.samples):
        caption += " Where there is no sample, the variance is taken as that with one far away."
    page.heading("The error by the number of sites")
    page.figure(draw, caption, (6.8, 4.0))


def _methods(finding: Finding) -> str:
    how = (
        "We gave up one station after another, each time the one whose loss raised the "
        f"{finding.criterion} least."
        if finding.is_loss
        else f"We chose {counted(len(finding.sites), 'site')} to lower the {finding.criterion}, "
        "by exchanging sites of a greedy or a regular design, and ranked them by their gains."
    )
    return methods.paragraph(
        how,
        (
            "Ordinary kriging",
            Source.CRESSIE_1993,
            f" was judged at {len(finding.ranking.before):,} points of "
            f"the area, with {counted(len(finding.samples), 'existing sample')} and the variogram "
            f"model {finding.model}.",
        ),
        "Distances went around the barriers." if finding.samples.space.has_barriers else "",
    )
