"""Keeps models that are valid in few dimensions valid on the many axes that barriers unfold."""

from __future__ import annotations

import math

import numpy as np

from ..geometry.unfolded import UnfoldedSeparation
from .anisotropy import Anisotropy
from .families import Family

# With these shares of an exponential and a Gaussian decay along the further axes, the spherical
# model came nearest to its formula in the domains of the benchmark.
_SLOPE, _BEND = 0.2, 0.5


def in_few_dimensions(
    separation: UnfoldedSeparation,
    family: Family,
    scale: float,
    anisotropy: Anisotropy | None,
    travel: np.ndarray | None = None,
) -> np.ndarray:
    """Return the unit semivariance, at this range, of a family that is valid in few dimensions.

    It gets that many axes. Its correlation is multiplied by one along the other axes that is
    valid in any dimension, and falls about as fast. A product of valid correlations is valid,
    and where the other axes do not vary the second factor is 1.

    A time lag that counts as the distance `travel` takes one of the family's axes.
    """
    axes, effective_range = separation.dimensions, scale * family.range_factor
    dimensions = family.dimensions if travel is None else family.dimensions - 1
    if anisotropy is None:
        axes = min(max(axes, dimensions), separation.axis_count)
        near = separation.length(slice(axes))
    else:
        matrix = anisotropy.matrix()
        excess = separation.excess(matrix, np.diag([1.0, 1.0, 0.0]))
        if 2 + len(excess) <= dimensions:
            near = np.sqrt(separation.length(slice(2)) ** 2 + separation.squares(excess))
        else:
            # No axis is left for the ellipse, so it turns with the unfolded map.
            steps = separation.steps(axes)
            near = np.linalg.norm(np.einsum("ij,j...->i...", matrix[:, :axes], steps), axis=0)
    unit = family.unit(near if travel is None else np.hypot(near, travel), scale, 1.0)
    if axes == separation.axis_count:
        return unit
    rate = -math.log(1 - family.unit(np.array([effective_range / 3]), scale, 1.0)[0])
    further = separation.length(slice(axes, -2)) * (3 / effective_range)
    further *= further if family.smooth else _SLOPE + _BEND * further
    return 1 - (1 - unit) * np.exp(np.maximum(-rate * further, -40.0))
