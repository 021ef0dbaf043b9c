"""Labels points with the polygon that they are in."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engine.runtime.wording import counted
from ..base.algorithm import Algorithm
from ..layers import styles
from ..layers.shapes import ShapeLookup, read_shapes
from ..layers.writing import write_extended
from ..listing.entry import Section
from ..parameters import declare
from ..running.run import Run
from ..sources.crs import Frame
from ..sources.features import Table


class PointInPolygon(Algorithm):
    key = "pointinpolygon"
    title = "Point in polygon"
    section = Section.EXPLORE
    keywords = "inside edges boundary overlay"
    guide = """
        Finds the polygon that each point lies in. Use it to check edges and strata, or to select
        the samples inside a boundary.

        A point gets the first polygon that holds it. Layers and polygons are numbered from 0, in
        their order; a point outside all of them gets NULL. A point on a boundary is inside, and a
        line counts as if its ends were joined.
        """

    def declare(self) -> list[Any]:
        return [
            declare.required(
                declare.source("INPUT", "Points", "The points to label.", declare.POINTS)
            ),
            declare.required(
                declare.layers(
                    "POLYGONS",
                    "Polygon or line layers",
                    "Earlier layers come first.",
                    declare.GEOMETRIES,
                )
            ),
            declare.sink(
                "OUTPUT",
                "Labeled points",
                "The points with layer, polygon, layer_name and polygon_id (its feature id).",
                declare.POINTS,
            ),
        ]

    def execute(self, run: Run) -> None:
        job = run.job
        table = Table(run.required("Source", "INPUT"), [], job.part(0, 0.3), points=True)
        frame = Frame(table.source.sourceCrs(), run.context.transformContext())
        layers, polygons, ids = (np.ma.masked_all(len(table), dtype=np.int64) for _ in range(3))
        names = []
        for number, layer in enumerate(run.layers("POLYGONS")):
            shapes = Table(layer, [], job.part(0.3, 0.5))
            holders = ShapeLookup(read_shapes(shapes, frame, job), frame).locate(table.points)
            new = layers.mask & (holders >= 0)
            layers[new], polygons[new], ids[new] = (
                number,
                holders[new],
                shapes.feature_ids[holders[new]],
            )
            names.append(layer.name())
        job.info(f"{counted(layers.count(), 'point')} of {len(table):,} lie in a polygon.")
        unplaced = int(np.isnan(table.points[:, 0]).sum())
        if unplaced:
            job.warn(
                f"{table.name} has {counted(unplaced, 'feature')} with a null or empty geometry."
            )
        named = [None if number is None else names[number] for number in layers.tolist()]
        columns = {"layer": layers, "polygon": polygons, "layer_name": named, "polygon_id": ids}
        write_extended(run, "OUTPUT", table, columns, job.part(0.5, 1))
        styles.present(run, "OUTPUT", f"{table.name} in polygons")
