"""The report of a map from polygons or lines."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engine.methods.areal_kriging import FittedAreas
from ...engine.runtime.figures import ACCENT, INK, literal
from ...engine.runtime.job import Job
from ..running.run import Run
from .continuity import add_continuity
from .covariate_effects import add_effects
from .maps import Mapped
from .page import MOST_STRATA_SHOWN, Page, report
from .validation import add_own_validation


def write_report(run: Run, fitted: FittedAreas, destination: Mapped, unit: str) -> None:
    job = run.job.part(0.9, 1)
    with report(run, fitted.title) as page:
        if page:
            destination.add_maps(page, 0, fitted.samples[0])
            page.paragraph("A polygon or line is drawn as a dot at its center.")
            add_effects(page, fitted, fitted.variables[0].name, job)
            add_continuity(page, fitted, 0, fitted.variables[0].name, unit)
            add_own_validation(page, fitted, None, True, job.part(0, 0.7))
            page.paragraph(
                "The validation predicts the average of each hidden sample. Errors at points are "
                "larger, and no average can check them."
            )
            add_models(page, fitted, unit, job.part(0.7, 1))
            page.methods(fitted.describe())


def add_models(page: Page, fitted: FittedAreas, unit: str, job: Job) -> None:
    """Show the model of points of each of the first few strata."""
    for number in range(min(len(fitted.strata), MOST_STRATA_SHOWN)):
        _add_model(page, fitted, number, unit, job.part(0, 0))


def _add_model(page: Page, fitted: FittedAreas, number: int, unit: str, job: Job) -> None:
    stratum, name = fitted.strata[number], fitted.variables[0].name
    model = stratum.models.direct(name)
    page.heading(f"Variogram of stratum {stratum.label}" if stratum.label else "Variogram")
    page.paragraph(
        "This is the model of points. Averages differ less than points do. To repeat this run, "
        f"give this text as the model; its distances are in {unit}."
    )
    page.code(str(model))
    distances, sampled, expected = fitted.variogram_of_averages(job.muted(), number)

    def draw(figure: Any) -> None:
        axes, along = figure.subplots(), np.linspace(1e-6, 1.05, 200) * distances.max()
        angle = model.anisotropy.angle if model.anisotropy else 0.0
        axes.plot(along, model.semivariance(along, angle), color=ACCENT, label="model of points")
        if model.anisotropy:
            across = model.semivariance(along, angle + 90)
            axes.plot(along, across, "--", color=ACCENT, label="the same, across")
        axes.plot(distances, expected, color=INK, label="averages, by that model")
        axes.plot(distances, sampled, "o", color=INK, markersize=4.5, label="averages, as sampled")
        axes.set(xlabel=literal(f"distance between centroids ({unit})"), ylabel="semivariance")
        axes.set(title=literal(name), xlim=(0, along[-1]), ylim=(0, None))
        axes.legend(fontsize=8)

    if len(distances) and distances.any():
        caption = "The dots should follow the blue line, most of all at first."
        if fitted.rate_per or fitted.variables[0].samples.error_variances is not None:
            caption += " Both include the samples' errors, which the model of points leaves out."
        page.figure(draw, caption, (6.8, 4.0))
    for choice in stratum.choices.values():
        page.paragraph(
            f"Each candidate was fitted to the averages of {choice.samples_used:,} samples by "
            "restricted maximum likelihood. The score says how much better it explains them than "
            "independent values would, less a penalty for complexity. The lowest wins."
        )
        rows = [(c.description, f"{c.score:.1f}", c.model.text(4)) for c in choice.candidates]
        page.table(["Candidate", "Score", "Model"], rows)
