"""The lines along which the value is known."""

from __future__ import annotations

from typing import Any

from ...engine.known_lines.lines import KnownLines
from ...engine.runtime.errors import InputError
from ..layers.known_lines import read_known_lines
from ..layers.samples import SampleLayers
from ..running.run import Run
from . import declare

IDS = ("KNOWN_LINES", "KNOWN_FIELD", "KNOWN_VALUE")


def parameters() -> list[Any]:
    return [
        declare.source(
            "KNOWN_LINES",
            "Lines of known value",
            "Lines or polygon outlines that the map must meet: a shore at depth 0, a river's "
            "stage, a surveyed breakline. Their value comes from a field, from one number, or "
            "else from their own Z.",
            declare.LINES,
            declare.POLYGONS,
        ),
        declare.field(
            "KNOWN_FIELD",
            "Field with each line's value",
            "In the units of the samples. Lines where it is NULL are left out.",
            "KNOWN_LINES",
        ),
        declare.number("KNOWN_VALUE", "One value for all lines", "Such as 0 for a lake's shore."),
    ]


def check(run: Run) -> None:
    if run.is_set("KNOWN_FIELD") and run.is_set("KNOWN_VALUE"):
        raise InputError("The lines take their value from KNOWN_FIELD or KNOWN_VALUE. Clear one.")


def read(run: Run, layers: SampleLayers) -> KnownLines | None:
    if not (run.declares("KNOWN_LINES") and run.is_set("KNOWN_LINES")):
        return None
    source, job = run.required("Source", "KNOWN_LINES"), run.job.part(0, 0)
    fields, value = run.fields("KNOWN_FIELD"), run.number("KNOWN_VALUE")
    return read_known_lines(source, fields[0] if fields else value, layers.frame, job)
