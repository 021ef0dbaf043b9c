"""The barriers as a setting, and how samples are placed among them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..data.areas import polygon_parts
from ..data.samples import Samples, in_space
from ..data.variable import require_one_space
from ..runtime.errors import InputError
from ..runtime.job import Feedback, Job, as_job
from ..runtime.limits import Limit
from .fidelity import measure_fidelity
from .layout import BarrierLayout
from .paths import Paths
from .space import BarrierSpace
from .unfolding import Unfolding

# The time and memory of the mesh grow with the vertices. The limit is a round number.
VERTICES = Limit(
    1_000_000, "vertices in the barriers", "Clip them to the study area, or simplify them.", 10_000
)


@dataclass(frozen=True, eq=False)
class Barriers:
    """Shores, coasts and faults. Distance is the length of the shortest path that crosses none.

    Every outline is a barrier. The side that has the samples is mapped, so a lake's polygon
    serves as well as polygons of the land. Places with no path to a sample get NaN.

    Args:
        lines: Each is a (v, 2) array of vertices, in the coordinates of the samples.
        polygons: Each is in one of the forms that `Areas` takes.

    Example:
        >>> fault = Barriers(lines=[[(50, -100), (50, 100)]])
        >>> samples = Samples([[0, 0], [55, 0]], [10, 20])
        >>> InverseDistance(barriers=fault).fit(samples).predict([[45, 0]]).values.round(1)
        array([10.5])
    """

    lines: Sequence[Any] = ()
    polygons: Sequence[Any] = ()

    def __post_init__(self) -> None:
        lines = [_vertices(line) for line in self.lines]
        polygons = [
            [_closed(_vertices(ring)) for part in polygon_parts(polygon) for ring in part]
            for polygon in self.polygons
        ]
        object.__setattr__(self, "lines", [line for line in lines if np.ptp(line, axis=0).any()])
        object.__setattr__(self, "polygons", [rings for rings in polygons if rings])
        outlines = [*self.lines, *(ring for rings in self.polygons for ring in rings)]
        if not any(np.ptp(line, axis=0).any() for line in outlines):
            raise InputError("The barriers hold no lines. Give lines or polygons, or no barriers.")
        VERTICES.check(sum(map(len, outlines)))

    def place(self, samples: Sequence[Samples], feedback: Feedback | None = None) -> list[Samples]:
        """For the fronts: move the samples into the domain, whose distances follow its paths.

        Samples that were placed already are left as they are.
        """
        return place_samples(self, samples, as_job(feedback))


def place_samples(
    barriers: Barriers, samples: Sequence[Samples], job: Job, noun: str = "sample"
) -> list[Samples]:
    """Do what `Barriers.place` does. The warnings count the samples by this `noun`."""
    require_one_space(samples)
    known = samples[0].space
    is_placed = isinstance(known, BarrierSpace) and known.barriers is barriers and known.unfolding
    if is_placed and all(variable.space is known for variable in samples):
        return list(samples)
    if samples[0].dimensions < 2:
        raise InputError("Barriers need samples with x and y coordinates.")
    layout = BarrierLayout(barriers.lines, barriers.polygons, samples, job.part(0, 0.3))
    placed = layout.settled(job, noun)
    space = _unfolded(barriers, layout, placed, job)
    return [in_space(variable, space) for variable in placed]


def space_around(barriers: Barriers, hints: Samples, job: Job) -> BarrierSpace:
    """Return the space whose domain holds most of some points, without warning of the rest."""
    layout = BarrierLayout(barriers.lines, barriers.polygons, [hints], job.part(0, 0.3))
    return _unfolded(barriers, layout, layout.settled(job.muted()), job)


def _unfolded(
    barriers: Barriers, layout: BarrierLayout, placed: Sequence[Samples], job: Job
) -> BarrierSpace:
    paths = Paths(layout.mesh, layout.chart, layout.landing.is_used, job.part(0.3, 0.4))
    unfolding = Unfolding(paths, job.part(0.4, 0.9))
    space = BarrierSpace(barriers, paths, unfolding, placed[0].dimensions, layout.moves())
    everywhere = np.vstack([variable.coordinates for variable in placed])
    measure_fidelity(space, everywhere, job.part(0.9, 1)).report(space.unit, job)
    return space


def _vertices(line: Any) -> np.ndarray:
    try:
        vertices = np.asarray(getattr(line, "coords", line), dtype=float)
    except (TypeError, ValueError):
        vertices = np.empty(0)
    if vertices.ndim != 2 or vertices.shape[1] < 2 or not len(vertices):
        raise InputError("Give the barriers' lines as a list, each with the shape (v, 2).")
    if not np.isfinite(vertices[:, :2]).all():
        raise InputError("Some vertices of the barriers are not numbers. Remove them.")
    return vertices[:, :2]


def _closed(ring: np.ndarray) -> np.ndarray:
    return ring if np.array_equal(ring[0], ring[-1]) else np.vstack([ring, ring[:1]])
