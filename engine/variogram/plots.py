"""Draws sample variograms and their models on matplotlib figures."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..runtime.figures import ACCENT, INK, MUTED, literal
from .coregionalization import Coregionalization
from .model import VariogramModel
from .sample import Kind, SampleVariogram, by_variables

# With more lags than this, their counts of pairs would overlap on the plot.
_MOST_LABELED_LAGS = 30


def direction_label(variogram: SampleVariogram) -> str:
    if variogram.direction is None:
        return ""
    if variogram.dip:
        return f"{variogram.direction:g}°, dip {variogram.dip:g}°"
    return f"{variogram.direction:g}°"


def curves(
    variogram: SampleVariogram, model: VariogramModel, distances: np.ndarray
) -> list[np.ndarray]:
    """Return the model's curve on the scale of the variogram.

    For a variogram of all directions, an ellipse gives a curve along each of its two axes.
    """
    angles = [variogram.direction or 0.0]
    ellipse = model.anisotropy
    if variogram.direction is None and ellipse:
        angles = [ellipse.angle, ellipse.angle + 90]
    evaluate = model.covariance if variogram.kind == Kind.COVARIANCE else model.semivariance
    shift = 0.0
    if variogram.kind == Kind.PSEUDO and len(variogram):
        gaps = variogram.gamma - evaluate(variogram.distance, angles[0], variogram.dip)
        shift = float(np.average(gaps, weights=variogram.pairs))
    return [evaluate(distances, angle, variogram.dip) + shift for angle in angles]


def draw_variogram(
    axes: Any, variogram: SampleVariogram, model: VariogramModel | None, title: str, longest: float
) -> None:
    axes.plot(variogram.distance, variogram.gamma, "o", color=INK, markersize=4.5, zorder=3)
    if len(variogram) <= _MOST_LABELED_LAGS:
        for index, (x, y, pairs) in enumerate(
            zip(variogram.distance, variogram.gamma, variogram.pairs)
        ):
            text = (
                f"{pairs:.0f}"
                if pairs < 1e4
                else f"{pairs / 1e3:.0f}k"
                if pairs < 1e6
                else f"{pairs / 1e6:.3g}M"
            )
            axes.annotate(
                text, (x, y), (0, -11 if index % 2 else 5), textcoords="offset points",
                ha="center", fontsize=6.5, color=MUTED,
            )  # fmt: skip
    if model:
        distances = np.linspace(longest * 1e-6, longest, 300)
        for curve, line in zip(curves(variogram, model, distances), ("-", "--")):
            axes.plot(distances, curve, line, color=ACCENT, linewidth=1.6)
    axes.axhline(0, color=MUTED, linewidth=0.6)
    axes.set_xlim(0, longest)
    axes.margins(y=0.08)
    axes.set_title(literal(title), fontsize=10)
    axes.grid(color="#eeeeee")
    axes.tick_params(labelsize=8)


def draw_panels(
    figure: Any,
    variograms: Sequence[SampleVariogram],
    models: Coregionalization | None,
    unit: str,
    labels: Mapping[str, str],
) -> list[Any]:
    """Draw a panel for each variogram, in a triangular matrix if there are cross variograms."""
    rows, columns, places = _layout(variograms)
    longest = 1.05 * max(variogram.distance.max(initial=0) for variogram in variograms) or 1.0
    one_variable = len(by_variables(variograms)) == 1
    grid = figure.subplots(rows, columns, squeeze=False, sharey=one_variable)
    for variogram, (row, column) in zip(variograms, places):
        names = " × ".join(labels.get(name, name) for name in dict.fromkeys(variogram.variables))
        title = ", ".join(filter(None, (names, direction_label(variogram))))
        model = (models.get(*variogram.variables) or models.get("", "")) if models else None
        axes = grid[row, column]
        draw_variogram(axes, variogram, model, title, longest)
        if (row + 1, column) not in places:
            axes.set_xlabel(literal(f"distance ({unit})"))
        if column == 0 or variogram.kind == Kind.PSEUDO:
            axes.set_ylabel(variogram.kind.value)
    for place in set(np.ndindex(rows, columns)) - set(places):
        grid[place].set_visible(False)
    return [grid[place] for place in places]


def figure_size(variograms: Sequence[SampleVariogram]) -> tuple[float, float]:
    """Return the width and the height, in inches, of a figure for `draw_panels`."""
    rows, columns, _ = _layout(variograms)
    return (
        (6.8, 4.0)
        if len(variograms) == 1
        else (max(9.8, 2.4 * columns), max(7 / columns, 2) * rows)
    )


def _layout(variograms: Sequence[SampleVariogram]) -> tuple[int, int, list[tuple[int, int]]]:
    names = list(dict.fromkeys(name for variogram in variograms for name in variogram.variables))
    if not all(variogram.is_direct for variogram in variograms) and len(
        by_variables(variograms)
    ) == len(variograms):
        numbers = [[names.index(name) for name in variogram.variables] for variogram in variograms]
        return len(names), len(names), [(max(pair), min(pair)) for pair in numbers]
    columns = min(len(variograms), 2 if len(variograms) in (2, 4) else 3)
    return (
        math.ceil(len(variograms) / columns),
        columns,
        [divmod(i, columns) for i in range(len(variograms))],
    )
