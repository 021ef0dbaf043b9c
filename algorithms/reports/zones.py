"""The report on management zones."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...engine.files.zone_maps import ZoneMap
from ...engine.geometry.grid import Grid
from ...engine.runtime.figures import ACCENT, INK
from ...engine.runtime.version import version
from ...engine.runtime.wording import counted
from ...engine.zoning.pieces import OUTSIDE
from ..layers import styles, zone_styles
from ..sources.crs import Frame
from . import maps
from .page import Page, number

_HECTARE = 10_000
# The report has maps of so many rasters, beside that of the zones.
_MOST_MAPS = 7


def write(
    page: Page,
    zones: ZoneMap,
    names: Sequence[str],
    values: np.ndarray,
    grid: Grid,
    frame: Frame,
    rates: Sequence[float],
    findings: Sequence[str],
) -> None:
    for finding in findings:
        page.paragraph(finding)
    _add_table(page, zones, names, rates)
    _add_maps(page, zones, names[:_MOST_MAPS], values, grid, frame)
    if zones.trials:
        _add_trials(page, zones.trials, len(zones.areas))
    page.methods(
        f"We divided the area into {counted(len(zones.areas), 'zone')} with QGstat {version()}. "
        f"The rasters ({', '.join(names)}) were standardized, with their most extreme values cut "
        "back, then smoothed and clustered by k-means. A majority filter smoothed the borders, and "
        f"pieces under {number(zones.least)} m² joined a neighboring zone."
    )


def _add_table(page: Page, zones: ZoneMap, names: Sequence[str], rates: Sequence[float]) -> None:
    hectares = zones.areas / _HECTARE
    columns: list[tuple[str, Sequence[object], object]] = [
        ("Zone", range(1, len(hectares) + 1), "Variation explained"),
        ("Area (ha)", hectares.tolist(), None),
        ("Share", [f"{share:.0%}" for share in hectares / hectares.sum()], None),
        ("Pieces", [len(pieces) for pieces in zones.polygons], None),
    ]
    columns += [
        (f"Mean of {name}", means.tolist(), None if math.isnan(share) else f"{share:.0%}")
        for name, means, share in zip(names, zones.means.T, zones.explained)
    ]
    columns += [("Rate", rates, None)] if rates else []
    headings, cells, footer = zip(*columns)
    page.heading("Zones")
    page.table(headings, [*zip(*cells), footer])
    page.paragraph(
        "The variation explained is the share of a raster's variance that lies between the zones."
    )
    if rates:
        total = float((hectares * rates).sum())
        page.label(
            "Prescription",
            f"The mean rate is {number(total / hectares.sum())}. If the rates are per hectare, the "
            f"{number(hectares.sum())} ha need {number(total)} in all.",
        )


def _add_maps(
    page: Page, zones: ZoneMap, names: Sequence[str], values: np.ndarray, grid: Grid, frame: Frame
) -> None:
    count, is_outside = len(zones.areas), zones.cells == OUTSIDE
    previews = [maps.Preview(grid, "Zones", tuple(zone_styles.colors(max(count, 2))))]
    previews += [maps.Preview(grid, name, styles.VALUES) for name in names]
    for preview, band in zip(previews, [zones.cells + 1, *values]):
        preview.add(grid.whole, np.where(is_outside, np.nan, band))
    rows = math.ceil(len(previews) / 2)
    borders = [
        grid.at(*ring.T[::-1]) for pieces in zones.polygons for part in pieces for ring in part
    ]
    lines = np.vstack([np.vstack([ring, (np.nan, np.nan)]) for ring in borders])

    def draw(figure: Any) -> None:
        for place, preview in enumerate(previews):
            axes = figure.add_subplot(rows, 2, place + 1)
            mesh = preview.draw(axes, frame.space, () if place else (0.5, count + 0.5))
            if place:
                maps.color_bar(figure, mesh, ax=axes)
            else:
                mesh.set_cmap(mesh.cmap.from_list("zones", preview.colors, len(preview.colors)))
                maps.color_bar(figure, mesh, ax=axes, ticks=range(1, count + 1))
            axes.plot(*lines.T, color="white", linewidth=0.7)

    width, height = maps.panel_size(grid.extent, 2, frame.space)
    page.heading("Maps")
    page.figure(draw, "White lines are the borders of the zones.", (width, rows * height))


def _add_trials(page: Page, trials: Mapping[int, float], chosen: int) -> None:
    counts, shares = [1, *trials], np.array([0, *trials.values()])

    def draw(figure: Any) -> None:
        axes = figure.subplots()
        axes.plot(counts, 100 * shares, "o-", color=INK)
        axes.plot(chosen, 100 * trials.get(chosen, np.nan), "o", color=ACCENT, markersize=11)
        axes.set(xlabel="number of zones", ylabel="variation explained (%)", xticks=counts)

    page.heading("The number of zones")
    page.figure(draw, "The large dot is the number that was chosen.", (6.8, 3.0))
    page.table(
        ["Zones", "Variation explained", "Added"],
        [
            (count, f"{share:.1%}", f"{gain:+.1%}")
            for count, share, gain in zip(trials, shares[1:], np.diff(shares))
        ],
    )
