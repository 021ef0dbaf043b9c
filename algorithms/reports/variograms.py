"""Variograms, clouds and variogram maps in reports."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...engine.data.samples import thinned
from ...engine.runtime.figures import INK, literal
from ...engine.variogram.cloud import Cloud
from ...engine.variogram.coregionalization import Coregionalization
from ...engine.variogram.plots import direction_label, draw_panels, figure_size
from ...engine.variogram.sample import SampleVariogram, by_variables
from ...engine.variogram.surface import VariogramMap
from ..layers import styles
from .maps import colormap
from .page import Page


def add_variograms(
    page: Page,
    variograms: Sequence[SampleVariogram],
    models: Coregionalization | None,
    unit: str,
    labels: Mapping[str, str] | None = None,
) -> None:
    sets: dict[str, list[SampleVariogram]] = {}
    several = len(by_variables(variograms)) > 1
    for variogram in variograms:
        sets.setdefault(direction_label(variogram) if several else "", []).append(variogram)
    caption = (
        "Each dot sums up the pairs of samples at about that distance; small numbers count them."
    )
    if models:
        caption += " The line is the model."
        if any(m.anisotropy for m in models.models.values()) and variograms[0].direction is None:
            caption += " It is solid along the direction of most continuity, and dashed across it."
    for chosen in sets.values():
        draw = partial(
            draw_panels, variograms=chosen, models=models, unit=unit, labels=labels or {}
        )
        page.figure(draw, caption, figure_size(chosen))


def draw_cloud(axes: Any, cloud: Cloud, name: str, unit: str) -> None:
    """Draw a variogram cloud. Of very many pairs it shows a random share, and the highest."""
    rows = np.union1d(thinned(len(cloud.gamma), 50_000), cloud.gamma.argsort()[-2000:])
    axes.plot(
        cloud.distance[rows],
        cloud.gamma[rows],
        ".",
        color=INK,
        markersize=3,
        alpha=0.35,
        markeredgewidth=0,
    )
    axes.set(title=literal(name), xlabel=literal(f"distance ({unit})"), ylabel="semivariance")
    axes.set_xlim(left=0)


def draw_map(figure: Any, surface: VariogramMap, name: str, unit: str) -> Any:
    axes = figure.subplots()
    west, south, east, north = surface.grid.extent
    image = axes.imshow(
        surface.gamma,
        colormap(styles.VALUES),
        extent=(west, east, south, north),
        interpolation="nearest",
    )
    figure.colorbar(image, ax=axes, shrink=0.85)
    axes.set(
        title=literal(name), xlabel=literal(f"east ({unit})"), ylabel=literal(f"north ({unit})")
    )
    return axes
