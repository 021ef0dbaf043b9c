"""The part of a report that shows the models that were used, and why."""

from __future__ import annotations

from collections.abc import Sequence

from ...engine.pipeline.strata import all_models
from ...engine.pipeline.variography import overview_variograms
from ...engine.prediction.stratum import Stratum
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ...engine.variogram.choice import Choice
from ...engine.variogram.estimation import Estimation
from ...engine.variogram.lags import Direction
from ...engine.variogram.model import VariogramModel
from ...engine.variogram.sample import SampleVariogram
from .page import Page
from .variograms import add_variograms

# More strata than this would swamp the report.
_MOST_STRATA = 12


def add_models(page: Page, strata: Sequence[Stratum], unit: str, job: Job) -> None:
    page.heading("Variogram")
    page.paragraph(
        "The variogram shows how samples differ more as they lie farther apart. The nugget (Nug) "
        "is the difference that remains at the shortest distances. To repeat this run, give this "
        f"text as the model; its distances are in {unit}."
    )
    page.code(str(all_models(strata)))
    labels = {variable.name: variable.label for variable in strata[0].variables}
    for stratum in strata[:_MOST_STRATA]:
        if stratum.label:
            page.heading(f"Stratum {stratum.label}")
        try:
            add_variograms(page, _variograms(stratum, job.muted()), stratum.models, unit, labels)
        except InputError as error:
            page.paragraph(f"There is no sample variogram to show. {error}")
        for name, choice in stratum.choices.items():
            _add_choice(page, labels.get(name, name), choice)


def _variograms(stratum: Stratum, job: Job) -> list[SampleVariogram]:
    """Return the sample variograms, along the axes of the model if it is anisotropic."""
    if stratum.models.has_cross_models:
        return overview_variograms(stratum.variables, job)
    variograms = []
    for variable in stratum.variables:
        directions: tuple[Direction, ...] = ()
        if len(stratum.variables) == 1:
            model = stratum.models.direct(variable.name)
            directions = principal_directions(model, variable.samples.dimensions)
        variograms += overview_variograms([variable], job, Estimation(directions=directions))
    return variograms


def principal_directions(model: VariogramModel, dimensions: int) -> tuple[Direction, ...]:
    """Return the directions along and across a model's major axis, and in 3-D also upward."""
    if model.anisotropy is None:
        return ()
    angle, dip_tolerance = round(model.anisotropy.angle), 90.0 if dimensions < 3 else 22.5
    flat = tuple(
        Direction(turned % 180, 22.5, 0.0, dip_tolerance) for turned in (angle, angle + 90)
    )
    return (*flat, Direction(0.0, 90.0, 90.0, 22.5)) if dimensions == 3 else flat


def _add_choice(page: Page, name: str, choice: Choice) -> None:
    page.paragraph(
        f"The model for {name} was chosen automatically. Each candidate was fitted to "
        f"{choice.samples_used:,} samples by restricted maximum likelihood. The score says how "
        "much better it explains them than no spatial structure would, less a penalty for "
        "complexity. The lowest wins, and a gap under 2 is a near tie. The fit follows the "
        "closest pairs most, since they decide the map, so the line may leave the dots at long "
        "distances."
    )
    rows = [(c.description, f"{c.score:.1f}", c.model.text(4)) for c in choice.candidates]
    page.table(["Candidate", "Score", "Model"], rows)
