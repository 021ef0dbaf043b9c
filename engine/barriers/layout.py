"""Lays the mesh over barriers and samples, and tells the user what it found and changed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..checks.inspection import sample_name
from ..data.samples import Samples
from ..geometry.space import Space
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.wording import counted, short
from .chart import Chart
from .gaps import are_remote, unseen_gaps
from .mesh import Mesh
from .segments import TOLERANCE
from .shores import land

# A sample is moved into the domain by at most this share of the diagonal of the samples.
_FARTHEST_MOVE = 0.03
# Fewer samples say little about the size of the study area.
_FEW_SAMPLES = 10
# These radii, in meters from the middle, get a warning and a refusal. At the first, the projection
# stretches distances by up to 1%.
_WIDE, _TOO_WIDE = 1.5e6, 6e6
# Nearer to a pole, longitude and latitude are too distorted a plane to draw the mesh on.
_HIGHEST_LATITUDE = 88.0
# Barriers that extend so many times as far as the samples get a warning. It is a judgment.
_VAST = 200


class BarrierLayout:
    """The mesh around some barriers, and where on it the samples of each variable lie.

    The barriers are `lines`, and `polygons` that are lists of closed rings.
    """

    def __init__(
        self,
        lines: Sequence[np.ndarray],
        polygons: Sequence[Sequence[np.ndarray]],
        samples: Sequence[Samples],
        job: Job,
    ) -> None:
        self._samples, space = samples, samples[0].space.flat
        coordinates = np.vstack([variable.coordinates[:, :2] for variable in samples])
        shapes = [*([line] for line in lines), *polygons]
        known = coordinates if len(coordinates) else np.vstack([shape[0] for shape in shapes])
        middle = space.center(known)
        focus = _box(space.unwrapped(known, middle))
        shapes = [_beside(shape, middle, space) for shape in shapes]
        vertices = np.vstack([focus, *(line for shape in shapes for line in shape)])
        extent = np.array([vertices.min(axis=0), vertices.max(axis=0)])
        self.chart = chart = Chart(extent, focus.mean(axis=0), space)
        _check_width(chart, focus, job)
        shapes = [[chart.line(line) for line in shape] for shape in shapes]
        self.mesh = Mesh([line for shape in shapes for line in shape], chart.line(focus), job)

        width = float(np.linalg.norm(np.diff(chart.line(focus), axis=0)))
        if len(coordinates) < _FEW_SAMPLES:
            width = max(width, 0.5)
        elif 0 < width < 1 / _VAST:
            job.warn(
                f"The barriers extend {1 / width:,.0f} times as far as the samples, which makes "
                "the paths near the samples coarse. Clip them to the study area's surroundings."
            )
        self._farthest = _FARTHEST_MOVE * width
        loops = [line for (line,) in shapes[: len(lines)] if _is_closed(line)]
        points = chart.points(coordinates)
        self.landing = land(self.mesh, shapes[len(lines) :], loops, points, self._farthest)
        self._has_outlines = bool(loops or polygons)
        owners = np.repeat(np.arange(len(shapes)) - len(lines), [len(shape) for shape in shapes])
        self._warn_of_repairs(owners, job)
        if len(coordinates) >= _FEW_SAMPLES:
            self._warn_of_ineffective_barriers(chart.line(focus), job)
        self._describe(bool(polygons), job)

    def settled(self, job: Job, noun: str = "sample") -> list[Samples]:
        """Return the samples in the domain. Those just outside are moved, and others left out."""
        landing, size = self.landing, self.chart.size
        result, start = [], 0
        told: list[np.ndarray] = []
        for variable in self._samples:
            rows, start = slice(start, start + len(variable)), start + len(variable)
            is_repeated = any(np.array_equal(variable.coordinates, other) for other in told)
            step = job.muted() if is_repeated else job
            told.append(variable.coordinates)
            is_lost, moves = landing.is_lost[rows], landing.moves[rows] * size
            is_moved = (landing.points[rows] != self.chart.points(variable.coordinates)).any(axis=1)
            is_moved &= ~is_lost
            if is_lost.all() and len(variable):
                raise InputError(
                    f"All samples of {variable.name} lie on the far side of the barriers' "
                    "outlines from the other variables' samples. Check the CRS of each layer."
                )
            if is_lost.any():
                step.warn(
                    f"{counted(int(is_lost.sum()), noun)} on land, more than "
                    f"{self._length(self._farthest * size)} from the water, had to be left out. "
                    f"{sample_name(variable, int(is_lost.argmax()))} is one. Correct the "
                    "coordinates or the shore. If both sides of an outline are to be mapped, give "
                    "it as a line."
                )
            if (is_moved & (moves > TOLERANCE * size)).any():
                farthest = int(np.where(is_moved, moves, 0).argmax())
                count = int((is_moved & (moves > TOLERANCE * size)).sum())
                step.warn(
                    f"{counted(count, noun)} fell just on land, and went to the nearest water. "
                    f"{sample_name(variable, farthest)} moved farthest: "
                    f"{self._length(moves[farthest])}."
                )
            if landing.is_on_line[rows].any():
                step.warn(
                    f"{counted(int(landing.is_on_line[rows].sum()), noun)} exactly on a "
                    "barrier went to an arbitrary side of it. "
                    f"{sample_name(variable, int(landing.is_on_line[rows].argmax()))} is "
                    "one. Move such samples to the side that they belong to."
                )
            coordinates = variable.coordinates.copy()
            steps = landing.points[rows] - self.chart.points(coordinates)
            coordinates[is_moved, :2] += self.chart.steps(steps[is_moved])
            result.append(replace(variable, coordinates=coordinates).take(np.flatnonzero(~is_lost)))
        return result

    def moves(self) -> np.ndarray:
        """Return the (2, m, 2) coordinates of the moved samples, before and after the move."""
        before = np.vstack([variable.coordinates[:, :2] for variable in self._samples])
        steps = self.chart.steps(self.landing.points - self.chart.points(before))
        return np.array([before, before + steps])[:, steps.any(axis=1) & ~self.landing.is_lost]

    def _length(self, length: float) -> str:
        return f"{short(length, 3)} {self._samples[0].space.unit}"

    def _warn_of_repairs(self, owners: np.ndarray, job: Job) -> None:
        """Warn of tangled rings and closed gaps. `owners` has each line's polygon, if any."""
        tangled, gaps = np.unique(owners[self.mesh.tangled_lines]), self.mesh.closed_gaps
        tangled = tangled[tangled >= 0]
        if len(tangled):
            job.warn(
                f"In {counted(len(tangled), 'polygon')} of the barriers a ring crosses or touches "
                f"itself, as in polygon {tangled[0]} (from 0). It was divided there, and no path "
                "leads through that point."
            )
        if len(gaps):
            job.warn(
                f"Barriers come within {self._length(TOLERANCE * self.chart.size)} of each other, "
                f"as at {self._place(gaps[0])}. So narrow a gap counts as closed. If it is a "
                "channel, widen it, or clip the barriers to a smaller area."
            )

    def _warn_of_ineffective_barriers(self, focus: np.ndarray, job: Job) -> None:
        is_used = self.landing.is_used
        if are_remote(self.mesh, focus) and not self.landing.is_inside[is_used].any():
            job.warn(
                "No barrier lies near the samples, so BARRIERS changes little or nothing. Check "
                "that it is the right layer, and its CRS."
            )
        ends, gaps = unseen_gaps(self.mesh, is_used)
        if len(gaps):
            job.warn(
                f"A line of the barriers ends {self._length(gaps.min() * self.chart.size)} short "
                f"of another barrier, at {self._place(ends[gaps.argmin()])}. Values pass through "
                "that gap, and any others like it. If it is no channel, snap the lines together."
            )

    def _describe(self, has_polygons: bool, job: Job) -> None:
        mesh, is_used, is_inside = self.mesh, self.landing.is_used, self.landing.is_inside
        text = "Distances follow the shortest paths around the barriers."
        if self._has_outlines and len(np.unique(is_inside[is_used])) == 1:
            side = "inside" if is_inside[is_used][0] else "outside"
            text += f" The samples lie {side} their outlines, so that side is mapped."
        if is_used.sum() > 1:
            text += (
                f" They leave {is_used.sum():,} parts to map that have no path between them. Each "
                "is mapped from its own samples, with its own mean."
            )
        job.info(text)
        corners = np.flatnonzero(mesh.is_blocked & (mesh.across >= 0))
        here, beyond = mesh.faces[corners // 3], mesh.faces[mesh.across[corners] // 3]
        is_seam = (here != beyond) & is_inside[here] & is_inside[beyond] & is_used[here]
        if has_polygons and is_seam.any():
            start, end = mesh.edges(corners[is_seam][:1])
            job.warn(
                "A barrier divides the inside of the polygons, as at "
                f"{self._place((mesh.points[start[0]] + mesh.points[end[0]]) / 2)}. If that is "
                "only the border between two polygons of one water, dissolve them first."
            )

    def _place(self, point: np.ndarray) -> str:
        x, y = self.chart.coordinates(point)
        return f"({x:.10g}, {y:.10g})"


def _box(coordinates: np.ndarray) -> np.ndarray:
    """Return the corners of the box around (n, 2) coordinates, without any far strays."""
    low, high = np.quantile(coordinates, [0.05, 0.95], axis=0)
    margin = 2 * (high - low).max() or np.inf
    near = coordinates[((coordinates >= low - margin) & (coordinates <= high + margin)).all(axis=1)]
    return np.array([near.min(axis=0), near.max(axis=0)])


def _beside(shape: Sequence[np.ndarray], middle: np.ndarray, space: Space) -> list[np.ndarray]:
    """Move each line by whole turns around the globe, so that it lies near the `middle`."""
    centers = [(line.min(axis=0) + line.max(axis=0)) / 2 for line in shape]
    return [
        line + (space.unwrapped(center, middle) - center) for line, center in zip(shape, centers)
    ]


def _is_closed(line: np.ndarray) -> bool:
    return len(line) > 3 and bool(np.hypot(*(line[0] - line[-1])) <= TOLERANCE)


def _check_width(chart: Chart, focus: np.ndarray, job: Job) -> None:
    if not chart.space.geographic:
        return
    radius = float(np.hypot(*chart.places(focus).T).max())
    if (
        radius > _TOO_WIDE
        or np.abs(focus[:, 1]).max() > _HIGHEST_LATITUDE
        or np.ptp(focus[:, 0]) > 180
    ):
        raise InputError(
            "Paths around barriers are found on a flat map, and in longitude and latitude these "
            "samples span too much of the globe or lie around a pole. Reproject them, or map "
            "smaller regions one by one."
        )
    if radius > _WIDE:
        stretch = 1 / np.sinc(radius / 6371000 / np.pi) - 1
        job.warn(
            f"Paths around barriers are found on a flat map, which stretches distances by up to "
            f"{stretch:.0%} at the rim of so wide an area."
        )
