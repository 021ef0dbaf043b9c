"""Space-time variograms, models and their validation in reports."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, cast

import numpy as np

from ...engine import FittedSpaceTime, Validation, VariogramModel
from ...engine.data.records import Hide
from ...engine.pipeline.map_validation import validate_like_the_map
from ...engine.runtime.errors import InputError
from ...engine.runtime.figures import ACCENT, INK, VIRIDIS, literal
from ...engine.runtime.job import Job
from ...engine.runtime.wording import short
from ...engine.spacetime.conditioned import TimedStratum
from ...engine.spacetime.variogram import SpaceTimeVariogram
from .maps import colormap
from .page import MOST_STRATA_SHOWN, Page
from .validation import add_verdict, scale_name

# So many curves can be told apart.
_MOST_CURVES = 7
# A round number that bounds the time of the report's validations.
_MOST_VALIDATED = 5000
_HIDDEN = {
    "stations": ("Whole stations", "a map away from the stations"),
    "records": ("Single records", "a short gap in a station's series"),
    "times": ("Whole times", "a time at which nothing was measured"),
}


def add_variogram(
    page: Page,
    variogram: SpaceTimeVariogram,
    model: VariogramModel | None,
    unit: str,
    time_unit: str,
) -> None:
    """Plot against distance for some time lags, and against time lag for some distances."""
    h, u, gamma = variogram.distance, variogram.time_lag, variogram.gamma
    # A table need not say which rows share a class of distance, but their distances do.
    anchors = np.unique(h[u == max(np.unique(u), key=lambda lag: (u == lag).sum())])
    classes = anchors[np.abs(h[:, None] - anchors).argmin(axis=1)]

    def draw(figure: Any) -> None:
        in_space, in_time = figure.subplots(1, 2, sharey=True)
        panels = (
            (in_space, h, u, f"time lag ({time_unit})"),
            (in_time, u, classes, f"distance ({unit})"),
        )
        for axes, along, across, legend in panels:
            line = np.linspace(1e-6, 1.03, 200) * along.max()
            for value, color in _curves(across):
                on_curve = across == value
                style = "o" if model else "o-"
                axes.plot(
                    along[on_curve],
                    gamma[on_curve],
                    style,
                    color=color,
                    markersize=4,
                    linewidth=1,
                    label=f"{value:,.4g}" if value < 1e4 else f"{value:,.0f}",
                )
                if model and (model.has_time or (axes is in_space and not value)):
                    distances, lags = (line, value) if axes is in_space else (value, line)
                    axes.plot(
                        line,
                        model.semivariance(distances, time_lags=lags),
                        color=color,
                        linewidth=1.3,
                    )
            axes.legend(title=literal(legend), fontsize=7, title_fontsize=8, loc="best")
            axes.grid(color="#eeeeee")
            axes.tick_params(labelsize=8)
        in_space.set(xlabel=literal(f"distance ({unit})"), ylabel="semivariance")
        in_space.set_ylim(0, 1.15 * gamma.max() or 1)
        in_time.set_xlabel(literal(f"time lag ({time_unit})"))
        figure.suptitle(literal(variogram.name), fontsize=10)

    caption = "Each dot sums up the pairs of records at about that distance and time lag."
    page.figure(draw, f"{caption} The lines are the model." if model else caption, (9.8, 4.4))


def _curves(values: np.ndarray) -> list[tuple[float, Any]]:
    """Return some of the different values, with more of the low ones, and a color for each."""
    distinct = np.unique(values)
    if len(distinct) > _MOST_CURVES:
        steps = np.arange(_MOST_CURVES)
        places = steps + (steps / steps[-1]) ** 3 * (len(distinct) - _MOST_CURVES)
        distinct = distinct[places.round().astype(np.intp)]
    return list(zip(distinct.tolist(), colormap(VIRIDIS)(np.linspace(0, 0.9, len(distinct)))))


def add_models(page: Page, fitted: FittedSpaceTime, unit: str, job: Job) -> None:
    """Show the model of each of the first few strata."""
    for number in range(min(len(fitted.strata), MOST_STRATA_SHOWN)):
        _add_model(page, fitted, number, unit, job.part(0, 0))


def _add_model(page: Page, fitted: FittedSpaceTime, number: int, unit: str, job: Job) -> None:
    stratum = cast(TimedStratum, fitted.strata[number])
    label, time_unit = fitted.variables[0].label, fitted.clock.unit_name
    model = stratum.model
    page.heading(f"The model of stratum {stratum.label}" if stratum.label else "The model")
    page.paragraph(
        f"The variogram shows how records of {label} differ more as they lie farther apart, in "
        f"{unit} and in {time_unit}. To repeat this run, give this text as the model."
    )
    page.code(str(model))
    try:
        add_variogram(
            page, replace(fitted.overview(job.muted(), number), name=label), model, unit, time_unit
        )
    except InputError as error:
        page.paragraph(f"There is no sample variogram to show. {error}")
    if candidates := stratum.candidates:
        page.paragraph(
            "These models were fitted by likelihood, which favors short lags, so they need not "
            f"follow the dots. The first was chosen, by its errors (RMSE of {label}) on a part of "
            "the records."
        )
        hides = Hide.STATIONS, Hide.RECORDS, Hide.GAPS
        page.table(
            ["Model", "Whole stations hidden", "Single records hidden", "Long gaps"],
            [
                (candidate.label, *(candidate.errors[hide] for hide in hides))
                for candidate in candidates
            ],
        )


def add_validations(
    page: Page, fitted: FittedSpaceTime, places: Any, in_units: bool, job: Job
) -> None:
    """Add the validations for the three ways of hiding records, side by side.

    Hidden stations tell the error of the map at these `places`, which are None for areas.
    """
    name = scale_name(fitted, in_units)
    validations: dict[str, Validation] = {}
    refusals = []
    page.heading("Cross validation")
    for done, (hide, (title, purpose)) in enumerate(_HIDDEN.items()):
        step = job.part(done / len(_HIDDEN), (done + 1) / len(_HIDDEN)).muted()
        try:
            validations[hide] = (
                validate_like_the_map(fitted, places, 0, step)
                if hide == "stations"
                else fitted.validate(hide, limit=_MOST_VALIDATED, feedback=step)
            )
            rmse = short(validations[hide].rmse, 3)
            job.info(f"For {purpose}, the typical error (RMSE) of {name} is {rmse}.")
        except InputError as error:
            refusals.append(f"{title} could not be hidden. {error}")
    if "stations" in validations:
        add_verdict(page, fitted, validations["stations"], name)
    for refusal in refusals:
        page.paragraph(refusal)
    if not validations:
        return
    first = next(iter(validations.values()))
    share = "" if len(first.ids) == len(fitted.records) else f"{len(first.ids):,} of "
    page.paragraph(
        f"Each of {share}the {len(fitted.records):,} records was hidden, in these ways, and "
        f"predicted from the rest. The model stays the same. Errors are observed minus predicted "
        f"{name}, whose standard deviation is {np.nanstd(first.observed):.4g}. The mean squared "
        "z-score (MSDR) is near 1 if the standard errors are honest."
    )
    page.table(
        ["Hidden", "Stands for", "RMSE", "MAE", "ME", "R²", "MSDR", "In the 90% interval", "CRPS"],
        [
            (
                *_HIDDEN[hide],
                validation.rmse,
                validation.mae,
                validation.me,
                validation.r2,
                validation.msdr,
                f"{validation.coverage(0.9):.1%}",
                validation.crps,
            )
            for hide, validation in validations.items()
        ],
    )
    if "stations" in validations and places is not None:
        page.paragraph(f"For the map: {validations['stations'].how}")
    elif not fitted.records.share_places:
        page.paragraph(
            "Few places were measured twice, so a hidden record keeps all its neighbors. Along a "
            "track those are very near, and the errors away from it are larger than these."
        )

    def draw(figure: Any) -> None:
        panels = figure.subplots(1, len(validations), squeeze=False, sharex=True, sharey=True)[0]
        span = np.nanmin(first.observed), np.nanmax(first.observed)
        for axes, (hide, validation) in zip(panels, validations.items()):
            axes.plot(
                validation.predicted, validation.observed, "o", color=INK, markersize=2, alpha=0.4
            )
            axes.plot(span, span, color=ACCENT, linewidth=1)
            axes.set(title=f"{_HIDDEN[hide][0]} hidden", xlabel=literal(f"predicted {name}"))
        panels[0].set_ylabel(literal(f"observed {name}"))

    page.figure(draw, "Observed against predicted.", (3.2 * len(validations) + 0.2, 3.5))
