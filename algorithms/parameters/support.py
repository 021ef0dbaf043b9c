"""Blocks: predicting averages instead of point values."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...engine.geometry.support import Support, discretize_polygons
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ..layers.shapes import read_shapes
from ..running.run import Run
from ..sources.crs import Frame
from ..sources.features import Table, is_polygonal
from . import declare

_SIZES = ("BLOCK_X", "BLOCK_Y", "BLOCK_Z")


def parameters(cells: bool, heights: bool = True) -> list[Any]:
    hint = (
        "Gives the average over a block of this size around each target; in meters for longitude "
        "and latitude."
    )
    by_cell = declare.flag(
        "BLOCK_CELLS",
        "Average over each cell",
        "Gives each cell's average instead of the value at its center. Averages have smaller "
        "errors.",
    )
    return [
        *([by_cell] if cells else []),
        declare.number("BLOCK_X", "Block size in X", hint, least=0),
        declare.number("BLOCK_Y", "Block size in Y", hint, least=0),
        *([declare.number("BLOCK_Z", "Block size in Z", hint, least=0)] if heights else []),
        declare.source(
            "BLOCK_SHAPE",
            "Block shape",
            "A polygon, or points that are offsets from the target, drawn around (0, 0). Its CRS "
            "is ignored.",
            declare.POINTS,
            declare.POLYGONS,
        ),
        declare.field(
            "BLOCK_WEIGHT_FIELD",
            "Weight field of the block shape",
            "The weight of each point of the shape. Unset, all weigh the same.",
            "BLOCK_SHAPE",
        ),
        declare.count(
            "DISCRETIZATION",
            "Points along each side of a block",
            "A regular grid of so many points stands for a block. 0 means 4 by Gauss quadrature, "
            "and about 20 for polygons. A line gets the square of that number.",
            0,
        ),
    ]


def check(run: Run) -> None:
    by_cell = run.declares("BLOCK_CELLS") and run.flag("BLOCK_CELLS")
    has_size = bool(run.number("BLOCK_X") or run.number("BLOCK_Y"))
    if sum([by_cell, has_size, run.is_set("BLOCK_SHAPE")]) > 1:
        raise InputError("Give one kind of block: the cells, a size, or a shape.")


def size(run: Run, name: str) -> float:
    """Return one side of the blocks. Blocks in time have no height."""
    return (run.declares(name) and run.number(name)) or 0.0


def read(run: Run, frame: Frame, job: Job, cell: np.ndarray | None = None) -> Support | None:
    """Read the block around every target. `cell` has a cell's (2, 2) sides in the frame."""
    sizes, points = [size(run, name) for name in _SIZES], run.integer("DISCRETIZATION")
    by_cell = cell is not None and run.flag("BLOCK_CELLS")
    if by_cell and cell is not None:
        sides = np.vstack([np.pad(cell, ((0, 0), (0, 1))), [0.0, 0.0, sizes[2]]])
        return Support.box(sides, points, in_distance=False)
    if run.is_set("BLOCK_SHAPE"):
        return _shape(run, job).extruded(sizes[2])
    if any(sizes):
        if not all(sizes[:2]) and any(sizes[:2]):
            job.warn(
                "Only one of BLOCK_X and BLOCK_Y is set, so each block is a line, not an area."
            )
        return Support.block(sizes, points)
    return None


def _shape(run: Run, job: Job) -> Support:
    source, fields = run.required("Source", "BLOCK_SHAPE"), run.fields("BLOCK_WEIGHT_FIELD")
    frame = Frame(source.sourceCrs(), run.context.transformContext())
    if is_polygonal(source):
        parts = [
            part for shape in read_shapes(Table(source, [], job), frame, job) for part in shape
        ]
        center, area = discretize_polygons(
            [parts], replace(frame.space, geographic=False), run.integer("DISCRETIZATION")
        )
        offsets, weights = area.offsets[:, 0] + center, area.weights[:, 0]
    else:
        table = Table(source, fields, job, points=True)
        offsets = table.points if np.isfinite(table.points[:, 2]).all() else table.points[:, :2]
        weights = table.numbers(fields[0]) if fields else np.ones(len(table))
    if not np.isfinite(offsets).all():
        raise InputError(
            f"The block shape {source.sourceName()} has empty geometries. Remove them."
        )
    support = Support.shape(offsets, weights)
    if np.linalg.norm(offsets.mean(axis=0)) > 3 * np.linalg.norm(np.ptp(offsets, axis=0)):
        raise InputError(
            f"The block shape {source.sourceName()} lies far from (0, 0), so it would shift every "
            "prediction. Move it there; or, for the average over this very area, use it as the "
            "locations of an 'at features' algorithm."
        )
    return support
