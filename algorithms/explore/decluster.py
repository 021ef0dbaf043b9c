"""Declustering weights."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engine import Samples
from ...engine.checks.inspection import sample_name
from ...engine.data.declustering import (
    ORIGINS,
    Mask,
    automatic_weights,
    cell_weights,
    sparse_spacing,
)
from ...engine.runtime.citations import Source
from ...engine.runtime.errors import InputError
from ...engine.runtime.figures import ACCENT, INK, MUTED, literal
from ...engine.runtime.job import Job
from ...engine.runtime.wording import counted
from ..base.algorithm import Algorithm
from ..layers import styles
from ..layers.samples import SampleLayers
from ..layers.shapes import ShapeLookup, read_shapes
from ..layers.writing import write_extended
from ..listing.entry import Section
from ..parameters import declare, samples
from ..reports import maps, methods
from ..reports.page import Page, report
from ..running.run import Run
from ..sources.features import Table

# The report tries cells from a sixteenth to eight times the size used, in steps of √2.
_TRIED_FACTORS = 2.0 ** np.arange(-4, 3.5, 0.5)
# Each point of the report's curve gets about so many samples times origins, which bounds the time.
_WORK_PER_SIZE = 2_000_000
# A weight above both of these is worth a warning.
_HEAVY_WEIGHT, _HEAVY_SHARE = 8, 0.08


class Decluster(Algorithm):
    key = "decluster"
    title = "Decluster"
    section = Section.EXPLORE
    keywords = "declustering weights preferential clustered cell mean bias"
    guide = """
        Gives weights and a fair mean for samples that lie in clusters. Where the hot spots were
        sampled more densely than the rest, the plain mean and histogram are too high.

        Cells are laid over the samples, and the samples in each cell share one weight. Unset, the
        cell size is about the spacing outside the clusters, and half of each weight comes from the
        area that is nearest to the sample. The report shows how much the mean depends on the cell
        size. No weights can make up for a part that has no samples at all.

        Give the field weight to Describe samples, Normal scores or a simulation. Kriging needs no
        weights: it allows for clusters by itself.
        """

    def declare(self) -> list[Any]:
        size = declare.number(
            "CELL_SIZE",
            "Cell size (unset: automatic)",
            "Gives plain cell declustering with this size; in meters for longitude and latitude.",
            least=0,
        )
        return [
            *samples.one_variable(),
            declare.main(
                declare.source(
                    "MASK",
                    "Mask polygons",
                    "The area that the samples stand for. Unset, it is their convex hull, which "
                    "gives too much weight to the samples around a bay.",
                    declare.POLYGONS,
                )
            ),
            declare.main(size),
            samples.missing_value(),
            declare.sink(
                "OUTPUT",
                "Samples with weights",
                "All features, plus the field weight. Its mean is 1.",
                declare.POINTS,
            ),
            declare.report("A map of the weights, and the mean for other cell sizes."),
            declare.number_output("MEAN", "Declustered mean"),
        ]

    def check(self, run: Run) -> None:
        if run.number("CELL_SIZE") == 0:
            raise InputError("CELL_SIZE must be above 0. Clear it to have one chosen.")
        if run.is_set("CELL_SIZE") and run.is_set("MASK"):
            run.job.warn(
                "MASK has no effect on plain cell declustering. Clear CELL_SIZE to use it."
            )

    def execute(self, run: Run) -> None:
        job = run.job
        layers = samples.read(run, job.part(0, 0.2))
        (data,) = layers.samples
        size = run.number("CELL_SIZE")
        if size is None:
            mask = _mask(run, layers)
            size = sparse_spacing(data, mask)
            weights = automatic_weights(data, mask, job.part(0.2, 0.5))
        else:
            weights = cell_weights(data, size, job.part(0.2, 0.5))
        unit = layers.frame.unit
        how = f"cells of {size:g} {unit} from {ORIGINS} origins"
        if not run.is_set("CELL_SIZE"):
            how += ", averaged with areas of influence"
        job.info(f"Declustering by {how}.")
        run.results["MEAN"] = mean = float(np.average(data.values, weights=weights))
        finding = (
            f"The declustered mean of {data.name} is {mean:.6g}, and its plain mean "
            f"{data.values.mean():.6g}. The weights run from {weights.min():.3g} to "
            f"{weights.max():.3g}."
        )
        job.info(finding)
        heaviest = int(weights.argmax())
        if weights[heaviest] > max(_HEAVY_WEIGHT, _HEAVY_SHARE * len(data)):
            job.warn(
                f"{sample_name(data, heaviest)} alone has {weights[heaviest] / len(data):.0%} of "
                "all weight. Check its place, give a MASK, or set a smaller CELL_SIZE."
            )
        column = np.full(len(layers.table), np.nan)
        column[data.ids] = weights
        names = write_extended(run, "OUTPUT", layers.table, {"weight": column}, job.part(0.5, 0.7))
        style = styles.graduated(names["weight"], column)
        styles.present(run, "OUTPUT", f"{data.name} declustering weights", style)
        with report(run, f"Declustering of {data.name}") as page:
            if page:
                page.paragraph(finding)
                shown = [
                    ("weight", weights, styles.VALUES),
                    (data.name, data.values, styles.VALUES),
                ]
                maps.add_points(page, data.coordinates, shown, data.space)
                _add_sensitivity(page, data, size, mean, unit, job.part(0.7, 1))
                page.methods(
                    methods.paragraph(
                        (
                            f"We weighted {counted(len(data), 'sample')} of {data.name} by {how}",
                            Source.DEUTSCH_1992,
                            ".",
                        )
                    )
                )


def _mask(run: Run, layers: SampleLayers) -> Mask | None:
    if not run.is_set("MASK"):
        return None
    job, places = run.job.part(0.2, 0.2), layers.samples[0].coordinates
    table = Table(run.required("Source", "MASK"), [], job)
    regions = ShapeLookup(read_shapes(table, layers.frame, job), layers.frame)
    outside = int((regions.locate(places) < 0).sum())
    if outside == len(places):
        raise InputError(f"No sample lies in {table.name}. Check the CRS of each layer.")
    if outside:
        job.warn(f"{table.name} leaves out {counted(outside, 'sample')}, which still get a weight.")
    return Mask(regions.vertices, lambda points: regions.locate(points) >= 0)


def _add_sensitivity(
    page: Page, data: Samples, size: float, mean: float, unit: str, job: Job
) -> None:
    origins = int(np.clip(_WORK_PER_SIZE / len(data), 2, ORIGINS))
    sizes, means = size * _TRIED_FACTORS, []
    for number, tried in enumerate(sizes):
        step = job.part(number / len(sizes), (number + 1) / len(sizes))
        try:
            means.append(np.average(data.values, weights=cell_weights(data, tried, step, origins)))
        except InputError:  # The cells are too small to be numbered.
            means.append(np.nan)

    def draw(figure: Any) -> None:
        axes = figure.subplots()
        axes.axhline(data.values.mean(), color=MUTED, linestyle="--", label="plain mean")
        axes.semilogx(sizes, means, color=INK, label="by cells alone")
        axes.plot(size, mean, "o", color=ACCENT, label="this run")
        axes.set(xlabel=literal(f"cell size ({unit})"), ylabel=literal(f"mean of {data.name}"))
        axes.legend()

    page.heading("The mean by cell size")
    page.figure(draw, "Very small and very large cells both give the plain mean.", (6.8, 4.0))
