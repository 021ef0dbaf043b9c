"""The part of a report that shows a cross validation."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engine.figures import ACCENT, INK, literal
from ...engine.prediction.validation import Validation
from ...engine.space import Space
from .maps import draw_bubbles, thinned
from .page import Page

_LEVELS = np.linspace(0.02, 0.98, 49)


def add_validation(
    page: Page, validation: Validation, points: np.ndarray, name: str, space: Space, how: str
) -> None:
    page.heading("Cross validation")
    page.paragraph(f"{how} The model stays the same. Errors are observed minus predicted {name}.")
    has_scores = np.isfinite(validation.zscores).any()
    rows: list[tuple[str, object, str]] = [
        ("Mean error (ME)", validation.me, "near 0 if there is no bias"),
        ("Mean absolute error (MAE)", validation.mae, "the usual size of an error"),
        (
            "Root mean squared error (RMSE)",
            validation.rmse,
            "should be well below the samples' standard deviation, "
            f"{validation.observed.std():.4g}",
        ),
    ]
    if has_scores:
        rows.append(
            (
                "Mean squared z-score (MSDR)",
                validation.msdr,
                "near 1 if the standard errors are honest",
            )
        )
        rows.append(("Coverage of the 90% interval", f"{validation.coverage(0.9):.1%}", "near 90%"))
    page.table(["Measure", "Value", "Reading"], rows)

    def draw(figure: Any) -> None:
        grid = figure.subplots(1 + int(has_scores), 2, squeeze=False)
        _draw_scatter(grid[0, 0], validation, name)
        draw_bubbles(grid[0, 1], points, validation.residuals, "Residuals", space)
        if has_scores:
            _draw_scores(grid[1, 0], grid[1, 1], validation)

    caption = "Red residuals were predicted too low, and blue ones too high."
    caption += " Z-scores are errors divided by their standard errors." * int(has_scores)
    page.figure(draw, caption, (9.8, 7.4 if has_scores else 4.2))


def _draw_scatter(axes: Any, validation: Validation, name: str) -> None:
    rows = thinned(len(validation.observed))
    axes.plot(
        validation.predicted[rows],
        validation.observed[rows],
        "o",
        color=INK,
        markersize=3,
        alpha=0.6,
    )
    span = validation.observed.min(), validation.observed.max()
    axes.plot(span, span, color=ACCENT, linewidth=1)
    axes.set(
        title="Observed against predicted",
        xlabel=literal(f"predicted {name}"),
        ylabel=literal(f"observed {name}"),
    )


def _draw_scores(histogram: Any, coverage: Any, validation: Validation) -> None:
    scores = np.clip(validation.zscores[np.isfinite(validation.zscores)], -5, 5)
    histogram.hist(scores, np.linspace(-5, 5, 26), density=True, color=INK, alpha=0.75)
    z = np.linspace(-5, 5, 200)
    histogram.plot(z, np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), color=ACCENT)
    histogram.set(title="Z-scores and the standard normal", xlabel="z-score", ylabel="density")
    coverage.plot([0, 100], [0, 100], color=ACCENT, linewidth=1)
    coverage.plot(100 * _LEVELS, [100 * validation.coverage(level) for level in _LEVELS], color=INK)
    coverage.set(
        title="Interval coverage", xlabel="confidence level (%)", ylabel="samples inside (%)"
    )
