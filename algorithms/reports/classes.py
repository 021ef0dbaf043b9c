"""The report of a map of classes, and the tables that test one on hidden samples."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...engine import Fitted, Validation
from ...engine.classes.confusion import Confusion
from ...engine.pipeline.map_validation import validate_like_the_map
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ..running.run import Run
from .automatic_map import judged_places
from .maps import Mapped
from .page import Page, report


def write_report(run: Run, fitted: Any, destination: Mapped, job: Job) -> None:
    with report(run, fitted.title) as page:
        if not page:
            return
        name = fitted.samples[0].name
        destination.add_maps(page, 0, fitted.samples[0], f"Map of {name}")
        places, _, _ = judged_places(run, fitted, 0, destination.places)
        try:
            add_class_validation(page, fitted, validate_like_the_map(fitted, places, 0, job))
        except InputError as error:
            page.paragraph(f"Cross validation of {name} was not possible. {error}")
        page.methods(fitted.describe())


def add_class_validation(page: Page, fitted: Fitted, validation: Validation) -> None:
    """Add how often the most likely class was right, for which classes, and if the map knew."""
    confusion = Confusion.of(validation.observed, validation.predicted, validation.weights)
    names = list(fitted.class_names.values())
    page.label(
        "How far to trust it",
        f"The most likely class was right at {confusion.accuracy:.0%} of the hidden samples, and "
        f"the map expected {confusion.expected_accuracy:.0%}. Always naming the commonest class "
        f"would be right at {confusion.commonest:.0%}. The Brier score is {confusion.brier:.3f}, "
        f"and that of the classes' plain shares {confusion.plain_brier:.3f}: lower is better.",
    )
    page.heading("Confusion table")
    again = "The variograms stay the same, which flatters the map a little."
    if validation.refitted:
        again = "Everything was fitted again without them."
    page.paragraph(
        f"{validation.how} {again} In the tables each counts once. A row holds the samples of a "
        "class, and a column those that the map gave a class."
    )
    _add_confusion(page, confusion.counts, names)
    page.heading("Reliability")
    page.paragraph("If the probabilities can be trusted, the last two columns agree.")
    page.table(
        ["Probability of the most likely class", "Samples", "Expected right", "Were right"],
        [
            (f"{row.low:.0%} to {row.high:.0%}", row.samples, f"{row.said:.0%}", f"{row.right:.0%}")
            for row in confusion.reliability
        ],
    )


def _add_confusion(page: Page, counts: np.ndarray, names: Sequence[str]) -> None:
    def share(right: float, total: float) -> str:
        return f"{right / total:.0%}" if total else ""

    right = np.diag(counts)
    rows: list[list[object]] = [
        [name, *(f"{round(count, 1):g}" if count else "·" for count in row), share(hits, row.sum())]
        for name, row, hits in zip(names, counts, right)
    ]
    rows.append(["Right (user's accuracy)", *map(share, right, counts.sum(axis=0)), ""])
    page.table(["Observed ↓, mapped →", *names, "Found (producer's accuracy)"], rows)
