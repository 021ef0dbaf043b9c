"""The rules that pick the samples for one target."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..geometry.edges import Edges
from ..runtime.errors import InputError


@dataclass(frozen=True)
class Neighborhood:
    """The rules of a search. The default takes every sample, and a count of 0 sets no rule.

    The rules apply in this order: `radius` (half the side of a square if `square`),
    `delaunay_order` and `edges`; then the `max_points` nearest; then the `max_per_sector` nearest
    of each half line, quadrant or octant. "Nearest" means least semivariance if
    `variogram_distance`. A target left with fewer than `min_points` gets no samples, or with
    `force` the `min_points` nearest at any distance. `edges` may be a list of lines, each a (v, 2)
    array of vertices, which hide the samples behind them.

    With `automatic`, a method's ``fit`` chooses `max_points` from the samples, and keeps the other
    rules. ``Neighborhood(automatic=True)`` is what a neighborhood of None stands for.

    `blended` is kriging's choice for many samples where no rule is set: overlapping patches, each
    with its near samples and a summary of all others, blended into a map without seams.
    """

    max_points: int = 0
    min_points: int = 0
    radius: float = math.inf
    max_per_sector: int = 0
    force: bool = False
    square: bool = False
    variogram_distance: bool = False
    delaunay_order: int = 0
    edges: Edges | None = None
    automatic: bool = False
    blended: bool = False

    def __post_init__(self) -> None:
        if self.edges is not None and not isinstance(self.edges, Edges):
            lines = [np.asarray(line, dtype=float) for line in self.edges]
            object.__setattr__(self, "edges", Edges(lines))
        if min(self.max_points, self.min_points, self.max_per_sector, self.delaunay_order) < 0:
            raise InputError("The numbers of points in a neighborhood cannot be negative.")
        if not self.radius > 0:
            raise InputError(f"The search radius must be above 0, not {self.radius:g}.")
        if 0 < self.max_points < self.min_points:
            raise InputError(
                f"The minimum number of points ({self.min_points}) is above the maximum "
                f"({self.max_points}). Lower the minimum or raise the maximum."
            )
        if self.automatic and self.max_points:
            raise InputError("An automatic neighborhood chooses its own max_points. Leave it out.")
        if self.blended and replace(self, blended=False) != Neighborhood():
            raise InputError("Blended patches choose their own samples. Leave out the other rules.")
        if self.force and not self.min_points:
            raise InputError("Forcing a neighborhood needs a minimum number of points. Set one.")
        if self.square and math.isinf(self.radius):
            raise InputError("A square neighborhood needs a radius, half its side. Set one.")

    def takes_all(self, sample_count: int) -> bool:
        """Tell whether every target gets all of so many samples."""
        return (
            self.min_points <= sample_count <= (self.max_points or sample_count)
            and math.isinf(self.radius)
            and not (self.max_per_sector or self.delaunay_order or self.edges or self.blended)
        )

    def __str__(self) -> str:
        if self.blended:
            return "blended patches, each with its near samples and a summary of all others"
        rules = [f"the {self.max_points} nearest samples" if self.max_points else "all samples"]
        if self.variogram_distance:
            rules.append("by semivariance")
        if self.square:
            rules.append(f"within a square of half-side {self.radius:g}")
        elif math.isfinite(self.radius):
            rules.append(f"within {self.radius:g}")
        if self.delaunay_order:
            rules.append(f"up to Delaunay order {self.delaunay_order}")
        if self.edges:
            rules.append("less any whose straight line crosses an edge an odd number of times")
        if self.max_per_sector:
            rules.append(f"at most {self.max_per_sector} per sector")
        if self.min_points:
            rules.append(f"at least {self.min_points}{' (forced)' if self.force else ''}")
        return ", ".join(rules)
