"""The part of a report that shows a cross validation."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engine import Fitted, Validation
from ...engine.data.samples import thinned
from ...engine.pipeline.map_validation import validate_like_the_map
from ...engine.runtime.errors import InputError
from ...engine.runtime.figures import ACCENT, INK, literal
from ...engine.runtime.job import Job
from ...engine.validation.result import observed_variance
from . import advice
from .maps import MOST_POINTS, draw_bubbles
from .page import Page

# The confidence levels at which the coverage is plotted.
_CONFIDENCE_LEVELS = np.linspace(0.02, 0.98, 49)


def add_own_validation(page: Page, fitted: Fitted, places: Any, in_units: bool, job: Job) -> None:
    """Validate a map at these `places`, which are None for areas, and add the result."""
    try:
        validation = validate_like_the_map(fitted, places, 0, job)
    except InputError as error:
        page.paragraph(f"Cross validation was not possible. {error}")
        return
    add_validation(page, fitted, validation, scale_name(fitted, in_units), whole_sites=False)


def scale_name(fitted: Fitted, in_units: bool) -> str:
    """Return what the validated values are called."""
    return fitted.variables[0].name if in_units else fitted.variables[0].label


def add_validation(
    page: Page,
    fitted: Fitted,
    validation: Validation,
    name: str,
    whole_sites: bool,
    heading: str = "Cross validation",
    variable: int = 0,
    verdict: bool = True,
) -> None:
    """Add the measures and plots of a validation of the values that have this `name`.

    With `verdict`, they follow a few plain sentences.
    """
    sentences = [validation.how]
    if len(validation.ids) < len(fitted.variables[variable].samples):
        sentences.append(f"This shows {len(validation.ids):,} of them.")
    if len(fitted.samples) > 1 and not whole_sites:
        sentences.append(
            "The other variables stayed known, also at the hidden sample's own place. Where none "
            "is measured, errors can be much larger: to see those, run Cross validation with "
            "“Hide all variables at a site”."
        )
    if validation.refitted:
        sentences.append(
            "The model and any transform were fitted again without the hidden samples."
        )
    elif fitted.strata[0].models.models:
        sentences.append("The model stays the same.")
    page.heading(heading)
    if verdict:
        add_verdict(page, fitted, validation, name)
    page.paragraph(" ".join([*sentences, f"Errors are observed minus predicted {name}."]))
    points, space = validation.coordinates, fitted.samples[0].space
    has_scores = np.isfinite(validation.zscores).any()
    rows: list[tuple[str, object, str]] = [
        ("Mean error (ME)", validation.me, "near 0 if there is no bias"),
        ("Mean absolute error (MAE)", validation.mae, "the usual size of an error"),
        (
            "Root mean squared error (RMSE)",
            validation.rmse,
            "should be well below the samples' standard deviation, "
            f"{observed_variance(validation) ** 0.5:.4g}",
        ),
        ("R²", validation.r2, "the share of the variance that is predicted; the mean alone has 0"),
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
    if validation.scores is not None:
        rows.append(
            ("Probability score (CRPS)", validation.crps, "like the MAE, but judges the limits too")
        )
    page.table(["Measure", "Value", "Reading"], rows)

    def draw(figure: Any) -> None:
        grid = figure.subplots(2 if has_scores else 1, 2, squeeze=False)
        _draw_scatter(grid[0, 0], validation, name)
        draw_bubbles(grid[0, 1], points, validation.residuals, "Residuals", space)
        if has_scores:
            _draw_scores(grid[1, 0], grid[1, 1], validation)

    caption = "Red residuals were predicted too low, and blue ones too high."
    if has_scores:
        caption += " Z-scores are errors divided by their standard errors."
    page.figure(draw, caption, (9.8, 7.4 if has_scores else 4.2))


def add_verdict(page: Page, fitted: Fitted, validation: Validation, name: str) -> None:
    if sentences := advice.accuracy(fitted, validation, name):
        page.label("How far to trust it", " ".join(sentences))


def _draw_scatter(axes: Any, validation: Validation, name: str) -> None:
    rows = thinned(len(validation.observed), MOST_POINTS)
    axes.plot(
        validation.predicted[rows],
        validation.observed[rows],
        "o",
        color=INK,
        markersize=3,
        alpha=0.6,
    )
    span = np.nanmin(validation.observed), np.nanmax(validation.observed)
    axes.plot(span, span, color=ACCENT, linewidth=1)
    axes.set(
        title="Observed against predicted",
        xlabel=literal(f"predicted {name}"),
        ylabel=literal(f"observed {name}"),
    )


def _draw_scores(histogram: Any, coverage: Any, validation: Validation) -> None:
    is_known = np.isfinite(validation.zscores)
    scores = np.clip(validation.zscores[is_known], -5, 5)
    weights = None if validation.weights is None else validation.weights[is_known]
    histogram.hist(
        scores, np.linspace(-5, 5, 26), weights=weights, density=True, color=INK, alpha=0.75
    )
    z = np.linspace(-5, 5, 200)
    histogram.plot(z, np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), color=ACCENT)
    histogram.set(title="Z-scores and the standard normal", xlabel="z-score", ylabel="density")
    coverage.plot([0, 100], [0, 100], color=ACCENT, linewidth=1)
    coverage.plot(
        100 * _CONFIDENCE_LEVELS,
        [100 * validation.coverage(level) for level in _CONFIDENCE_LEVELS],
        color=INK,
    )
    coverage.set(
        title="Interval coverage", xlabel="confidence level (%)", ylabel="samples inside (%)"
    )
