"""Runs a method onto points, or onto polygons as blocks."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...engine.errors import InputError
from ...engine.job import Job
from ...engine.prediction.predictor import predict_all
from ...engine.prediction.support import Support, discretize_polygons
from ...engine.prediction.targets import Tally, Targets
from ..layers import styles
from ..layers.crs import Frame
from ..layers.features import Table, is_polygonal
from ..layers.shapes import read_shapes
from ..layers.writing import write_extended
from ..parameters import declare, support
from ..parameters.covariates import Covariates
from ..reports import maps
from ..reports.page import report
from ..run import Run
from ..translation import tr
from .method import Method


def parameters() -> list[Any]:
    hint = "Points to predict at, or polygons to average over."
    return [
        declare.required(
            declare.source("LOCATIONS", "Locations", hint, declare.POINTS, declare.POLYGONS)
        ),
        declare.field(
            "LOCATIONS_Z_FIELD",
            "Z field of the locations (3-D)",
            "Unset, it is the field named like the samples' Z field, or else the points' own Z.",
            "LOCATIONS",
        ),
    ]


def output() -> Any:
    return declare.sink(
        "OUTPUT",
        "Locations with results",
        "The locations with all their fields, plus the results.",
        declare.GEOMETRIES,
    )


def with_locations(own: list[Any]) -> list[Any]:
    """A method's parameters, with the locations after the samples and their field."""
    locations, height = parameters()
    return [*own[:2], locations, *own[2:], height]


class ToFeatures(Method):
    def declare(self) -> list[Any]:
        blocks = support.parameters(cells=False) if self.has_blocks else []
        return [*with_locations(self.inputs()), *blocks, output(), *self.extras()]

    def paragraphs(self) -> list[str]:
        note = "The results are added as fields to a copy of the locations."
        polygons = (
            " A polygon gets its average."
            if self.has_blocks
            else " A polygon stands for its center."
        )
        return [*super().paragraphs(), tr(note + polygons)]

    def execute(self, run: Run) -> None:
        job = run.job
        study = self.read(
            run, job.part(0, 0.05), run.required("Source", "LOCATIONS").fields().names()
        )
        table, targets = read_targets(
            run,
            study.frame,
            study.samples[0].dimensions,
            study.survey.covariates,
            job.part(0.05, 0.1),
        )
        plan = self.plan(run, study, job.part(0.1, 0.3))
        strata = plan.setup.strata
        targets = replace(
            targets,
            strata=strata.at(targets.coordinates) if strata else None,
            support=targets.support if self.has_blocks else None,
        )
        prediction = predict_all(plan.predictor, targets, job.part(0.3, 0.8))
        tally = Tally(len(plan.predictor.names))
        tally.add(prediction)
        plan.conclude(tally, "locations", job)
        columns: dict[str, Any] = {}
        for product in (product for product in plan.products if product.fields):
            for name, values in zip(product.fields, product.take(prediction).T):
                columns[name] = (
                    [product.classes.get(v) for v in values.tolist()] if product.classes else values
                )
        names = write_extended(run, "OUTPUT", table, columns, job.part(0.8, 0.9))
        main = plan.products[0]
        shown = columns[main.fields[0]]
        styles.present(
            run, "OUTPUT", main.title, styles.graduated(names[main.fields[0]], shown, main.colors)
        )
        with report(run, f"{self.displayName()}: {main.title}") as page:
            if page:
                drawn = [p for p in plan.products if p.output in ("OUTPUT", "OUTPUT_STDERR")]
                layers = [(p.bands[0], p.take(prediction)[:, 0], p.colors) for p in drawn]
                maps.add_points(page, targets.coordinates, layers, study.frame.space)
                if plan.describe:
                    plan.describe(page, job.part(0.9, 1))


def read_targets(
    run: Run,
    frame: Frame,
    dimensions: int,
    covariates: Covariates,
    job: Job,
    discretization: int = 0,
) -> tuple[Table, Targets]:
    """The locations in the samples' frame. `discretization` is the default for polygons."""
    source = run.required("Source", "LOCATIONS")
    heights = run.fields("LOCATIONS_Z_FIELD") or [
        name for name in run.fields("Z_FIELD") if source.fields().lookupField(name) >= 0
    ]
    polygonal = is_polygonal(source)
    table = Table(source, covariates.target_fields + heights, job, points=not polygonal)
    if not len(table):
        raise InputError(f"{table.name} has no features. Check its selection or filter.")
    areas = None
    if polygonal:
        if run.number("BLOCK_X") or run.number("BLOCK_Y") or run.is_set("BLOCK_SHAPE"):
            raise InputError("Each polygon is its own block. Clear the block size and shape.")
        shapes = read_shapes(table, frame, job)
        points, areas = discretize_polygons(
            shapes, frame.space, run.integer("DISCRETIZATION") or discretization
        )
        block: Support | None = support.extruded(areas, run)
    else:
        frame.warn_of_missing_crs(source.sourceCrs(), table.name, job)
        points = frame.receive_targets(table.points[:, :2], source.sourceCrs())
        block = support.read(run, frame, job)
    columns = covariates.at_targets(points, table, areas)
    if dimensions == 3:
        z = table.numbers(heights[0]) if heights else table.points[:, 2]
        if np.isnan(z).all():
            raise InputError(
                f"The samples are 3-D, and {table.name} has no Z. Choose its Z field "
                "(LOCATIONS_Z_FIELD)."
            )
        points = np.column_stack([points, z])
    return table, Targets(points, columns, block)
