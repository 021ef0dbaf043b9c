"""The report of a simulation: some realizations, against the model and the data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...engine.errors import InputError
from ...engine.figures import INK, literal
from ...engine.grid import Grid
from ...engine.job import Job
from ...engine.prediction.modeling import overview_variograms
from ...engine.prediction.strata import Setup
from ...engine.prediction.targets import Targets
from ...engine.prediction.variable import Variable
from ...engine.samples import Samples
from ...engine.variogram.estimation import Estimation
from ...engine.variogram.lags import Lags
from ...engine.variogram.plots import direction_label, draw_variogram
from ..layers import styles
from . import maps
from .models import principal_directions
from .page import Page

_MAPS, _CURVES, _MOST_TARGETS = 4, 12, 4000
_LIGHT = "#9bb7d4"


class Gallery:
    """Keeps a few realizations of the first variable while the rest stream by.

    `measured` holds the samples as the output shows them, and `scale` names the simulated scale.
    """

    def __init__(
        self, setup: Setup, targets: Targets, measured: np.ndarray, scale: str, unit: str
    ) -> None:
        self.setup, self.targets = setup, targets
        self._measured, self._scale, self._unit = measured, scale, unit
        self._part = setup.parts[0]
        rows = np.arange(len(targets))
        if targets.strata is not None:
            rows = rows[targets.strata == self._part.number]
        self._rows = rows[maps.thinned(len(rows), _MOST_TARGETS)]
        self._thinned, self._shown = targets.take(self._rows), maps.thinned(len(targets), 20_000)
        self._points = targets.coordinates[self._shown]
        self._simulated: list[np.ndarray] = []
        self._outputs: list[np.ndarray] = []
        self._previews: list[maps.Preview] = []

    def add(self, realization: np.ndarray, output: np.ndarray) -> None:
        if len(self._outputs) < _CURVES:
            self._simulated.append(realization[0, self._rows])
            self._outputs.append(output[self._shown])

    def add_map(self, grid: Grid, values: np.ndarray) -> None:
        if len(self._previews) < _MAPS:
            self._previews.append(
                maps.Preview(grid, f"sim {len(self._previews) + 1}", styles.VALUES)
            )
            self._previews[-1].add(grid.whole, values)

    def show(self, page: Page, name: str, classes: Mapping[int, str], job: Job) -> None:
        space = self._part.variables[0].samples.space
        if self._previews:
            page.heading("Realizations")
            width, height = maps.panel_size(self._previews[0].grid.extent, 2)
            size = width, height * 0.9 * -(-len(self._previews) // 2)
            page.figure(
                lambda figure: self._draw_maps(figure, name, classes),
                "Each is equally likely.",
                size,
            )
        else:
            layers = [
                (f"{name} sim {k + 1}", values, styles.VALUES)
                for k, values in enumerate(self._outputs[:2])
            ]
            maps.add_points(page, self._points, layers, space)
        page.heading("Variograms")
        page.code(str(self.setup.models))
        self._add_variograms(page, job.muted())
        page.heading("Distribution")
        caption = "Thin lines are realizations. Clustered samples need not match them."
        page.figure(
            lambda figure: self._draw_histogram(figure.subplots(), name, classes),
            caption,
            (6.8, 3.8),
        )

    def _draw_maps(self, figure: Any, name: str, classes: Mapping[int, str]) -> None:
        count, space = len(self._previews), self._part.variables[0].samples.space
        panels = figure.subplots(-(-count // 2), min(count, 2), squeeze=False).ravel()
        limits = np.nanquantile(self._outputs, [0.005, 0.995]).tolist()
        for axes, preview in zip(panels, self._previews):
            if classes:
                preview.colors = tuple(styles.class_color(k) for k in range(max(len(classes), 2)))
                limits = [1, max(len(classes), 2)]
            mesh = preview.draw(axes, space, limits)
        for axes in panels[count:]:
            axes.set_visible(False)
        if not classes:
            figure.colorbar(mesh, ax=panels, shrink=0.6, label=literal(name))
            return
        for number, label in enumerate(classes.values()):
            panels[0].plot(
                [], [], "s", color=styles.class_color(number), label=literal(f" {label}")
            )
        panels[0].legend(fontsize=8)

    def _add_variograms(self, page: Page, job: Job) -> None:
        variable = self._part.variables[0]
        model, known = (
            self._part.modeling.models.direct(variable.name),
            np.isfinite(self._simulated[0]),
        )
        targets = self._thinned.take(np.flatnonzero(known))
        try:
            field = Samples(
                targets.coordinates,
                np.zeros(len(targets)),
                variable.name,
                targets.covariates,
                geographic=variable.samples.geographic,
            )
            lags = Lags(field.space.diagonal(field.coordinates) / 3 or None)
            settings = Estimation(lags, principal_directions(model, field.dimensions))
            curves = [
                overview_variograms(
                    [Variable(replace(field, values=values[known]), variable.trend)], job, settings
                )
                for values in self._simulated
            ]
            data = (
                overview_variograms([variable], job, settings)
                if len(variable.samples) > 10
                else None
            )
        except InputError as error:
            page.paragraph(f"There are no variograms to show. {error}")
            return

        def draw(figure: Any) -> None:
            for k, axes in enumerate(
                figure.subplots(1, len(curves[0]), squeeze=False, sharey=True)[0]
            ):
                for found in curves:
                    axes.plot(found[k].distance, found[k].gamma, color=_LIGHT, linewidth=0.8)
                dots = data[k] if data else curves[0][k].take(np.arange(0))
                title = ", ".join(
                    filter(None, (self._scale, self._part.label, direction_label(dots)))
                )
                draw_variogram(axes, dots, model, title, lags.cutoff or 1.0)
                axes.set(xlabel=literal(f"distance ({self._unit})"), ylabel="semivariance")

        caption = (
            "Thin lines are realizations, the thick line is the model, and dots are the samples."
        )
        caption += " Blocks vary less than the model of points." * (targets.support is not None)
        page.figure(draw, caption, (6.8 if len(curves[0]) == 1 else 9.8, 4.0))

    def _draw_histogram(self, axes: Any, name: str, classes: Mapping[int, str]) -> None:
        outputs = [values[np.isfinite(values)] for values in self._outputs]
        low, high = np.quantile(np.concatenate([*outputs, self._measured]), [0.001, 0.999])
        edges = np.linspace(low, high, 26)
        if classes or not np.ptp(edges):
            codes = list(classes) or [edges[0]]
            edges = np.append(codes, codes[-1] + 1) - 0.5
            axes.set_xticks(codes)
            axes.set_xticklabels([literal(label) for label in classes.values()] or codes)
        if len(self._measured):
            axes.hist(self._measured, edges, density=True, color="#dddddd", label="samples")
            axes.legend()
        for values in outputs:
            axes.hist(
                values, edges, density=True, histtype="step", color=INK, alpha=0.5, linewidth=0.8
            )
        axes.set(xlabel=literal(name), ylabel="density")
