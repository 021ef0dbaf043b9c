"""The report of a kriged map."""

from __future__ import annotations

from collections.abc import Sequence

from ...engine import Fitted, Samples
from ..running.run import Run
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
            if len(mapped) > 1:
                for k, samples in enumerate(mapped):
                    destination.add_maps(page, k, samples, f"Map of {samples.name}")
            else:
                destination.add_maps(page)
            add_models(page, fitted.strata, unit, job.part(0, 0.3))
            if validate:
                in_units = run.flag("BACK_TRANSFORM")
                add_own_validation(page, fitted, destination.places, in_units, job.part(0.3, 1))
            page.methods(fitted.describe())
