"""The standard error by the spacing of a sampling grid."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engine.design.spacing import standard_errors
from ...engine.runtime.citations import Source
from ...engine.runtime.errors import InputError
from ..base.algorithm import Algorithm
from ..layers import styles
from ..layers.writing import write_table
from ..listing.entry import Section
from ..parameters import declare, model
from ..reports import methods
from ..reports.page import report
from ..running.run import Run


class SampleSpacing(Algorithm):
    key = "samplespacing"
    title = "Sample spacing"
    section = Section.EXPLORE
    keywords = "ossfim sampling grid density survey design block"
    guide = """
        Shows how densely to sample for the accuracy that you need. For square grids of samples at
        each spacing, it gives the standard error midway between four samples, where it is about
        the largest.

        It needs no samples, only a variogram model: from a pilot survey, or from a similar area.
        Averages over blocks have smaller errors than points, so list the block sizes that you will
        act on. Then read off the widest spacing whose error is small enough.
        """

    def declare(self) -> list[Any]:
        spacings = declare.text(
            "SPACINGS", "Spacings", "Distances between samples, such as 50, 100, 200, 400."
        )
        blocks = declare.text(
            "BLOCK_SIZES",
            "Block sizes",
            "Sides of square blocks, such as 0, 50, 100. 0 is a point, and so is none.",
        )
        return [
            *model.parameters("Variogram model", "For example 0.05 Nug(0) + 0.59 Sph(900)."),
            declare.required(spacings),
            declare.main(blocks),
            declare.number(
                "MAX_POINTS",
                "Maximum number of points",
                "How many of the nearest samples the prediction uses.",
                25,
                1,
                2000,
                whole=True,
            ),
            declare.sink(
                "OUTPUT", "Standard errors", "Rows of spacing, block and stderr.", declare.TABLES
            ),
            declare.report("The plot."),
        ]

    def check(self, run: Run) -> None:
        models = model.read(run)
        if models is None or not models.is_complete or len(models.models) > 1:
            raise InputError("Give one model with all its numbers in MODEL, such as 1 Sph(500).")
        if min(run.numbers("SPACINGS"), default=0) <= 0:
            raise InputError("SPACINGS must be distances above 0, such as 50, 100, 200.")
        if min(run.numbers("BLOCK_SIZES"), default=0) < 0:
            raise InputError("BLOCK_SIZES cannot be negative. Write 0 for a point.")

    def execute(self, run: Run) -> None:
        job, neighbors = run.job, run.integer("MAX_POINTS") or 25
        models: Any = model.read(run)
        spacings, blocks = np.array(run.numbers("SPACINGS")), run.numbers("BLOCK_SIZES") or (0.0,)
        errors = standard_errors(models, spacings.tolist(), blocks, neighbors, job.part(0, 0.8))
        columns = {
            "spacing": np.repeat(spacings, len(blocks)),
            "block": np.tile(blocks, len(spacings)),
            "stderr": errors.ravel(),
        }
        write_table(run, "OUTPUT", columns, job.part(0.8, 0.9))
        styles.present(run, "OUTPUT", "Standard error by spacing")

        def draw(figure: Any) -> None:
            axes, order = figure.subplots(), np.argsort(spacings)
            for block, of_block in zip(blocks, errors.T):
                label = f"block of {block:g}" if block else "point"
                axes.plot(spacings[order], of_block[order], "o-", markersize=4, label=label)
            axes.set(xlabel="spacing of the samples", ylabel="standard error", ylim=(0, None))
            axes.grid(color="#eeeeee")
            axes.legend(fontsize=8)

        with report(run, "Standard error by sample spacing") as page:
            if page:
                caption = "Distances and errors are in the model's units."
                page.figure(draw, caption, (6.8, 4.2))
                page.table(list(columns), zip(*(column.tolist() for column in columns.values())))
                page.methods(
                    methods.paragraph(
                        (
                            "We computed the standard error of ordinary kriging",
                            Source.CRESSIE_1993,
                            f" midway "
                            f"between four samples of a square grid, from the {neighbors} nearest, "
                            "with the variogram model "
                            f"{' '.join(str(models).split()).rstrip(';')}.",
                        )
                    )
                )
