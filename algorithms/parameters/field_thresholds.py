"""A threshold of its own for each field, such as each metal's legal limit."""

from __future__ import annotations

from typing import Any

from ...engine.data.numbers import parse_list
from ...engine.runtime.errors import InputError
from ..running.run import Run
from . import declare


def parameter() -> Any:
    return declare.table(
        "FIELD_THRESHOLDS",
        "Threshold of each field",
        "A row for each field, with its name and a threshold in its units. Gives the probability "
        "that the true value is above it. Other fields take THRESHOLD, if that is set.",
        ["Field", "Threshold"],
    )


def read(run: Run) -> dict[str, float]:
    """Return the thresholds in the table, by the names of their fields in lower case."""
    if not run.declares("FIELD_THRESHOLDS"):
        return {}
    cells, fields = run.cells("FIELD_THRESHOLDS"), run.fields("FIELDS")
    thresholds: dict[str, float] = {}
    for name, text in zip(cells[::2], [*cells[1::2], ""]):
        if not (name or text):
            continue
        if name.lower() not in map(str.lower, fields):
            raise InputError(
                f"FIELD_THRESHOLDS has a row for '{name}', which is not among FIELDS. Start each "
                f"row with one of these: {', '.join(fields)}."
            )
        if name.lower() in thresholds:
            raise InputError(f"FIELD_THRESHOLDS has two rows for {name}. Keep one.")
        numbers = parse_list(text, f"FIELD_THRESHOLDS, for {name}")
        if len(numbers) != 1:
            raise InputError(
                f"FIELD_THRESHOLDS needs one number for {name}, and has '{text}'. Write it without "
                "commas, as in 1500 or 0.5."
            )
        thresholds[name.lower()] = numbers[0]
    return thresholds
