"""The report of a kriged map."""

from __future__ import annotations

from collections.abc import Sequence

from ...engine import Fitted, Samples
from ..running.run import Run
from .continuity import add_continuity
from .covariate_effects import add_effects
from .maps import Mapped
from .models import add_models
from .page import report
from .validation import add_own_validation


def write_report(
    run: Run,
    fitted: Fitted,
    destination: Mapped,
    unit: str,
    validate: bool,
    mapped: Sequence[Samples] = (),
) -> None:
    """Write the report. Where several variables get a map, `mapped` has their samples."""
    job = run.job.part(0.9, 1)
    with report(run, fitted.title) as page:
        if page:
            in_units = not fitted.coding and run.flag("BACK_TRANSFORM")
            for k, variable in enumerate(fitted.variables[: len(mapped) or 1]):
                if len(mapped) > 1:
                    destination.add_maps(page, k, mapped[k], f"Map of {mapped[k].name}")
                else:
                    destination.add_maps(page)
                if not fitted.coding:
                    add_effects(page, fitted, variable.name if in_units else variable.label, job, k)
                    add_continuity(page, fitted, k, variable.label, unit)
            if validate:
                add_own_validation(page, fitted, destination.places, in_units, job.part(0, 0.7))
            add_models(page, fitted.strata, unit, job.part(0.7, 1))
            page.methods(fitted.describe())
