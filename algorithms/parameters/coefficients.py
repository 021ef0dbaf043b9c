"""The table of a trend's coefficients."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engine import Fitted
from ...engine.runtime.job import Job
from ..layers import styles
from ..layers.writing import write_table
from ..running.run import Run
from . import declare


def output() -> Any:
    hint = (
        "Each term's coefficient and standard error, estimated from all samples, on the scale of "
        "the model. With several variables, they are those of the first."
    )
    return declare.sink("OUTPUT_COEFFICIENTS", "Trend coefficients", hint, declare.TABLES)


def write(run: Run, fitted: Fitted, job: Job) -> None:
    """Log the coefficients, and write their table if it is asked for."""
    rows = []
    for label, fit in fitted.coefficients(feedback=job).items():
        for term, estimate, error in zip(fit.labels, fit.coefficients, fit.standard_errors):
            rows.append((label or None, term, estimate, error))
            place = f" for {label}" if label else ""
            job.info(
                f"Trend coefficient of {term}{place}: {estimate:.10g} (standard error {error:.6g})"
            )
    strata, terms, estimates, errors = zip(*rows)
    columns = {
        "stratum": strata,
        "term": terms,
        "estimate": np.array(estimates),
        "std_error": np.array(errors),
    }
    write_table(run, "OUTPUT_COEFFICIENTS", columns, job)
    styles.present(run, "OUTPUT_COEFFICIENTS", f"{fitted.variables[0].name} trend coefficients")
