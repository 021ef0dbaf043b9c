"""The trend: a known mean, a polynomial, covariates."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...engine.errors import InputError
from ...engine.prediction.trend import Design, Trend
from ...engine.samples import Samples
from ..run import Run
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
        *[mean] * known,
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


def read(run: Run, columns: covariates.Covariates, variables: Sequence[Samples]) -> list[Trend]:
    """One trend for each variable."""
    trend = Trend(
        run.integer("TREND_DEGREE"),
        tuple(
            re.findall(
                r"[^\s,;&+]+", run.text("TREND_TERMS").lower().replace("^", "").replace("*", "")
            )
        ),
        columns.names,
        run.flag("INTERCEPT") or not run.declares("INTERCEPT"),
        classes=columns.classes,
    )
    known = run.numbers("MEAN")
    if not known:
        return [trend] * len(variables)
    labels = [Design(trend, samples).labels for samples in variables]
    return with_coefficients(trend, known, labels, [samples.name for samples in variables])


def with_coefficients(
    trend: Trend, known: tuple[float, ...], labels: list[list[str]], names: list[str]
) -> list[Trend]:
    """Deal the numbers of MEAN out to variables whose trends have these terms."""
    needed = [
        f"{'mean' if trend.is_constant else term} of {name}"
        for name, own in zip(names, labels)
        for term in own
    ]
    if len(known) != len(needed):
        raise InputError(
            f"MEAN has {len(known)} numbers and needs {len(needed)}: the {', '.join(needed)}. "
            "Write decimals with a point."
        )
    numbers = iter(known)
    return [replace(trend, coefficients=tuple(next(numbers) for _ in own)) for own in labels]
