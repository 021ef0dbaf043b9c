"""The report on cleaned readings."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...engine.cleaning.clean import Cleaning, Readings, Reason
from ...engine.cleaning.delay import Delay
from ...engine.cleaning.wording import MEANINGS
from ...engine.data.samples import thinned
from ...engine.runtime.figures import ACCENT, INK, MUTED, literal
from ...engine.runtime.version import version
from ..layers import styles
from . import maps
from .page import Page

# A map of this size cannot show more dots.
_MOST_DOTS = 40_000
# The histograms have so many bars, and reach this share of the kept range beyond its ends.
_BARS, _MARGIN = 60, 0.25


def write(
    page: Page, name: str, readings: Readings, cleaning: Cleaning, findings: Sequence[str]
) -> None:
    for finding in findings:
        page.paragraph(finding)
    before, after = readings.values[np.isfinite(readings.values)], cleaning.values[cleaning.is_kept]
    page.heading("Before and after")
    page.table(
        [name, "Readings", "Lowest", "Median", "Mean", "Highest", "Standard deviation"],
        [("Before", *_statistics(before)), ("After", *_statistics(after))],
    )
    _add_maps(page, name, readings, cleaning)
    _add_histograms(page, name, before, after)
    if counts := cleaning.counts():
        page.heading("Removed readings")
        page.table(
            ["Reason", "Readings", "Share", "Meaning"],
            [
                (
                    reason.label,
                    f"{count:,}",
                    f"{count / len(cleaning.reasons):.1%}",
                    MEANINGS[reason],
                )
                for reason, count in counts.items()
            ],
        )
        _add_reasons(page, readings, cleaning)
    if cleaning.delay:
        _add_delay(page, cleaning.delay)
    along_track = (
        " Ramps were measured over all ends of passes together. A flow delay was sought as the "
        "shift at which opposite passes agree best, and offsets of passes from their contrasts "
        "with the passes on both sides."
    )
    page.methods(
        f"We cleaned the readings of {name} with QGstat {version()}. Spikes were judged against "
        f"the median and the spread of the nearest readings.{along_track if cleaning.track else ''}"
    )


def _statistics(values: np.ndarray) -> list[object]:
    numbers = values.min(), np.median(values), values.mean(), values.max(), values.std()
    return [f"{len(values):,}", *map(float, numbers)]


class _Map:
    """The ground of the kept readings, so that a position that is far off does not shrink it."""

    def __init__(self, readings: Readings, cleaning: Cleaning) -> None:
        self._space = readings.space
        center = self._space.center(readings.coordinates[cleaning.is_kept])
        self._points = self._space.unwrapped(readings.coordinates, center)
        kept = self._points[cleaning.is_kept]
        margin = np.ptp(kept, axis=0) / 20 + 1e-6
        self._low, self._high = kept.min(axis=0) - margin, kept.max(axis=0) + margin
        width, height = (self._high - self._low) / self._space.offsets(center, np.ones(2))
        self.is_wide = width > 2 * height
        self.shown = np.zeros(len(self._points), dtype=bool)
        self.shown[thinned(len(self._points), _MOST_DOTS)] = True

    def size(self, panels: int) -> tuple[float, float]:
        width, height = maps.panel_size([*self._low, *self._high], 1, self._space)
        return (1.7 * width, 1.6 * height * panels) if self.is_wide else (width * panels, height)

    def dots(self, axes: Any, rows: np.ndarray, **looks: Any) -> Any:
        size = float(np.clip(50_000 / self.shown.sum(), 1.5, 30))
        return axes.scatter(*self._points[rows].T, size, linewidths=0, **looks)

    def dress(self, axes: Any, title: str) -> None:
        axes.set(xlim=(self._low[0], self._high[0]), ylim=(self._low[1], self._high[1]))
        maps.dress(axes, title, self._space, float(self._low[1]))


def _add_maps(page: Page, name: str, readings: Readings, cleaning: Cleaning) -> None:
    ground = _Map(readings, cleaning)
    before = np.flatnonzero(ground.shown & np.isfinite(readings.values))
    after = np.flatnonzero(ground.shown & cleaning.is_kept)

    def draw(figure: Any) -> None:
        left, right = figure.subplots(*((2, 1) if ground.is_wide else (1, 2)))
        usual = np.clip(cleaning.values[after], *np.quantile(cleaning.values[after], (0.01, 0.99)))
        scale = maps.coloring(maps.stops_of(usual, styles.VALUES), styles.VALUES)
        ground.dots(left, before, c=readings.values[before], **scale)
        dots = ground.dots(right, cleaning.places[after], c=cleaning.values[after], **scale)
        ground.dress(left, f"{name} before")
        ground.dress(right, f"{name} after")
        maps.color_bar(figure, dots, ax=[left, right])

    page.figure(draw, "Each dot is a reading. Both maps have the same colors.", ground.size(2))


def _add_histograms(page: Page, name: str, before: np.ndarray, after: np.ndarray) -> None:
    margin = _MARGIN * (np.ptp(after) or 1.0)
    edges = np.linspace(after.min() - margin, after.max() + margin, _BARS + 1)

    def draw(figure: Any) -> None:
        axes = figure.subplots()
        axes.hist(np.clip(before, edges[0], edges[-1]), edges, color=ACCENT, label="before")
        axes.hist(after, edges, color=INK, alpha=0.85, label="after")
        axes.set(xlabel=literal(name), ylabel="readings")
        axes.legend()

    page.figure(draw, "The first and the last bar also hold the values beyond them.", (6.8, 3.0))


def _add_reasons(page: Page, readings: Readings, cleaning: Cleaning) -> None:
    ground = _Map(readings, cleaning)

    def draw(figure: Any) -> None:
        axes = figure.subplots()
        ground.dots(axes, ground.shown & cleaning.is_kept, color="#e4e4e4")
        for number, reason in enumerate(cleaning.counts()):
            rows = ground.shown & (cleaning.reasons == reason)
            if reason != Reason.NO_POSITION:
                ground.dots(axes, rows, color=styles.class_color(number), label=reason.label)
        ground.dress(axes, "Removed readings")
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), markerscale=2)

    page.figure(draw, "Kept readings are pale gray.", (8.5, ground.size(1)[1] + 0.5))


def _add_delay(page: Page, delay: Delay) -> None:
    def draw(figure: Any) -> None:
        axes = figure.subplots()
        axes.axvline(0, color=MUTED, linestyle="--")
        axes.plot(delay.shifts, delay.mismatches, color=INK)
        if delay.readings:
            axes.axvline(round(delay.readings), color=ACCENT, label="corrected")
            axes.legend()
        axes.set(xlabel="delay (readings)", ylabel="disagreement")

    page.heading("Flow delay")
    page.figure(
        draw,
        "How much opposite passes disagree after each delay is undone, where 1 is as they were "
        "logged. A dip counts only if it is beyond chance.",
        (6.8, 3.0),
    )
