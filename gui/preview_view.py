"""The plots under the variogram: the map, its standard error and its validation."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.patches import Rectangle

from ..algorithms.host.translation import tr
from ..algorithms.layers import styles
from ..algorithms.reports import maps
from ..engine import Validation
from ..engine.data.samples import thinned
from ..engine.runtime.figures import ACCENT, INK, literal
from .analysis import Analysis
from .views import View

# More dots would hide the small map under them.
_MOST_DOTS = 1000


class PreviewView(View):
    def __init__(self) -> None:
        super().__init__()
        self.setMinimumSize(420, 170)
        self.is_current = False

    def say(self, text: str) -> None:
        self.is_current = False
        super().say(text)

    def fade(self) -> None:
        """Mark the plots as those of an earlier model."""
        if self.is_current:
            self.is_current = False
            veil = Rectangle((0, 0), 1, 1, transform=self.figure.transFigure, zorder=10)
            veil.set(color="white", alpha=0.6)
            self.figure.add_artist(veil)
            self.draw_idle()

    def show_preview(
        self, analysis: Analysis, layers: tuple[np.ndarray, np.ndarray], validation: Validation
    ) -> None:
        """Draw the `layers`, which are the predictions and their standard errors."""
        self.figure.clear()
        *panels, scatter = self.figure.subplots(1, 3)
        name = analysis.names[0]
        titles = tr("Prediction of {}").format(name), tr("Standard error")
        for axes, title, values, colors in zip(
            panels, titles, layers, (styles.VALUES, styles.ERRORS)
        ):
            self._draw_map(axes, analysis, values, colors)
            axes.set_title(literal(title), fontsize=10)
        _draw_validation(scatter, validation, analysis.labels[name])
        for axes in self.figure.axes:
            axes.tick_params(labelsize=8)
        self.is_current = True
        self.draw_idle()

    def _draw_map(
        self, axes: Any, analysis: Analysis, values: np.ndarray, colors: tuple[str, ...]
    ) -> None:
        west, south, east, north = analysis.sheet.grid.extent
        space, middle = analysis.layers.frame.space, np.array([(west + east) / 2])
        places = analysis.layers.samples[0].coordinates
        dots = space.unwrapped(places[thinned(len(places), _MOST_DOTS)], middle)
        # The colors suit the sampled area, and not the empty corners around it.
        rows, columns, inside = analysis.sheet.grid.locate(dots)
        sampled = values[rows[inside], columns[inside]]
        stops = styles.color_stops(np.nanmin(values), np.nanmax(values), sampled, colors)
        image = axes.imshow(
            np.ma.masked_invalid(values),
            extent=(west, east, south, north),
            interpolation="nearest",
            **maps.coloring(stops, colors),
        )
        maps.color_bar(self.figure, image, ax=axes)
        axes.autoscale(False)
        axes.scatter(*dots.T, s=float(np.clip(300 / len(dots), 0.3, 3)), c="black", linewidths=0)
        if barriers := analysis.method.barriers:
            outlines = [*barriers.lines, *(ring for rings in barriers.polygons for ring in rings)]
            lines = [space.unwrapped(line, middle) for line in outlines]
            axes.add_collection(LineCollection(lines, colors="black", linewidths=0.8))
        maps.dress(axes, "", space, (south + north) / 2)
        axes.set(xticks=[], yticks=[])


def _draw_validation(axes: Any, validation: Validation, label: str) -> None:
    axes.plot(validation.predicted, validation.observed, "o", color=INK, markersize=2.5, alpha=0.6)
    span = np.nanmin(validation.observed), np.nanmax(validation.observed)
    axes.plot(span, span, color=ACCENT, linewidth=1)
    axes.set_title(tr("Cross validation\nR² = {:.2f}").format(validation.r2), fontsize=10)
    axes.set_xlabel(literal(tr("predicted {}").format(label)), fontsize=9)
    axes.set_ylabel(tr("observed"), fontsize=9)
