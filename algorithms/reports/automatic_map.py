"""The report of an automatic map: the map, how far to trust it, and what would improve it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ...engine import FittedMap
from ...engine.automatic.drift_search import NOT_USED, Importance
from ...engine.automatic.importance import importances
from ...engine.automatic.kinds import Directions
from ...engine.methods.automatic_map import MOST_TO_REFIT
from ...engine.pipeline.map_validation import validate_like_the_map
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ...engine.validation.mapped_area import MappedArea
from ...engine.validation.sampled_area import among_samples
from ..layers.samples import SampleLayers
from ..running.run import Run
from . import advice
from .continuity import add_continuity
from .covariate_effects import add_effects
from .maps import Mapped
from .page import Page, report
from .validation import add_validation

# So many effects are told. One that only the forest has must lower its error by this share.
_MOST_TOLD, _NOTABLE = 12, 0.01


def write_report(
    run: Run,
    fitted: FittedMap,
    destination: Mapped,
    layers: SampleLayers,
    job: Job,
) -> None:
    names = [samples.name for samples in fitted.samples]
    with report(run, fitted.title) as page:
        if not page:
            return
        validations = []
        for k, name in enumerate(names):
            step = job.part(k / len(names), (k + 1) / len(names))
            destination.add_maps(page, k, fitted.samples[k], f"Map of {name}")
            places, outside, is_whole = judged_places(run, fitted, k, destination.places)
            try:
                validation = validate_like_the_map(fitted, places, k, step)
            except InputError as error:
                page.paragraph(f"Cross validation of {name} was not possible. {error}")
                continue
            validations.append((k, validation))
            page.label(
                "How far to trust it",
                " ".join(advice.trust(fitted, k, validation, outside, is_whole)),
            )
            page.label("What would improve it", " ".join(advice.improvements(fitted, k)))
            ranked = importances(fitted.blends_of(k), step)
            if not isinstance(fitted.kind, Directions):
                add_effects(page, fitted, name, step, k, layers.covariates.classes, _told(ranked))
                add_continuity(page, fitted, k, name, layers.frame.unit)
            _add_covariates(page, ranked)
        for k, validation in validations:
            heading = f"Cross validation of {names[k]}"
            add_validation(page, fitted, validation, names[k], True, heading, k, verdict=False)
            if (
                fitted.samples[k].covariates
                and validation.refitted
                and len(validation.ids) > MOST_TO_REFIT
            ):
                page.paragraph(
                    "This test is stricter than that of a map without covariates: it hides a fifth "
                    "of the samples at a time, and chooses the covariates again. To compare the "
                    "two on the same samples, use Compare methods."
                )
        page.methods(fitted.describe())


def judged_places(run: Run, fitted: FittedMap, field: int, places: Any) -> tuple[Any, float, bool]:
    """Return the places to judge, the map's share beyond the samples, and whether that is judged.

    A mask, a clip, strata or features say where the map is wanted. A bare rectangle does not.
    """
    if places is None:
        return None, 0.0, True
    samples = fitted.variables[field].samples
    mapped = MappedArea.of(samples, places, fitted.method.strata).points
    inside, outside = among_samples(samples, mapped)
    is_bare = run.declares("MASK") and not (run.is_set("MASK") or run.choice("CLIP"))
    is_whole = not is_bare or fitted.method.strata is not None
    return mapped if is_whole else inside, outside, is_whole


def _told(importances: Mapping[str, Importance]) -> list[str]:
    """Return the covariates whose effects are worth a sentence."""
    return [
        name
        for name, importance in importances.items()
        if importance.form != NOT_USED or (importance.in_forest or 0) >= _NOTABLE
    ][:_MOST_TOLD]


def _add_covariates(page: Page, importances: Mapping[str, Importance]) -> None:
    if not importances:
        return
    headings = [
        "Covariate",
        "Its effect is",
        "Alone, it lowers the error by",
        "With the others, by",
    ]
    rows = [
        [name, importance.form, f"{importance.alone:.1%}", f"{importance.besides:.1%}"]
        for name, importance in importances.items()
    ]
    if any(importance.in_forest is not None for importance in importances.values()):
        headings.append("In the forest, by")
        for row, importance in zip(rows, importances.values()):
            if importance.form == NOT_USED and importance.in_forest is not None:
                row[1] = f"{NOT_USED} by itself"
            row.append(f"{importance.in_forest or 0:.1%}")
    page.table(headings, rows)
    if len(importances) > 1:
        page.paragraph("Covariates that say the same are worth much alone, and little together.")
