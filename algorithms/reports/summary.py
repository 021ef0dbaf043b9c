"""The report of a summary of realizations: how much there is, and how much above a threshold."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...engine.runtime.wording import counted
from ...engine.simulation.summary import Curves, Questions, Zones
from ..layers.sizes import size_unit
from ..running.run import Run
from ..sources.crs import Frame
from ..sources.features import Table
from .amounts import MOST_ROWS, Band, add_curves, as_percent, polygon_labels, rounded, with_limits
from .page import Page, report

_LIMITS = "90% of the realizations lie within"


@dataclass(frozen=True, eq=False)
class Summed:
    """One variable's sums over its levels, which have these `thicknesses` by their labels.

    The `zones` are the polygons. The `whole` and the `curves` take each cell in any of them once,
    or all cells if there are none.
    """

    thicknesses: Mapping[str, float]
    zones: Zones
    whole: Zones
    curves: Curves

    @property
    def is_volume(self) -> bool:
        return len(self.thicknesses) > 1

    def add_to_whole(self, sizes: np.ndarray, values: np.ndarray) -> None:
        self.whole.add(np.zeros(len(sizes), dtype=np.int64), sizes, values)
        self.curves.add(sizes, values)


def write_report(
    run: Run,
    raster: str,
    sums: Mapping[str, Summed],
    questions: Questions,
    polygons: Table | None,
    frame: Frame,
) -> None:
    """Write the report of the `sums` of each variable in a raster of this name."""
    with report(run, f"Summary of {raster}") as page:
        if not page:
            return
        place = f"all of {raster}" if polygons is None else polygons.name
        for name, summed in sums.items():
            name, unit = name or "the values", size_unit(frame, summed.is_volume)
            if len(sums) > 1:
                page.heading(name)
            if not summed.whole.sizes.any():
                page.paragraph(f"No cell of {name} in {place} has a value.")
                continue
            if questions.classes:
                size = f"{rounded(summed.whole.sizes[0])} {unit}"
                page.label("The answer", f"The classes share {size} in {place}.")
                _add_table(page, summed.whole, [place], unit)
            else:
                _add_amounts(page, name, place, unit, summed, questions)
            if polygons is not None:
                page.heading("Each polygon")
                _add_table(page, summed.zones, polygon_labels(polygons), unit)


def _add_amounts(
    page: Page, name: str, place: str, unit: str, summed: Summed, questions: Questions
) -> None:
    sizes, totals = summed.curves.above()
    thresholds, noun, size = summed.curves.thresholds, summed.whole.noun, sizes[0, 0]
    page.label(
        "The answer",
        f"In {place}, the mean of {name} is {_worded(totals[:, 0] / size)} over {rounded(size)} "
        f"{unit}. That is a total of {_worded(totals[:, 0])}, in its unit times {unit}. These are "
        f"the means of {counted(len(sizes), 'realization')}, and {_LIMITS} the brackets.",
    )
    for threshold in questions.thresholds:
        column = 1 + int(np.searchsorted(thresholds, threshold))
        page.label(
            f"Above {threshold:g}",
            f"{_worded(sizes[:, column], unit)} lies above it, which is "
            f"{as_percent(sizes[:, column].mean() / size)} of the {noun}. It holds a total of "
            f"{_worded(totals[:, column])}.",
        )
    bands = {
        f"{noun} above it ({unit})": _band(sizes[:, 1:]),
        f"total above it ({name} × {unit})": _band(totals[:, 1:]),
    }
    add_curves(page, name, thresholds, bands, questions.thresholds, f"{_LIMITS} the bands.")


def _add_table(page: Page, zones: Zones, labels: list[str], unit: str) -> None:
    drawn = zones.by_realization()
    headings = [
        name.replace("_", " ") + ("" if name == "mean" else f" ({unit})")
        for name in (zones.noun, *drawn)
    ]
    rows = [
        [label, rounded(zones.sizes[k]), *(_worded(values[:, k]) for values in drawn.values())]
        for k, label in enumerate(labels[:MOST_ROWS])
    ]
    page.table(["", *headings], rows)
    more = f" The layer has all {len(labels):,} polygons." * (len(labels) > MOST_ROWS)
    page.paragraph(f"{_LIMITS} the brackets.{more}")


def _band(drawn: np.ndarray) -> Band:
    """Return the mean and the limits of (R, …) values."""
    lower, upper = np.quantile(np.nan_to_num(drawn), [0.05, 0.95], axis=0)
    return Band(drawn.mean(axis=0), lower, upper)


def _worded(drawn: np.ndarray, unit: str = "") -> str:
    estimate, lower, upper = map(float, _band(drawn))
    return with_limits(estimate, lower, upper, unit)
