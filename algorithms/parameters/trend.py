"""The trend: a known mean, a polynomial, covariates."""

from __future__ import annotations

import re
from typing import Any

from ...engine import Trend
from ..layers.covariates import Covariates
from ..running.run import Run
from . import covariates, declare


def parameters(known: bool = True, degree: int = 0) -> list[Any]:
    mean = declare.text(
        "MEAN",
        "Known mean (simple kriging)",
        "Empty, the mean is estimated (ordinary kriging). With a trend, give each coefficient: "
        "intercept, coordinate terms, covariates. With several variables, give those of each in "
        "turn.",
    )
    power = declare.number(
        "TREND_DEGREE",
        "Degree of a trend in the coordinates",
        "0 is a constant mean, 1 a tilted plane, 2 and 3 curved surfaces.",
        degree,
        0,
        3,
        whole=True,
    )
    return [
        *([mean] if known else []),
        declare.main(power) if degree else power,
        declare.text(
            "TREND_TERMS",
            "Further trend terms",
            "Products of the coordinates, such as: x, y, xy, x2y.",
        ),
        *covariates.parameters(),
        declare.flag(
            "INTERCEPT",
            "The trend has an intercept",
            "Off, the trend is 0 where all its terms are.",
            True,
        ),
    ]


def read(run: Run, columns: Covariates) -> Trend:
    """Read one trend for all variables, with the known coefficients of each in turn."""
    terms = run.text("TREND_TERMS").lower().replace("^", "").replace("*", "")
    known = run.numbers("MEAN") if run.declares("MEAN") else ()
    return Trend(
        degree=run.integer("TREND_DEGREE"),
        terms=tuple(re.findall(r"[^\s,;&+]+", terms)),
        covariates=columns.names,
        intercept=run.flag("INTERCEPT"),
        coefficients=known or None,
        classes=columns.classes,
    )
