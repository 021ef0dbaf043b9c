"""Finds where a method's map may jump, in the coordinates of the raster."""

from __future__ import annotations

import numpy as np

from ...engine import Fitted, Neighborhood
from ...engine.contouring.breaks import Breaks
from ...engine.contouring.lattice import Lattice
from ...engine.data.strata import stratum_numbers
from ...engine.geometry.grid import Grid
from ...engine.runtime.indexing import runs
from ...engine.runtime.job import Job
from ..sources.crs import Frame

# A straight line bends in another CRS. Cut into so many pieces, it keeps its course.
_PIECES = 200


def breaks_of(fitted: Fitted, frame: Frame, grid: Grid, target: Frame, job: Job) -> Breaks:
    """Return the breaks of a method whose samples are in `frame`, on a `grid` in `target`."""
    lines, strata = _lines(fitted), fitted.method.strata
    if target.crs != frame.crs:
        lines = [target.receive(_divided(line), frame.crs) for line in lines]
        lines = [line[np.isfinite(line).all(axis=1)] for line in lines]
    middle = np.mean(np.reshape(grid.extent, (2, 2)), axis=0)
    lines = [_near(line, middle, target) for line in lines if len(line) > 1]

    def locate(points: np.ndarray) -> np.ndarray:
        places = frame.receive_targets(points, target.crs)
        return stratum_numbers(strata, places) if strata else np.zeros(len(places))

    return Breaks(Lattice(grid), lines, locate if strata else None, job)


def _lines(fitted: Fitted) -> list[np.ndarray]:
    method = fitted.method
    lines: list[np.ndarray] = []
    if method.barriers:
        lines += method.barriers.lines
        lines += [ring for rings in method.barriers.polygons for ring in rings]
    search = method.neighborhood
    for neighborhood in [search] if isinstance(search, Neighborhood) else (search or [])[:1]:
        lines += neighborhood.edges.polylines.lines if neighborhood.edges else []
    return lines


def _divided(line: np.ndarray) -> np.ndarray:
    steps = np.diff(line, axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    counts = np.ceil(_PIECES * lengths / (lengths.sum() or 1.0)).astype(np.int64)
    step, number = runs(np.zeros_like(counts), counts)
    return np.vstack([line[step] + (number / counts[step])[:, None] * steps[step], line[-1]])


def _near(line: np.ndarray, middle: np.ndarray, frame: Frame) -> np.ndarray:
    """On the globe, shift a line by whole turns to the `middle`, without a jump at 180°."""
    if not frame.space.geographic:
        return line
    turns = np.append(0, np.cumsum(np.round(np.diff(line[:, 0]) / 360)))
    turns += np.round((np.mean(line[:, 0] - 360 * turns) - middle[0]) / 360)
    return line - turns[:, None] * (360, 0)
