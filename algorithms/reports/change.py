"""The report of a change: where it rose and fell, and how that compares with the stations."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engine import FittedSpaceTime
from ...engine.pipeline.change import FittedChange, StationChanges
from ...engine.runtime.figures import ACCENT, INK, literal
from ...engine.runtime.job import Job
from ...engine.runtime.wording import counted
from ...engine.spacetime.verdicts import ChangeTally, verdict_names
from ..running.run import Run
from . import space_time
from .maps import Mapped
from .page import Page, report

# Fewer stations give no error worth stating.
_FEWEST_STATIONS = 3


def write_report(
    run: Run,
    fitted: FittedSpaceTime,
    change: FittedChange,
    tally: ChangeTally,
    mapped: Mapped,
    unit: str,
    job: Job,
) -> None:
    """Log the answer, and write REPORT if it is switched on. Distances are in this `unit`."""
    confidence, is_raster = run.number("CONFIDENCE") or 0.0, run.declares("CELL_SIZE")
    answer = _answer(change.scale, tally, is_raster)
    job.info(answer)
    with report(run, change.title) as page:
        if not page:
            return
        page.heading("The answer")
        page.paragraph(answer)
        _add_verdicts(page, tally, is_raster)
        page.paragraph(
            f"A change is later minus earlier, in the units of {change.scale}. It is clear where "
            f"its {confidence:g}% limits leave out {tally.threshold:g}, and the margin is half "
            "the distance between them. Where it is not clear, the records cannot tell: that is "
            f"no proof that nothing changed. By chance alone, about {100 - confidence:g}% of the "
            "places that stayed the same may look clear."
        )
        mapped.add_maps(page)
        _add_stations(page, change.scale, change.at_stations(job.part(0, 0.7)))
        space_time.add_models(page, fitted, unit, job.part(0.7, 1))
        page.methods(change.describe())


def _three_digits(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _share(count: float, total: float, is_raster: bool) -> str:
    if not is_raster:
        return f"{count:,.0f} of {counted(int(total), 'location')}"
    percent = f"{count / total:.0%}"
    if 0 < count < total:
        percent = {"0%": "under 1%", "100%": "over 99%"}.get(percent, percent)
    return f"{percent} of the map"


def _answer(name: str, tally: ChangeTally, is_raster: bool) -> str:
    total, mean = tally.counts.sum(), tally.sums.sum() / (tally.counts.sum() or 1)
    moved = f"{'rose' if mean > 0 else 'fell'} by {_three_digits(abs(mean))}"
    where = "over the map" if is_raster else "at the locations"
    sentences = [f"On average {where}, {name} {moved if mean else 'stayed the same'}."]
    verbs = ["It clearly fell", "It clearly rose"]
    if tally.threshold:
        verbs = [f"The change is clearly {side} {tally.threshold:g}" for side in ("below", "above")]
    for verb, count in zip(verbs, tally.counts[[0, -1]]):
        if count:
            sentences.append(
                f"{verb} {'in' if is_raster else 'at'} {_share(count, total, is_raster)}."
            )
    if len(sentences) == 1:
        margin = _three_digits(tally.margins.sum() / (total or 1))
        sentences.append(f"Nowhere is that clear, since the margin of error is about {margin}.")
    return " ".join(sentences)


def _add_verdicts(page: Page, tally: ChangeTally, is_raster: bool) -> None:
    rows = []
    for k, name in enumerate(verdict_names(tally.threshold).values()):
        if count := tally.counts[k]:
            figures = (
                tally.sums[k] / count,
                tally.lowest[k],
                tally.highest[k],
                tally.margins[k] / count,
            )
            share = _share(count, tally.counts.sum(), is_raster)
            rows.append((name.capitalize(), share, *map(_three_digits, figures)))
    page.table(["Verdict", "Where", "Mean change", "Lowest", "Highest", "Mean margin"], rows)


def _add_stations(page: Page, name: str, stations: StationChanges) -> None:
    measured, predicted = stations
    page.heading("At the stations")
    if len(measured) < _FEWEST_STATIONS:
        page.paragraph(
            f"The change cannot be checked, since it was measured directly at "
            f"{counted(len(measured), 'station')}. It rests on the model, and on the records at "
            "other times."
        )
        return
    missed = np.abs(measured - predicted).mean()
    page.paragraph(
        f"Of the {len(measured):,} stations that have records at both times, {name} rose at "
        f"{(measured > 0).sum():,} and fell at {(measured < 0).sum():,}, by "
        f"{_three_digits(np.abs(measured).mean())} on average. Each was hidden in turn, and its "
        f"change predicted from the others. That missed by {_three_digits(missed)} on average, "
        "which is the error to expect between stations."
    )

    def draw(figure: Any) -> None:
        axes, span = figure.subplots(), [np.min(stations), np.max(stations)]
        axes.plot(span, span, color=ACCENT, linewidth=1)
        axes.plot(predicted, measured, "o", color=INK, markersize=4)
        axes.set(
            xlabel=literal(f"change in {name}, predicted without the station"),
            ylabel="measured change",
        )
        axes.grid(color="#eeeeee")

    page.figure(
        draw, "Each dot is a station. On the line, the others foretold its change.", (4.8, 4.0)
    )
