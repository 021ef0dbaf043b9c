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
from ...engine.samples import Samples
from ..layers import styles
from ..layers.features import Table, is_polygonal
from ..layers.shapes import read_shapes
from ..layers.writing import write_extended
from ..parameters import declare, support
from ..parameters.study import Study
from ..reports import maps
from ..reports.page import report
from ..run import Run
from ..translation import tr
from . import polygons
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
        more = (
            " A polygon gets its average."
            if self.has_blocks
            else " A polygon stands for its center."
        )
        return [*super().paragraphs(), tr(note + more)]

    def execute(self, run: Run) -> None:
        job = run.job
        study = self.read(
            run, job.part(0, 0.05), run.required("Source", "LOCATIONS").fields().names()
        )
        table, targets = read_targets(run, study, job.part(0.05, 0.1))
        targets = replace(targets, support=targets.support if self.has_blocks else None)
        study = study.with_neighbors(polygons.neighbors_needed(targets, study.samples))
        plan = self.plan(run, study, job.part(0.1, 0.3))
        if plan.setup.strata:
            targets = replace(targets, strata=plan.setup.strata.at(targets.coordinates))
        polygons.warn_of_large_ones(targets, plan.setup, job)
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
    run: Run, study: Study, job: Job, discretization: int = 0
) -> tuple[Table, Targets]:
    """The locations in the samples' frame. `discretization` is the default for polygons."""
    frame, covariates, samples = study.frame, study.survey.covariates, study.samples[0]
    source = run.required("Source", "LOCATIONS")
    heights = run.fields("LOCATIONS_Z_FIELD") or [
        name for name in run.fields("Z_FIELD") if source.fields().lookupField(name) >= 0
    ]
    polygonal = is_polygonal(source)
    table = Table(source, covariates.target_fields + heights, job, points=not polygonal)
    if not len(table):
        raise InputError(f"{table.name} has no features. Check its selection or filter.")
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
    columns = covariates.at_targets(points, table)
    _warn_if_apart(points, samples, table.name, job)
    if samples.dimensions == 3:
        z = table.numbers(heights[0]) if heights else table.points[:, 2]
        if np.isnan(z).all():
            raise InputError(
                f"The samples are 3-D, and {table.name} has no Z. Choose its Z field "
                "(LOCATIONS_Z_FIELD)."
            )
        points = np.column_stack([points, z])
    inside = covariates.inside(points, block) if polygonal and block else None
    for name, nodes in (inside or {}).items():
        # The center of a bent polygon may lie outside it, where the raster has no value.
        columns[name] = np.where(np.isnan(columns[name]), nodes[0], columns[name])
    return table, Targets(points, columns, block, inside=inside)


def _warn_if_apart(points: np.ndarray, samples: Samples, name: str, job: Job) -> None:
    space, plane = samples.space, samples.coordinates[:, :2]
    known = points[np.isfinite(points).all(axis=1)]
    if len(plane) < 3 or not len(known):
        return
    center = space.positions(space.center(plane)[None])
    if space.separation(center, space.positions(known)).distance.min() > 2 * space.diagonal(plane):
        job.warn(
            f"All of {name} lies far from the samples, so the results are extrapolations. Check "
            "the CRS of each layer, and that x and y are not swapped."
        )
