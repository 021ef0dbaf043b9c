"""Measurements that are averages over polygons or lines, and how they are made ready."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..barriers.barriers import Barriers, space_around
from ..data.areas import Areas, polygon_parts
from ..data.samples import Samples
from ..geometry.polygons import Polygons
from ..geometry.space import Space
from ..geometry.support import Parts
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.limits import Limit
from ..runtime.wording import counted
from .domain import Cuts, nearest_members
from .nodes import Nodes, Quadrature

# The time and memory grow with the shapes' nodes. The limit is a round number.
SHAPES = Limit(
    50_000, "polygons or lines as samples", "Use a part of them, or krige their centroids.", 5000
)
# A polygon with this share of its nodes in others is all but determined by those.
_COVERED = 0.75
# A few nodes of each polygon tell whether others cover it, at a fraction of the time for all.
_NODES_TO_TEST = 8


@dataclass(frozen=True, eq=False)
class AreaSamples:
    """`values` (n,) that are averages over `areas`. Their ids are their row numbers.

    Args:
        areas: The polygons or lines. Their `discretization` of 0 is chosen from their number.
        values: NaN marks a missing one.
        name: What the values are called.
        covariates: By name, the (n,) averages, or a function of (m, 2) coordinates to average.
        error_variances: (n,) known variances of measurement.
        populations: (n,) the numbers of people, if the values are rates of events among those.
        geographic: As in `Samples`. So are `feature_ids`.

    Example:
        >>> plots = Areas([[(x, 0), (x + 10, 0), (x + 10, 10), (x, 10)] for x in (0, 10, 20)])
        >>> AreaSamples(plots, [6.1, 6.8, 6.4], "pH").name
        'pH'
    """

    areas: Areas
    values: Any
    name: str = "value"
    covariates: Mapping[str, Any] = field(default_factory=dict)
    error_variances: Any = None
    populations: Any = None
    geographic: bool = False
    feature_ids: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.areas, Areas) or self.areas.z is not None or self.areas.height:
            raise InputError("Give the polygons or lines as Areas(…), without z or height.")
        SHAPES.check(len(self.areas.polygons))
        arrays = [column for column in self.covariates.values() if not callable(column)]
        given = self.error_variances, self.populations, self.feature_ids
        optional = [column for column in given if column is not None]
        for column in (self.values, *arrays, *optional):
            if np.shape(column) != (len(self.areas.polygons),):
                raise InputError(
                    f"{self.name} has {counted(len(self.areas.polygons), 'shape')}, but a column "
                    f"of the shape {np.shape(column)}. Give one number for each."
                )


@dataclass(frozen=True, eq=False)
class ShapedSamples(Samples):
    """Samples at the centroids of their shapes. Their ids are rows of `all_nodes`."""

    all_nodes: Any = None
    quadrature: Any = None
    areas: Any = None
    """The shapes of all rows, as they were given."""
    rate_per: float | None = None
    """Per how many people the values are rates, where that is known."""
    covered_ids: Any = ()
    """The ids of the polygons that others nearly cover."""
    all_open_errors: np.ndarray | None = None
    """For all rows, any further error variances that are known but for a common factor."""

    @property
    def open_errors(self) -> np.ndarray | None:
        return None if self.all_open_errors is None else self.all_open_errors[self.ids]

    @property
    def space(self) -> Space:
        return self.all_nodes.space

    @property
    def nodes(self) -> Nodes:
        return self.all_nodes.take(self.ids)


def shapes_of(areas: Areas) -> list[Parts]:
    return [polygon_parts(polygon, areas.lines) for polygon in areas.polygons]


def discretized(
    areas: Areas, quadrature: Quadrature, covariates: Mapping[str, Any], job: Job
) -> tuple[Nodes, dict[str, np.ndarray], Cuts | None]:
    """Return some areas' nodes, each covariate's averages over them, and what barriers cut."""
    functions = {name: given for name, given in covariates.items() if callable(given)}
    shapes = shapes_of(areas)
    nodes, averages, cuts = quadrature.nodes(shapes, areas.lines, [*functions.values()], job)
    columns = {**covariates, **dict(zip(functions, averages))}
    return nodes, {name: np.asarray(column, dtype=float) for name, column in columns.items()}, cuts


def _among(barriers: Barriers, given: AreaSamples, quadrature: Quadrature, job: Job) -> Quadrature:
    """Take as the domain the side of the barriers that holds the middles of the samples."""
    nodes = discretized(given.areas, replace(quadrature, halvings=3), {}, job.part(0, 0.2))[0]
    rows = nearest_members(nodes.coordinates, nodes.owners, nodes.centers)
    rows = rows[np.isfinite(np.asarray(given.values, dtype=float))[nodes.owners[rows]]]
    if not len(rows):
        return quadrature
    middles = Samples(nodes.coordinates[rows], np.zeros(len(rows)), geographic=given.geographic)
    return replace(quadrature, space=space_around(barriers, middles, job.part(0.2, 1)))


def usable(given: AreaSamples, barriers: Barriers | None, job: Job) -> ShapedSamples:
    """Return the samples that have all they need. Each reason for skipping is counted."""
    areas, name = given.areas, given.name
    if not len(areas.polygons):
        raise InputError(f"{name} has no polygons or lines. Check any selection or filter.")
    quadrature = Quadrature.suiting(shapes_of(areas), areas.discretization, Space(given.geographic))
    if barriers:
        quadrature, job = _among(barriers, given, quadrature, job.part(0, 0.7)), job.part(0.7, 1)
    nodes, covariates, cuts = discretized(areas, quadrature, given.covariates, job)
    values = np.asarray(given.values, dtype=float)
    needs = {
        f"no {'length' if areas.lines else 'area'}": nodes.counts > 0,
        f"a NULL, empty or missing value of {name}": np.isfinite(values),
        **{
            f"no value of the covariate {k}": np.isfinite(column)
            for k, column in covariates.items()
        },
    }
    if cuts:
        needs["no part on the sampled side of the BARRIERS"] = cuts.ashore < 1
    errors = None
    if given.error_variances is not None:
        errors = np.asarray(given.error_variances, dtype=float)
        needs["no error variance"] = np.isfinite(errors)
    if given.populations is not None:
        needs["no population above 0"] = np.nan_to_num(np.asarray(given.populations, float)) > 0
    keep, skipped = np.ones(len(values), dtype=bool), []
    for reason, is_met in needs.items():
        if (keep & ~is_met).any():
            skipped.append(f"{counted(int((keep & ~is_met).sum()), 'feature')} with {reason}")
        keep &= is_met
    if not keep.any():
        raise InputError(f"{name} has no usable samples: it has {' and '.join(skipped)}.")
    if skipped:
        job.warn(f"Skipped: {'; '.join(skipped)}. Fill them in to use them.")
    if cuts:
        cuts.warn(f"samples of {name}", job, keep)
    return ShapedSamples(
        nodes.centers[keep],
        values[keep],
        name,
        {key: column[keep] for key, column in covariates.items()},
        None if errors is None else errors[keep],
        given.geographic,
        np.flatnonzero(keep),
        None if given.feature_ids is None else np.asarray(given.feature_ids)[keep],
        all_nodes=nodes,
        quadrature=quadrature,
        areas=areas,
    )


def without_repeats(samples: ShapedSamples, job: Job) -> ShapedSamples:
    """Average exact values over one and the same shape, which would make kriging singular."""
    nodes = samples.nodes
    unit = 1e-7 * samples.space.diagonal(nodes.coordinates)
    # A shape that is drawn the other way round has the same moments, but not always the same nodes.
    offsets = nodes.coordinates - nodes.centers[nodes.owners]
    slants = nodes.averaging @ (offsets[:, :1] * offsets) / np.maximum(nodes.radii, unit)[:, None]
    keys = np.rint(np.column_stack([samples.positions.T, nodes.radii, slants]) / unit) + 0.0
    if samples.error_variances is not None:
        keys = np.column_stack([keys, np.where(samples.error_variances > 0, samples.ids, -1)])
    _, first, group, counts = np.unique(
        keys, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    if len(first) == len(samples):
        return samples
    job.warn(
        f"{counts[counts > 1].sum():,} samples of {samples.name} are duplicates that share "
        f"{counted(int((counts > 1).sum()), 'shape')}. They were averaged on each."
    )
    means = np.bincount(group.ravel(), samples.values) / counts
    order = np.argsort(first)
    return replace(samples.take(first[order]), values=means[order])  # type: ignore[return-value]


def covered_rows(samples: ShapedSamples) -> np.ndarray:
    """Return the polygons that others nearly cover, as a district's parts cover the district."""
    areas = samples.areas
    if areas.lines:
        return np.empty(0, dtype=np.intp)
    shapes, nodes = shapes_of(areas), samples.nodes
    polygons = Polygons([[ring for part in shapes[row] for ring in part] for row in samples.ids])
    shares = (np.arange(_NODES_TO_TEST) + 0.5) / _NODES_TO_TEST
    tested = nodes.starts[:-1, None] + (shares * nodes.counts[:, None]).astype(np.int64)
    point, polygon = polygons.memberships(nodes.coordinates[tested.ravel()])
    owner = point // _NODES_TO_TEST
    # Only polygons that are no larger can add up to one.
    is_part = (polygon != owner) & (nodes.radii[polygon] <= 1.05 * nodes.radii[owner])
    counts = np.bincount(np.unique(point[is_part]) // _NODES_TO_TEST, minlength=len(samples))
    return np.flatnonzero(counts >= _COVERED * _NODES_TO_TEST)
