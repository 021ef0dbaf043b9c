"""The variogram cloud, as lines between the samples."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsGeometry, QgsLineString, QgsWkbTypes

from ...engine.runtime import limits, memory
from ...engine.variogram.cloud import variogram_cloud
from ..base.algorithm import Algorithm
from ..layers import styles
from ..layers.writing import names_a_file, sink_destination, write_geometries
from ..listing.entry import Section
from ..parameters import declare, lags, residuals, samples, transform
from ..reports import methods
from ..reports.page import report
from ..reports.variograms import draw_cloud
from ..running.run import Run

# Bytes for each pair, by the growth of a process between two sizes.
_BYTES_TO_FILE = 350
_BYTES_TO_LAYER = 950


def _require_memory(run: Run, pairs: int) -> None:
    remedy, size = limits.CLOUD_PAIRS.remedy, _BYTES_TO_FILE
    if not names_a_file(sink_destination(run, "OUTPUT")):
        remedy, size = f"{remedy} A file takes less than a temporary layer.", _BYTES_TO_LAYER
    memory.require(size * pairs, f"A cloud of {pairs:,} pairs", remedy)


class VariogramCloud(Algorithm):
    key = "variogramcloud"
    title = "Variogram cloud"
    section = Section.VARIOGRAM
    keywords = "pairs outliers semivariance"
    guide = """
        Draws a line for every pair of samples, with its distance and half its squared difference
        (gamma). Use it to find the samples behind an odd variogram.

        Sort the table by gamma and select the top rows, or select with an expression such as
        "distance" < 200 AND "gamma" > 1. If the selected lines all meet at one sample, check that
        sample. The fields fid1 and fid2 are the feature ids of the two samples.
        """

    def declare(self) -> list[Any]:
        return [
            *samples.one_variable(),
            *transform.parameters(back=False),
            lags.cutoff(),
            *lags.directions(),
            *residuals.parameters(),
            lags.pooling(),
            *samples.depth(),
            *samples.cleaning(keep=True),
            declare.sink(
                "OUTPUT", "Pairs", "Lines with fid1, fid2, distance and gamma.", declare.LINES
            ),
            declare.report("The plot, and the most extreme pairs."),
        ]

    def execute(self, run: Run) -> None:
        job, settings = run.job, lags.read(run)
        layers = samples.read(run, job.part(0, 0.05))
        (variable,) = residuals.read_variables(run, layers, job)
        (values,) = residuals.read(run, [variable], job.part(0.05, 0.1))
        cloud = variogram_cloud(values, settings, job.part(0.1, 0.2))
        _require_memory(run, len(cloud.gamma))
        ids, space = layers.table.feature_ids[values.ids], values.space
        x, y = space.unwrapped(values.coordinates, space.center(values.coordinates)).T[:2].tolist()
        lines = (
            QgsGeometry(QgsLineString([x[i], x[j]], [y[i], y[j]]))
            for i, j in zip(cloud.first.tolist(), cloud.second.tolist())
        )
        columns = {
            "fid1": ids[cloud.first],
            "fid2": ids[cloud.second],
            "distance": cloud.distance,
            "gamma": cloud.gamma,
        }
        write_geometries(
            run,
            "OUTPUT",
            columns,
            lines,
            QgsWkbTypes.Type.LineString,
            layers.frame.crs,
            job.part(0.2, 0.9),
        )
        name = variable.label
        styles.present(
            run, "OUTPUT", f"{name} pairs", styles.graduated("gamma", cloud.gamma, styles.ERRORS)
        )
        with report(run, f"Variogram cloud of {name}") as page:
            if page:
                page.figure(
                    lambda figure: draw_cloud(figure.subplots(), cloud, name, layers.frame.unit),
                    f"Each dot is one of {len(cloud.gamma):,} pairs. Suspect high dots at short "
                    "distances.",
                    (7.5, 4.5),
                )
                page.heading("The pairs that differ most")
                extreme = cloud.gamma.argsort()[::-1][:10]
                page.table(
                    list(columns), zip(*(column[extreme].tolist() for column in columns.values()))
                )
                subject = methods.of_variables([variable], run.choice("RESIDUALS"))
                longest, unit = cloud.distance.max(initial=0), layers.frame.unit
                page.methods(methods.variogram_cloud(subject, len(cloud.gamma), longest, unit))
