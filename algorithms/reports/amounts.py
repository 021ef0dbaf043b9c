"""Amounts with their limits in reports: in words, as bands, and against the threshold."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...engine.runtime.figures import INK, literal
from ..host.compatibility import plain
from ..layers import styles
from ..sources.features import Table
from .page import Page

# Thresholds that span more than this factor are drawn on a logarithmic axis. Below the second
# factor, it has room for labels at 2 and 5.
_WIDE_SPAN, _FEW_DECADES = 20, 200
# The curves leave out this share of the values at each end, where they are all but flat.
_TRIMMED = 0.01
# So many thresholds draw a smooth curve.
_CURVE_POINTS = 16
MOST_ROWS = 60
"""A longer table is not read."""


class Band(NamedTuple):
    """Some estimates, and their limits."""

    estimates: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def rounded(value: float) -> str:
    """Write four digits, such as 12,350 or 0.01235."""
    if not 1e-4 <= abs(value) < 1e12:
        return f"{value:.4g}"
    decimals = 3 - math.floor(math.log10(abs(value)))
    return f"{round(value, decimals):,.0f}" if decimals <= 0 else f"{value:.4g}"


def as_percent(share: float) -> str:
    """Write a share so that a little is not 0%, and nearly all is not 100%."""
    if 0 < share < 0.005 or 0.995 < share < 1:
        return "under 1%" if share < 0.5 else "over 99%"
    return f"{share:.0%}"


def with_limits(estimate: float, lower: float, upper: float, unit: str = "") -> str:
    """Write such as ``1,200 m³ (900 to 1,600)``. What is certain has no brackets."""
    if math.isnan(estimate):
        return "none"
    text = f"{rounded(estimate)} {unit}".strip()
    return f"{text} ({rounded(lower)} to {rounded(upper)})" if lower < upper else text


def polygon_labels(table: Table) -> list[str]:
    """Name each polygon by its number, and by the first field of text."""
    texts = [
        next((value for value in map(plain, feature.attributes()) if isinstance(value, str)), "")
        for feature in table.features()
    ]
    return [f"{number}: {text}" if text else str(number) for number, text in enumerate(texts, 1)]


def draw_band(axes: Any, x: np.ndarray, band: Band, label: str = "", number: int = 0) -> None:
    color = styles.class_color(number) if number else INK
    axes.fill_between(x, band.lower, band.upper, color=color, alpha=0.2, linewidth=0)
    axes.plot(x, band.estimates, color=color, label=literal(label))


def curve_thresholds(values: np.ndarray, given: Sequence[float]) -> np.ndarray:
    """Return thresholds that span the values, with the `given` ones among them."""
    ends = [*np.quantile(values, [_TRIMMED, 1 - _TRIMMED]), *given]
    low, high = min(ends), max(ends)
    spaced = np.geomspace if _is_wide(low, high) else np.linspace
    return np.union1d(spaced(low, high, _CURVE_POINTS), given)


def add_curves(
    page: Page,
    name: str,
    thresholds: np.ndarray,
    bands: Mapping[str, Band],
    given: Sequence[float],
    caption: str,
) -> None:
    """Add a panel for each band, by its label, with lines at the `given` thresholds."""

    def draw(figure: Any) -> None:
        panels = figure.subplots(1, len(bands), squeeze=False)[0]
        for axes, (label, band) in zip(panels, bands.items()):
            draw_band(axes, thresholds, band)
            for threshold in given:
                axes.axvline(threshold, color="#777777", linestyle="--", linewidth=0.8)
            axes.set(xlabel=literal(f"threshold of {name}"), ylabel=literal(label))
            if _is_wide(thresholds[0], thresholds[-1]):
                axes.set_xscale("log")
                if thresholds[-1] < _FEW_DECADES * thresholds[0]:
                    axes.xaxis.get_major_locator().set_params(subs=(1, 2, 5))
                axes.xaxis.set_major_formatter("{x:g}")
            axes.grid(color="#eeeeee")

    page.heading("Against the threshold")
    dashes = " Dashed lines are your thresholds." if len(given) else ""
    page.figure(draw, caption + dashes, (min(5.0 * len(bands), 9.8), 3.4))


def _is_wide(low: float, high: float) -> bool:
    return 0 < _WIDE_SPAN * low < high
