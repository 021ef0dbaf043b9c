"""Finds samples at the same place."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engine.data.summary import coincident_groups
from ...engine.runtime.wording import counted
from ..base.algorithm import Algorithm
from ..layers import styles
from ..layers.samples import Reading, read_coordinates
from ..layers.writing import write_extended, write_table
from ..listing.entry import Section
from ..parameters import declare, samples
from ..running.run import Run
from ..sources.crs import Frame
from ..sources.features import Table


class CoincidentPoints(Algorithm):
    key = "coincidentpoints"
    title = "Coincident points"
    section = Section.EXPLORE
    keywords = "duplicates zerodist same location"
    guide = """
        Finds points that lie at the same place, or within a small distance of each other. They are
        often the same sample entered twice, or a typing error in a coordinate.

        Points that belong together get the same group number. The other algorithms average samples
        at exactly the same place, and say so.
        """

    def declare(self) -> list[Any]:
        return [
            samples.points(),
            declare.main(
                declare.number(
                    "TOLERANCE",
                    "Largest distance",
                    "Points at most this far apart coincide; in meters for longitude and latitude.",
                    0,
                    least=0,
                )
            ),
            *samples.depth(),
            declare.sink(
                "OUTPUT",
                "Coincident points",
                "Only the points that coincide with another, with group and group_size.",
                declare.POINTS,
            ),
            declare.sink(
                "OUTPUT_PAIRS",
                "Pairs",
                "The feature ids fid1 and fid2 of each pair, and its distance.",
                declare.TABLES,
            ),
            declare.number_output("PAIRS", "Number of pairs"),
            declare.number_output("GROUPS", "Number of groups"),
        ]

    def execute(self, run: Run) -> None:
        job = run.job
        heights = run.fields("Z_FIELD")
        reading = Reading(next(iter(heights), None), run.flag("USE_Z"))
        table = Table(run.required("Source", "INPUT"), heights, job.part(0, 0.4), points=True)
        frame = Frame(table.source.sourceCrs(), run.context.transformContext())
        coordinates = read_coordinates(table, frame, reading, job)
        rows = np.flatnonzero(np.isfinite(coordinates).all(axis=1))
        if len(rows) < len(table):
            job.warn(
                f"Skipped {counted(len(table) - len(rows), 'feature')} of {table.name} without a "
                "geometry or Z."
            )
        pairs, distances, groups = coincident_groups(
            frame.space.positions(coordinates[rows]), run.number("TOLERANCE") or 0.0
        )
        members = groups[groups > 0]
        run.results.update(PAIRS=len(pairs), GROUPS=int(groups.max(initial=0)))
        job.info(
            f"{counted(len(members), 'point')} coincide, in "
            f"{counted(run.results['GROUPS'], 'group')}."
        )
        columns = {"group": members, "group_size": np.bincount(members)[members]}
        write_extended(run, "OUTPUT", table, columns, job.part(0.5, 0.9), rows[groups > 0])
        styles.present(run, "OUTPUT", f"{table.name} coincident points")
        first, second = table.feature_ids[rows][pairs].T
        write_table(
            run,
            "OUTPUT_PAIRS",
            {"fid1": first, "fid2": second, "distance": distances},
            job.part(0.9, 1),
        )
