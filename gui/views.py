"""The modeler's plots: variograms with handles to drag, the variogram map, and the cloud."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse
from matplotlib.widgets import RectangleSelector
from qgis.PyQt.QtCore import pyqtSignal

from ..algorithms.host.translation import tr
from ..algorithms.layers.styles import class_color
from ..algorithms.reports.variograms import draw_cloud, draw_map
from ..engine.geometry.space import Separation
from ..engine.runtime.figures import ACCENT
from ..engine.variogram.anisotropy import Anisotropy
from ..engine.variogram.cloud import Cloud
from ..engine.variogram.coregionalization import Coregionalization
from ..engine.variogram.model import VariogramModel
from ..engine.variogram.plots import curves, direction_label, draw_panels
from ..engine.variogram.sample import Kind, SampleVariogram, by_variables
from ..engine.variogram.surface import VariogramMap
from .analysis import Analysis
from .canvas import FigureCanvasQTAgg
from .editing import Pair

# A click this near grabs a handle. It is a little more than the handle's own size.
_GRAB_PIXELS = 12
_MARKERS = "o^vDP*"


class View(FigureCanvasQTAgg):
    def __init__(self) -> None:
        super().__init__(Figure(constrained_layout=True))
        self.setMinimumSize(420, 260)

    def say(self, text: str) -> None:
        """Show a note instead of a plot."""
        self.figure.clear()
        self.figure.text(0.5, 0.5, text, ha="center", color="#777777")
        self.draw_idle()


@dataclass(frozen=True)
class DragHandle:
    """A square to drag, at the effective range and the cumulative sill of one structure."""

    pair: Pair
    index: int
    x: float
    y: float
    floor: float
    """The sum of the partial sills before it."""
    per_range: float


def _handles(
    variogram: SampleVariogram, pair: Pair, model: VariogramModel, longest: float
) -> list[DragHandle]:
    handles, floor = [], 0.0
    terms = sorted(
        enumerate(model.structures), key=lambda term: term[1].range * term[1].family.range_factor
    )
    for index, s in terms if variogram.kind == Kind.SEMIVARIANCE else ():
        if s.has_sill:
            per_range = s.family.range_factor * s.family.has_range
            if s.anisotropy and variogram.direction is not None:
                axis = Anisotropy(variogram.direction, variogram.dip).matrix()[0]
                per_range /= s.anisotropy.distance(Separation.of(axis[:, None]))[0]
            handles.append(
                DragHandle(
                    pair,
                    index,
                    min(s.range * per_range, longest),
                    floor + s.partial_sill,
                    floor,
                    per_range,
                )
            )
            floor += s.partial_sill
    return handles


def _draw_model(
    axes: Any, variograms: list[SampleVariogram], model: VariogramModel, handles: list[DragHandle]
) -> list[Any]:
    """Draw a model, and return its lines. Directions share a curve, unless theirs differ."""
    lines, distances = [], np.linspace(1e-6, 1, 300) * axes.get_xlim()[1]
    differ = len(variograms) > 1 and (model.anisotropy or variograms[0].kind == Kind.PSEUDO)
    for k, variogram in enumerate(variograms if differ else variograms[:1]):
        for curve, style in zip(curves(variogram, model, distances), ("-", "--")):
            lines += axes.plot(distances, curve, style, color=class_color(k) if differ else ACCENT)
    x, y = [handle.x for handle in handles], [handle.y for handle in handles]
    square = {"color": ACCENT, "markerfacecolor": "white", "markersize": 9}
    return lines + axes.plot(x, y, "s", clip_on=False, zorder=5, **square)


class VariogramView(View):
    dragged = pyqtSignal(object, float, float)
    """A `DragHandle`, and where it is now."""

    def __init__(self) -> None:
        super().__init__()
        self.panels: list[Any] = []
        self.handles: list[list[DragHandle]] = []
        self._variograms: list[list[SampleVariogram]] = []
        """These are the variograms of each panel."""
        self._lines: list[Any] = []
        self._held: tuple[Any, DragHandle] | None = None
        self.mpl_connect("button_press_event", self._press)
        self.mpl_connect("motion_notify_event", self._move)
        self.mpl_connect("button_release_event", self._release)

    @property
    def is_dragging(self) -> bool:
        return self._held is not None

    def say(self, text: str) -> None:
        self.panels, self.handles, self._variograms, self._lines = [], [], [], []
        super().say(text)

    def show_lags(self, analysis: Analysis) -> None:
        """Draw a panel for each direction, or for several variables a matrix with colors."""
        self.say("")
        variograms, unit = analysis.variograms, analysis.layers.frame.unit
        if len(analysis.names) == 1 or len(analysis.settings.directions) < 2:
            self._variograms = [[variogram] for variogram in variograms]
            self.panels = draw_panels(self.figure, variograms, None, unit, analysis.labels)
            return
        self._variograms = list(by_variables(variograms).values())
        blanks = [
            replace(of_pair[0].take(np.arange(0)), direction=None) for of_pair in self._variograms
        ]
        self.panels = draw_panels(self.figure, blanks, None, unit, analysis.labels)
        longest = 1.05 * max(variogram.distance.max(initial=0) for variogram in variograms) or 1.0
        for axes, of_pair in zip(self.panels, self._variograms):
            axes.set_xlim(0, longest)
            for k, variogram in enumerate(of_pair):
                axes.plot(
                    variogram.distance,
                    variogram.gamma,
                    _MARKERS[k % len(_MARKERS)],
                    color=class_color(k),
                    markersize=4,
                    label=direction_label(variogram),
                )
        entries = self.panels[0].get_legend_handles_labels()
        self.figure.legend(*entries, loc="upper right", title=tr("Direction"), fontsize=9)

    def show_models(self, models: Coregionalization | None) -> None:
        """Draw the models. The handles of a panel are on the curve of its first direction."""
        for line in self._lines:
            line.remove()
        self._lines, self.handles = [], []
        for axes, variograms in zip(self.panels, self._variograms):
            by_pair, first = models.models if models else {}, variograms[0]
            pair = first.variables if first.variables in by_pair else first.variables[::-1]
            longest, model = axes.get_xlim()[1], by_pair.get(pair)
            self.handles.append(_handles(first, pair, model, longest) if model else [])
            if model and (model.has_sill or first.kind != Kind.COVARIANCE):
                self._lines += _draw_model(axes, variograms, model, self.handles[-1])
            # The axes hold still under the pointer.
            axes.set_autoscaley_on(self._held is None)
            axes.relim()
            axes.autoscale_view(scalex=False)
        self.draw_idle()

    def _press(self, event: Any) -> None:
        gaps = [
            (
                np.hypot(*(axes.transData.transform((handle.x, handle.y)) - (event.x, event.y))),
                axes,
                handle,
            )
            for axes, handles in zip(self.panels, self.handles)
            for handle in handles
        ]
        nearest = min(gaps, key=lambda gap: gap[0], default=None)
        if nearest and nearest[0] < _GRAB_PIXELS * self.devicePixelRatioF():
            self._held = nearest[1:]
            for axes in self.panels:
                axes.set_autoscaley_on(False)

    def _move(self, event: Any) -> None:
        if self._held:
            axes, handle = self._held
            self.dragged.emit(
                handle, *axes.transData.inverted().transform((event.x, event.y)).tolist()
            )

    def _release(self, event: Any) -> None:
        self._held = None


class MapView(View):
    def show_map(
        self, surface: VariogramMap, analysis: Analysis, models: Coregionalization | None
    ) -> None:
        """Draw the variogram map, with an ellipse where each structure levels off."""
        self.figure.clear()
        name = analysis.names[0]
        axes = draw_map(self.figure, surface, analysis.labels[name], analysis.layers.frame.unit)
        axes.autoscale(False)
        for s in models.direct(name).structures if models else ():
            if s.has_sill and s.range:
                ellipse, length = s.anisotropy or Anisotropy(), 2 * s.range * s.family.range_factor
                axes.add_patch(
                    Ellipse(
                        (0, 0),
                        length * ellipse.ratio,
                        length,
                        angle=-ellipse.angle,
                        fill=False,
                        color=ACCENT,
                        linewidth=2,
                    )
                )
        self.draw_idle()


class CloudView(View):
    selected = pyqtSignal(object)
    """The numbers of the pairs inside the rectangle that was drawn."""

    def show_cloud(self, cloud: Cloud, analysis: Analysis) -> None:
        self.figure.clear()
        self.axes = self.figure.subplots()
        hint = tr("drag a box to show its pairs on the map")
        draw_cloud(
            self.axes,
            cloud,
            f"{analysis.labels[analysis.names[0]]}: {hint}",
            analysis.layers.frame.unit,
        )
        (marked,) = self.axes.plot([], [], ".", color=ACCENT, markersize=6)

        def select(start: Any, end: Any) -> None:
            (west, east), (south, north) = (
                sorted((start.xdata, end.xdata)),
                sorted((start.ydata, end.ydata)),
            )
            inside = (
                (cloud.distance >= west)
                & (cloud.distance <= east)
                & (cloud.gamma >= south)
                & (cloud.gamma <= north)
            )
            marked.set_data(cloud.distance[inside], cloud.gamma[inside])
            self.draw_idle()
            self.selected.emit(np.flatnonzero(inside))

        self._selector = RectangleSelector(self.axes, select)
        self.draw_idle()
