"""Summary statistics and first plots."""

from __future__ import annotations

from dataclasses import asdict, fields
from typing import Any

import numpy as np

from ...engine.checks.inspection import Inspection, inspect, sample_name
from ...engine.data import censoring
from ...engine.data.summary import Summary, summarize, transform_advice
from ...engine.pipeline.variography import Variography
from ...engine.runtime.wording import counted
from ..base.algorithm import Algorithm
from ..layers import styles
from ..layers.writing import Columns, write_extended, write_table
from ..listing.entry import Section
from ..parameters import declare, samples, transform, weights
from ..reports import methods
from ..reports.distribution import add_distribution, add_pattern
from ..reports.page import Page, report
from ..running.run import Run
from ..sources.features import Table

_LABELS = (
    "Count", "Minimum", "First quartile", "Median", "Third quartile", "Maximum", "Mean",
    "Standard deviation", "Variance", "Skewness", "Kurtosis",
)  # fmt: skip
# Round numbers of suspects that keep the log and the report readable. The output layer has all.
_MOST_LOGGED, _MOST_REPORTED = 10, 100


class Describe(Algorithm):
    key = "describe"
    title = "Describe samples"
    section = Section.EXPLORE
    keywords = "summary statistics histogram box plot quantile bubble exploratory"
    guide = """
        A first look at your samples, before any map. The report has summary statistics, a
        histogram, a box plot, a normal quantile plot, a bubble map and plots against the
        coordinates, and advises on a transform. It lists suspect samples: those that their
        neighbors contradict, and those that lie far from all others.

        Look for values that must be mistakes, for a long tail, which calls for a transform, and for
        a steady rise across the area, which calls for a trend.
        """

    def declare(self) -> list[Any]:
        return [
            *samples.one_variable(),
            *transform.parameters(back=False),
            weights.parameter("They weigh the statistics, the histogram and normal scores."),
            *samples.depth(),
            samples.missing_value(),
            samples.censored(),
            declare.report("The statistics, plots and advice."),
            declare.sink(
                "OUTPUT",
                "Statistics",
                "One row with the statistics.",
                declare.TABLES,
                optional=True,
            ),
            declare.sink(
                "OUTPUT_SUSPECTS",
                "Suspect samples",
                "The features to check, with the median of their neighbors (expected), how far "
                "they depart from it in typical departures (score), and the reason.",
                declare.POINTS,
            ),
            *(
                declare.number_output(f.name.upper(), label)
                for f, label in zip(fields(Summary), _LABELS)
            ),
            declare.text_output("ADVICE", "Advice on a transform"),
            declare.number_output("SUSPECTS", "Number of suspect samples"),
        ]

    def execute(self, run: Run) -> None:
        job = run.job
        layers = weights.attach(run, samples.read(run, job.part(0, 0.5)))
        settings = Variography(duplicates="keep", **transform.read(run))
        (variable,) = settings.prepare(layers.samples, job)
        data = variable.samples
        # Which censored sample gets which number is arbitrary, so maps keep the limits.
        measured = censoring.completed(layers.samples[0])
        values = variable.transform.forward(measured.values)
        name, summary = variable.label, asdict(summarize(values, data.weights))
        advice, caveat = transform_advice(measured), ""
        if censoring.censored_count(data):
            caveat = (
                f"{data.name} has {censoring.summary_of_limits(layers.samples[0])}. The statistics "
                "and the distribution are estimated for the values beyond a limit."
            )
            job.info(caveat)
        run.results.update(
            {key.upper(): None if np.isnan(v) else v for key, v in summary.items()}, ADVICE=advice
        )
        job.info(
            "; ".join(f"{label} {value:.6g}" for label, value in zip(_LABELS, summary.values()))
        )
        job.info(advice)
        write_table(
            run,
            "OUTPUT",
            {"variable": [name], **{k: np.array([v]) for k, v in summary.items()}},
            job.part(0.5, 0.5),
        )
        styles.present(run, "OUTPUT", f"{name} statistics")
        inspection = inspect(layers.samples[0], everywhere=True)
        _list_suspects(run, layers.table, inspection)
        with report(run, f"Description of {name}") as page:
            if page:
                page.paragraph(f"{advice} {caveat}".strip())
                page.table(["Statistic", name], zip(_LABELS, summary.values()))
                _add_suspects(page, inspection)
                add_distribution(page, values, name, data.weights)
                add_pattern(page, data, name)
                page.methods(methods.description(variable, "".join(run.fields("WEIGHT_FIELD"))))


def _list_suspects(run: Run, table: Table, inspection: Inspection) -> None:
    suspects, measured = inspection.suspects, inspection.samples
    run.results["SUSPECTS"] = len(suspects)
    for suspect in suspects[:_MOST_LOGGED]:
        run.job.info(f"Suspect: {sample_name(measured, suspect.row)} {suspect.reason}")
    if not run.is_set("OUTPUT_SUSPECTS"):
        return
    columns: Columns = {
        "expected": np.array([suspect.expected for suspect in suspects], dtype=float),
        "score": np.array([suspect.score for suspect in suspects], dtype=float),
        "reason": [f"It {suspect.reason}" for suspect in suspects],
    }
    rows = measured.ids[[suspect.row for suspect in suspects]]
    write_extended(run, "OUTPUT_SUSPECTS", table, columns, run.job.part(0.5, 0.6), rows)
    styles.present(run, "OUTPUT_SUSPECTS", f"Suspect samples of {measured.name}", styles.rings)


def _add_suspects(page: Page, inspection: Inspection) -> None:
    suspects = inspection.suspects
    if not suspects:
        page.paragraph("No sample stands out from its neighbors, or lies far from all others.")
        return
    page.paragraph(
        f"Check {counted(len(suspects), 'suspect sample')} against your records. A suspect may "
        "well be right, and none is removed."
    )
    rows = [
        [f"{sample_name(inspection.samples, suspect.row)} {suspect.reason}"]
        for suspect in suspects[:_MOST_REPORTED]
    ]
    page.table(["Suspect samples, the oddest first"], rows)
