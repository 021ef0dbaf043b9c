"""The report of a simulation: some realizations, against the model and the data."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...engine import FittedSimulation, Grid, Lags, Realization, Samples
from ...engine.data.samples import in_space, thinned
from ...engine.data.variable import Variable
from ...engine.pipeline.realizations import Realizations
from ...engine.pipeline.strata import all_models
from ...engine.pipeline.variography import overview_variograms
from ...engine.runtime.errors import InputError
from ...engine.runtime.figures import INK, literal
from ...engine.runtime.job import Job
from ...engine.variogram.estimation import Estimation
from ...engine.variogram.plots import direction_label, draw_variogram
from ..layers import styles
from ..parameters.results import Result
from ..running.run import Run
from . import maps
from .models import principal_directions
from .page import Page, report

# Round numbers that keep the report quick, and its plots legible.
_MAPS, _CURVES, _MOST_TARGETS, _MOST_DOTS = 4, 12, 4000, 20_000
_LIGHT = "#9bb7d4"


def write_report(
    run: Run, fitted: FittedSimulation, gallery: Gallery, measured: np.ndarray
) -> None:
    """Write the report. `measured` holds the first variable's samples, as the output has it."""
    with report(run, fitted.title) as page:
        if page:
            page.paragraph(
                "Each realization is one map that the truth could be, with the roughness that "
                "kriging smooths away. Use many together, as Summarize realizations does, and "
                f"never one alone. The seed is {fitted.seed}."
            )
            gallery.show(page, measured, run.job.part(0.92, 1))
            page.methods(fitted.describe())


class Gallery:
    """Keeps a few realizations of the first band of a `result` while the rest stream by."""

    def __init__(
        self, realizations: Realizations, result: Result, unit: str, grid: Grid | None = None
    ) -> None:
        fitted, targets = realizations.fitted, realizations.targets
        self._fitted, self._result, self._unit, self._grid = fitted, result, unit, grid
        self._stratum = fitted.strata[0]
        first = self._stratum.variables[0]
        self._scale = f"indicator of {first.name}" if fitted.coding else first.label
        rows = np.arange(len(targets))
        if targets.strata is not None:
            rows = rows[targets.strata == self._stratum.number]
        rows, shown = rows[thinned(len(rows), _MOST_TARGETS)], thinned(len(targets), _MOST_DOTS)
        self._thinned, self._points = targets.take(rows), targets.coordinates[shown]
        self._rows, self._shown = realizations.rows[rows], realizations.rows[shown]
        self._simulated: list[np.ndarray] = []
        self._outputs: list[np.ndarray] = []
        self._previews: list[maps.Preview] = []

    def add(self, realization: Realization) -> None:
        if len(self._outputs) >= _CURVES:
            return
        output = self._result.rows(realization)[0]
        scores = realization.scores.reshape(len(output), -1)
        self._simulated.append(scores[self._rows, 0])
        self._outputs.append(output[self._shown])
        if self._grid and len(self._previews) < _MAPS:
            preview = maps.Preview(self._grid, f"sim {len(self._previews) + 1}", styles.VALUES)
            preview.add(self._grid.whole, output[: self._grid.rows * self._grid.columns])
            self._previews.append(preview)

    def show(self, page: Page, measured: np.ndarray, job: Job) -> None:
        name, classes = self._result.bands[0], self._result.classes
        space = self._stratum.variables[0].samples.space
        if self._previews:
            page.heading("Realizations")
            width, height = maps.panel_size(self._previews[0].grid.extent, 2, space)
            size = width, height * 0.9 * math.ceil(len(self._previews) / 2)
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
        self._add_variograms(page, job.muted())
        page.heading("Distribution")
        caption = "Thin lines are realizations. Clustered samples need not match them."
        page.figure(
            lambda figure: self._draw_histogram(figure.subplots(), measured),
            caption,
            (6.8, 3.8),
        )
        page.heading("The model")
        page.paragraph(
            f"To repeat this run, give the seed and this text. Distances are in {self._unit}."
        )
        page.code(str(all_models(self._fitted.strata)))

    def _draw_maps(self, figure: Any, name: str, classes: Mapping[int, str]) -> None:
        count, space = len(self._previews), self._stratum.variables[0].samples.space
        panels = figure.subplots(math.ceil(count / 2), min(count, 2), squeeze=False).ravel()
        low, high = np.nanquantile(self._outputs, [0.005, 0.995]).tolist()
        limits = styles.color_stops(low, high, np.ravel(self._outputs), styles.VALUES)
        for axes, preview in zip(panels, self._previews):
            if classes:
                preview.colors = tuple(styles.class_color(k) for k in range(max(len(classes), 2)))
                limits = [1, max(len(classes), 2)]
            mesh = preview.draw(axes, space, limits)
        for axes in panels[count:]:
            axes.set_visible(False)
        if not classes:
            maps.color_bar(figure, mesh, ax=panels, shrink=0.6, label=literal(name))
            return
        for number, label in enumerate(classes.values()):
            panels[0].plot(
                [], [], "s", color=styles.class_color(number), label=literal(f" {label}")
            )
        panels[0].legend(fontsize=8)

    def _add_variograms(self, page: Page, job: Job) -> None:
        variable = self._stratum.variables[0]
        model = self._stratum.models.direct(variable.name)
        known = np.isfinite(self._simulated[0])
        targets = self._thinned.take(np.flatnonzero(known))
        try:
            field = Samples(
                targets.coordinates,
                np.zeros(len(targets)),
                variable.name,
                targets.covariates,
                geographic=variable.samples.geographic,
            )
            field = in_space(field, variable.samples.space)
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
                for variograms in curves:
                    axes.plot(
                        variograms[k].distance, variograms[k].gamma, color=_LIGHT, linewidth=0.8
                    )
                dots = data[k] if data else curves[0][k].take(np.arange(0))
                title = ", ".join(
                    filter(None, (self._scale, self._stratum.label, direction_label(dots)))
                )
                draw_variogram(axes, dots, model, title, lags.cutoff or 1.0)
                axes.set(xlabel=literal(f"distance ({self._unit})"), ylabel="semivariance")

        caption = (
            "Thin lines are realizations, the thick line is the model, and dots are the samples."
        )
        if targets.support is not None:
            caption += " Blocks vary less than the model of points."
        page.figure(draw, caption, (6.8 if len(curves[0]) == 1 else 9.8, 4.0))

    def _draw_histogram(self, axes: Any, measured: np.ndarray) -> None:
        name, classes = self._result.bands[0], self._result.classes
        outputs = [values[np.isfinite(values)] for values in self._outputs]
        low, high = np.quantile(np.concatenate([*outputs, measured]), [0.001, 0.999])
        edges = np.linspace(low, high, 26)
        if classes or not np.ptp(edges):
            codes = list(classes) or [edges[0]]
            edges = np.append(codes, codes[-1] + 1) - 0.5
            axes.set_xticks(codes)
            axes.set_xticklabels([literal(label) for label in classes.values()] or codes)
        if len(measured):
            axes.hist(measured, edges, density=True, color="#dddddd", label="samples")
            axes.legend()
        for values in outputs:
            axes.hist(
                values, edges, density=True, histtype="step", color=INK, alpha=0.5, linewidth=0.8
            )
        axes.set(xlabel=literal(name), ylabel="density")
