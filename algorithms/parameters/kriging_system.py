"""Options of the kriging system."""

from __future__ import annotations

import re
from typing import Any

from ..running.run import Run
from . import declare


def condition_limit() -> Any:
    hint = (
        "Gives nodata where the system's condition number is higher (gstat's cn_max), for example "
        "1e8. Checking it is slow."
    )
    return declare.number("CN_MAX", "Condition number limit", hint, least=0)


def allow_invalid() -> Any:
    return declare.flag(
        "ALLOW_INVALID",
        "Accept an invalid coregionalization",
        "Runs with direct and cross variograms that do not guarantee sound variances (gstat's "
        "nocheck).",
    )


def cokriging_parameters() -> list[Any]:
    return [
        declare.flag(
            "MERGE_MEANS",
            "The variables share one mean",
            "Standardized cokriging: for one quantity that is measured in several ways.",
        ),
        declare.text(
            "MERGE_TERMS",
            "Trend terms that the variables share",
            "Names of terms or covariates with one coefficient for all variables, such as: x, y.",
        ),
        allow_invalid(),
    ]


def read_condition_limit(run: Run) -> float:
    return run.number("CN_MAX") or 0.0


def read_cokriging(run: Run) -> dict[str, Any]:
    """Return the settings of a method, by their names in the engine."""
    terms = [term.strip() for term in re.findall(r"[^,;\s][^,;]*", run.text("MERGE_TERMS"))]
    if run.flag("MERGE_MEANS"):
        terms.insert(0, "intercept")
    return {"shared_terms": tuple(terms), "allow_invalid": run.flag("ALLOW_INVALID")}
